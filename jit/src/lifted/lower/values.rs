//! Temporaries and arithmetic.

use cranelift_codegen::ir::{self, InstBuilder};

use super::Lowering;
use crate::analysis::value::{Division, Temp, Term};
use crate::codegen::scalar::{Scalar, Wanted};
use crate::codegen::writer::Writer;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::Expr;
use crate::lifted::linear::Linear;
use crate::optimisations::Optimisation;

impl Lowering<'_> {
    pub(super) fn set(&mut self, temp: Temp, value: ir::Value) {
        self.values[temp] = Some(value);
        if let Some(variable) = self.variables[temp] {
            self.builder.def_var(variable, value);
        }
    }

    pub(super) fn set_all(&mut self, temps: &[Temp], values: Vec<ir::Value>) {
        for (&temp, value) in temps.iter().zip(values) {
            self.set(temp, value);
        }
    }

    pub(super) fn temp(&mut self, temp: Temp) -> ir::Value {
        match self.variables[temp] {
            Some(variable) => self.builder.use_var(variable),
            None => self.values[temp].expect("a temporary is defined before it is used"),
        }
    }

    pub(super) fn value(&mut self, value: Linear) -> ir::Value {
        match value.term {
            Some(Term { temp, scale: -1 }) => {
                let offset = self.constant(value.offset);
                let temp = self.temp(temp);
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

    pub(super) fn values(&mut self, values: &[Linear]) -> Vec<ir::Value> {
        values.iter().map(|&value| self.value(value)).collect()
    }

    /// Computes the temporary's expression.
    pub(super) fn define(&mut self, temp: Temp) -> ir::Value {
        match self.function.temps[temp].expect("the verifier has seen the expression") {
            Expr::Sum(left, right) if right.scale() < 0 => self.difference(left, right.negated()),
            Expr::Sum(left, right) if left.scale() < 0 => self.difference(right, left.negated()),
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
            Expr::Quotient(division) => self.divided(division, Wanted::Quotient),
            Expr::Remainder(division) => self.divided(division, Wanted::Remainder),
            Expr::Select(test, yes, no) => {
                let test = self.condition(test);
                let yes = self.value(yes);
                let no = self.value(no);
                self.builder.ins().select(test, yes, no)
            }
            test @ (Expr::Equal(..) | Expr::Less(..) | Expr::Both(..)) => {
                self.define_test(temp, test)
            }
        }
    }

    fn difference(&mut self, left: Linear, right: Linear) -> ir::Value {
        let left = self.value(left);
        let right = self.value(right);
        self.builder.ins().isub(left, right)
    }

    fn divided(&mut self, division: Division<Linear>, wanted: Wanted) -> ir::Value {
        let divisor = if self.allows(Optimisation::ConstantDivision) {
            division.right.constant()
        } else {
            None
        };
        if divisor.is_some() {
            self.probe(LiftedProbe::ConstantDivision);
        }
        let division = division.of(self.value(division.left), self.value(division.right));
        if wanted == Wanted::Remainder
            && self.allows(Optimisation::ShortRemainders)
            && let Some(remainder) = divisor.and_then(|by| self.short_remainder(division, by))
        {
            self.probe(LiftedProbe::ShortRemainder);
            return remainder;
        }
        self.division(division, divisor, wanted)
    }
}
