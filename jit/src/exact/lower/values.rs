//! Values and the definitions of temporaries, as 64-bit Cranelift values.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};

use super::Lowering;
use crate::analysis::value::Division;
use crate::codegen::access::Access;
use crate::codegen::scalar::{Scalar, Wanted};
use crate::codegen::writer::Writer;
use crate::exact::ir::{Definition, Expr, Relation, Test};
use crate::exact::value::{Area, Temp, Term, Value};
use crate::optimisations::Optimisation;
use crate::runtime::context::field;
use crate::runtime::helper_table::Helper;

impl Lowering<'_> {
    pub(super) fn temp(&self, temp: Temp) -> ir::Value {
        self.temps[temp].expect("a temporary is defined before it is used")
    }

    /// The result of the comparison that defines a temporary.
    pub(super) fn condition(&self, temp: Temp) -> ir::Value {
        self.conditions[temp].expect("only a comparison that has been made is tested")
    }

    /// A condition that is true where the test passes.
    pub(super) fn passes(&mut self, test: Test) -> ir::Value {
        let condition = self.condition(test.temp);
        if test.holds {
            condition
        } else {
            self.builder.ins().icmp_imm_u(IntCC::Equal, condition, 0)
        }
    }

    /// The base of an area, unless it is zero.
    fn base(&self, area: Area) -> Option<ir::Value> {
        match area {
            Area::Global => None,
            Area::Frame => Some(self.held.frame),
            Area::Display(level) => Some(self.display[usize::from(level) - 1]),
        }
    }

    /// Adds up the parts of a value.
    pub(super) fn value(&mut self, value: Value) -> ir::Value {
        let term = value
            .term
            .map(|Term { temp, scale }| self.scaled(self.temp(temp), scale));
        let varying = match (self.base(value.area()), term) {
            (Some(base), Some(term)) => self.builder.ins().iadd(base, term),
            (Some(either), None) | (None, Some(either)) => either,
            (None, None) => return self.constant(value.offset),
        };
        self.plus(varying, value.offset)
    }

    pub(super) fn define(&mut self, temp: Temp) {
        let value = match self.unit.temps[temp] {
            Definition::Expr(expr) => self.lower_expr(temp, expr),
            Definition::Load(address) => self.load(address),
            Definition::SameWords { left, right, count } => {
                let operands = [
                    self.value(left),
                    self.value(right),
                    self.constant(count.into()),
                ];
                self.call_helper(Helper::ExactSame, &operands)
            }
            Definition::Select(test, if_passed, if_failed) => {
                self.lower_select(test, if_passed, if_failed)
            }
            Definition::HeapTop => self.get_field(field!(shared.ht)),
            Definition::OpenCalls => self.get_field(field!(shared.open_calls)),
            Definition::CurrentCharacter => self.get_field(field!(shared.current)),
            // These get their values from a block, the entry, a call or the console.
            Definition::Parameter { .. } | Definition::Given => return,
        };
        self.temps[temp] = Some(value);
    }

    fn lower_select(&mut self, test: Test, if_passed: Value, if_failed: Value) -> ir::Value {
        if !test.holds {
            return self.lower_select(!test, if_failed, if_passed);
        }
        let if_true = self.value(if_passed);
        let if_false = self.value(if_failed);
        let condition = self.condition(test.temp);
        self.builder.ins().select(condition, if_true, if_false)
    }

    fn lower_expr(&mut self, temp: Temp, expr: Expr) -> ir::Value {
        match expr {
            Expr::Sum(left, right) => {
                let left = self.value(left);
                let right = self.value(right);
                self.builder.ins().iadd(left, right)
            }
            Expr::Product(left, right) => {
                let left = self.value(left);
                let right = self.value(right);
                self.builder.ins().imul(left, right)
            }
            Expr::Quotient(division) => self.lower_division(division, Wanted::Quotient),
            Expr::Remainder(division) => self.lower_division(division, Wanted::Remainder),
            Expr::Compare(relation, left, right) => {
                let left = self.value(left);
                let right = self.value(right);
                let condition = self
                    .builder
                    .ins()
                    .icmp(condition_code(relation), left, right);
                self.record_condition(temp, condition)
            }
            Expr::Both(one, other) => {
                let one = self.passes(one);
                let other = self.passes(other);
                let condition = self.builder.ins().band(one, other);
                self.record_condition(temp, condition)
            }
        }
    }

    /// Keeps a condition for the tests of `temp`, and gives it as the number 1 or 0.
    fn record_condition(&mut self, temp: Temp, condition: ir::Value) -> ir::Value {
        self.conditions[temp] = Some(condition);
        self.builder.ins().uextend(I64, condition)
    }

    fn lower_division(&mut self, division: Division<Value>, wanted: Wanted) -> ir::Value {
        let constant_divisor = if self
            .target
            .left_out
            .allows(Optimisation::ExactConstantDivision)
        {
            division.right.constant()
        } else {
            None
        };
        let lowered = division.of(self.value(division.left), self.value(division.right));
        self.division(lowered, constant_divisor, wanted)
    }
}

fn condition_code(relation: Relation) -> IntCC {
    match relation {
        Relation::Equal => IntCC::Equal,
        Relation::Less => IntCC::SignedLessThan,
        Relation::Inside => IntCC::UnsignedLessThan,
    }
}
