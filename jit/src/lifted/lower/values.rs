//! Arithmetic and tests. Every value is held in 64 bits.

use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};
use cranelift_entity::EntityRef;

use super::{Destination, Lowering};
use crate::analysis::value::{Division, Temp, Term};
use crate::codegen::scalar::{Scalar, Wanted};
use crate::codegen::writer::Writer;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::Expr;
use crate::lifted::linear::Linear;

/// The branches that one test may become.
const MOST_PARTS: usize = 8;

impl Lowering<'_> {
    pub(super) fn set(&mut self, temp: Temp, value: ir::Value) {
        self.temps[temp.index()] = Some(value);
        if let Some(&variable) = self.variables.get(&temp) {
            self.builder.def_var(variable, value);
        }
    }

    pub(super) fn temp(&mut self, temp: Temp) -> ir::Value {
        match self.variables.get(&temp) {
            Some(&variable) => self.builder.use_var(variable),
            None => self.temps[temp.index()].expect("a temporary is defined before it is used"),
        }
    }

    pub(super) fn value(&mut self, value: Linear) -> ir::Value {
        match value.term {
            Some(Term { temp, scale: -1 }) => {
                let (offset, temp) = (self.constant(value.offset), self.temp(temp));
                self.builder.ins().isub(offset, temp)
            }
            Some(Term { temp, scale }) => {
                let temp = self.temp(temp);
                let term = self.scaled(temp, scale);
                self.plus(term, value.offset)
            }
            None => self.constant(value.offset),
        }
    }

    /// The test that a value is, and whether it is its opposite. A test that has a variable is only a value.
    fn as_test(&self, value: Linear) -> Option<(Temp, Expr, bool)> {
        let (temp, is_opposite) = value
            .as_temp()
            .map(|temp| (temp, false))
            .or(value.opposite().as_temp().map(|temp| (temp, true)))?;
        let is_kept = self.variables.contains_key(&temp);
        Some((
            temp,
            self.function.temps[temp].filter(|expr| expr.is_test() && !is_kept)?,
            is_opposite,
        ))
    }

    /// For a value that is 0 or 1.
    pub(super) fn condition(&mut self, value: Linear) -> ir::Value {
        match self.as_test(value) {
            Some((temp, _, false)) => {
                self.truths[temp.index()].expect("a test is defined before it is used")
            }
            Some((temp, Expr::Both(..), true)) => {
                let truth = self.condition(temp.into());
                self.builder.ins().bxor_imm_u(truth, 1)
            }
            Some((_, comparison, true)) => self.compare(comparison, false),
            None if let Some(temp) = value.opposite().as_temp() => {
                let value = self.temp(temp);
                self.builder.ins().icmp_imm_s(IntCC::Equal, value, 0)
            }
            None => {
                let value = self.value(value);
                self.builder.ins().icmp_imm_s(IntCC::NotEqual, value, 0)
            }
        }
    }

    fn compare(&mut self, comparison: Expr, holds: bool) -> ir::Value {
        let (condition, left, right) = match comparison {
            Expr::Equal(left, right) => (IntCC::Equal, left, right),
            Expr::Less(left, right) => (IntCC::SignedLessThan, left, right),
            _ => unreachable!("{comparison:?} compares nothing"),
        };
        let (left, right) = (self.value(left), self.value(right));
        self.builder.ins().icmp(
            if holds {
                condition
            } else {
                condition.complement()
            },
            left,
            right,
        )
    }

    /// To the first if the test is 1.
    pub(super) fn branch(&mut self, test: Linear, sides: [&Destination; 2]) {
        self.branch_by_parts(test, sides, &mut { MOST_PARTS });
    }

    /// A comparison is cheaper to branch on than to keep. Stored truths are as cheap to combine, and harder to predict.
    fn branch_by_parts(
        &mut self,
        test: Linear,
        [first, second]: [&Destination; 2],
        parts_left: &mut usize,
    ) {
        if let Some((_, Expr::Both(one, other), is_opposite)) = self.as_test(test)
            && *parts_left > 1
            && self.starts_with_comparison(one)
        {
            *parts_left -= 1;
            let next = (self.builder.create_block(), Vec::new());
            self.branch_by_parts(
                one,
                [&next, if is_opposite { first } else { second }],
                parts_left,
            );
            self.builder.switch_to_block(next.0);
            let rest = if is_opposite { other.opposite() } else { other };
            return self.branch_by_parts(rest, [first, second], parts_left);
        }
        // Cranelift lays out the second target first.
        let fails = self.condition(test.opposite());
        self.builder
            .ins()
            .brif(fails, second.0, &second.1, first.0, &first.1);
    }

    fn starts_with_comparison(&self, test: Linear) -> bool {
        let expr = |test: Linear| self.as_test(test).map(|(_, expr, _)| expr);
        let first_part = |whole: &Expr| {
            if let Expr::Both(one, _) = *whole {
                expr(one)
            } else {
                None
            }
        };
        std::iter::successors(expr(test), first_part)
            .take(MOST_PARTS)
            .any(|part| !matches!(part, Expr::Both(..)))
    }

    pub(super) fn define(&mut self, temp: Temp) -> ir::Value {
        let truth = match self.function.temps[temp].expect("it has an expression") {
            Expr::Sum(left, right) if left.scale() < 0 || right.scale() < 0 => {
                let (kept, taken) = if right.scale() < 0 {
                    (left, right)
                } else {
                    (right, left)
                };
                let (kept, taken) = (self.value(kept), self.value(taken.negated()));
                return self.builder.ins().isub(kept, taken);
            }
            expr @ (Expr::Sum(left, right) | Expr::Product(left, right)) => {
                let (left, right, ins) = (self.value(left), self.value(right), self.builder.ins());
                return if let Expr::Sum(..) = expr {
                    ins.iadd(left, right)
                } else {
                    ins.imul(left, right)
                };
            }
            Expr::Quotient(division) => return self.divided(division, Wanted::Quotient),
            Expr::Remainder(division) => return self.divided(division, Wanted::Remainder),
            Expr::Select(test, yes, no) => {
                let (test, yes, no) = (self.condition(test), self.value(yes), self.value(no));
                return self.builder.ins().select(test, yes, no);
            }
            Expr::Both(one, other) => {
                let (one, other) = (self.condition(one), self.condition(other));
                self.builder.ins().band(one, other)
            }
            comparison => self.compare(comparison, true),
        };
        self.truths[temp.index()] = Some(truth);
        self.builder.ins().uextend(I64, truth)
    }

    fn divided(
        &mut self,
        Division {
            left,
            right,
            bits,
            is_natural,
        }: Division<Linear>,
        wanted: Wanted,
    ) -> ir::Value {
        if right.constant().is_some() {
            self.note(LiftedProbe::ConstantDivision);
        }
        let division = Division {
            left: self.value(left),
            right: self.value(right),
            bits,
            is_natural,
        };
        self.division(division, right.constant(), wanted)
    }
}
