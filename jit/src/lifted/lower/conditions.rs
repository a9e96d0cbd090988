//! Tests and branches.
//!
//! In the IR a test is a number, 0 or 1. The processor would rather branch on its flags. So
//! wherever a branch, guard or select uses a test, it is given the *condition*: the result of
//! Cranelift's comparison itself.

use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};

use super::{Destination, Lowering};
use crate::analysis::value::{Range, Temp};
use crate::codegen::scalar::Scalar;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::Expr;
use crate::lifted::linear::Linear;
use crate::optimisations::Optimisation;

/// The most branches that one conjunction may become.
const MAX_BRANCHES: usize = 8;

/// A value that is a test, or the opposite of one.
#[derive(Clone, Copy)]
struct Test {
    temp: Temp,
    expr: Expr,
    is_negated: bool,
}

/// Says that a temporary is in a range.
#[derive(Clone, Copy)]
struct Bounds {
    temp: Temp,
    range: Range,
}

/// Cranelift's condition code and the operands, if the expression is a comparison.
fn comparison(expr: Expr) -> Option<(IntCC, Linear, Linear)> {
    match expr {
        Expr::Equal(left, right) => Some((IntCC::Equal, left, right)),
        Expr::Less(left, right) => Some((IntCC::SignedLessThan, left, right)),
        _ => None,
    }
}

impl Lowering<'_> {
    /// Computes a test as a number, and keeps its condition for those who use it.
    pub(super) fn define_test(&mut self, temp: Temp, test: Expr) -> ir::Value {
        let condition = match test {
            Expr::Both(one, other) if let Some(bounds) = self.fused_bounds(one, other) => {
                self.probe(LiftedProbe::FusedBounds);
                let value = self.temp(bounds.temp);
                let is_within = self.is_within(value, bounds.range);
                self.assert_is_conjunction(is_within, one, other);
                is_within
            }
            Expr::Both(one, other) if self.is_number_already(one) => {
                self.probe(LiftedProbe::BitwiseTruths);
                let one = self.value(one);
                let other = self.value(other);
                let both = self.builder.ins().band(one, other);
                self.conditions[temp] =
                    Some(self.builder.ins().icmp_imm_s(IntCC::NotEqual, both, 0));
                return both;
            }
            Expr::Both(one, other) => {
                let one = self.condition(one);
                let other = self.condition(other);
                self.builder.ins().band(one, other)
            }
            _ => {
                let (code, left, right) = comparison(test).expect("any other test is a comparison");
                self.compare(code, left, right)
            }
        };
        self.conditions[temp] = Some(condition);
        self.builder.ins().uextend(I64, condition)
    }

    fn assert_is_conjunction(&mut self, condition: ir::Value, one: Linear, other: Linear) {
        if self.target.checks_facts {
            let one = self.condition(one);
            let other = self.condition(other);
            let both = self.builder.ins().band(one, other);
            let holds = self.builder.ins().icmp(IntCC::Equal, condition, both);
            self.assert_holds(holds);
        }
    }

    /// Whether the first part of a conjunction is a truth that was loaded or passed.
    fn is_number_already(&self, first: Linear) -> bool {
        self.allows(Optimisation::BitwiseTruths) && !self.starts_with_comparison(first)
    }

    /// The bounds that a test sets, if it compares one temporary with a constant.
    fn bounds_of(&self, value: Linear) -> Option<Bounds> {
        let test = self.as_test(value)?;
        let Expr::Less(left, right) = test.expr else {
            return None;
        };
        let difference = left.difference(right)?;
        let allowed = if test.is_negated {
            Range::at_least(0)
        } else {
            Range::at_most(-1)
        };
        Some(Bounds {
            temp: difference.temp()?,
            range: difference.bounds_of_temp(allowed),
        })
    }

    /// The bounds that two tests set together, if they are of the same temporary.
    fn fused_bounds(&self, one: Linear, other: Linear) -> Option<Bounds> {
        let one = self.bounds_of(one)?;
        let other = self.bounds_of(other)?;
        let range = one.range.meet(other.range);
        let is_fused =
            one.temp == other.temp && !range.is_empty() && self.allows(Optimisation::FusedBounds);
        is_fused.then_some(Bounds { range, ..one })
    }

    /// Whether a value is the test that something equals a constant. That is more often false than
    /// true, as in a chain of `if`s that looks for one case among many.
    pub(super) fn is_unlikely(&self, value: Linear) -> bool {
        let expr = value.as_temp().and_then(|temp| self.function.temps[temp]);
        matches!(expr, Some(Expr::Equal(_, right)) if right.constant().is_some())
            && self.allows(Optimisation::UnlikelyEqualities)
    }

    fn compare(&mut self, code: IntCC, left: Linear, right: Linear) -> ir::Value {
        let left = self.value(left);
        let right = self.value(right);
        self.builder.ins().icmp(code, left, right)
    }

    /// A test that has a variable does not count, since it is defined in several places and so has
    /// no one condition.
    fn as_test(&self, value: Linear) -> Option<Test> {
        let temp = value.as_temp().or(value.opposite().as_temp())?;
        let expr = self.function.temps[temp]?;
        let is_negated = value != temp.into();
        (expr.is_test() && self.variables[temp].is_none()).then_some(Test {
            temp,
            expr,
            is_negated,
        })
    }

    /// The condition that a value, which is 0 or 1, is 1.
    pub(super) fn condition(&mut self, value: Linear) -> ir::Value {
        match self.as_test(value) {
            Some(test) if !test.is_negated => {
                self.conditions[test.temp].expect("a test is defined before it is used")
            }
            Some(test) if let Some((code, left, right)) = comparison(test.expr) => {
                self.compare(code.complement(), left, right)
            }
            Some(test) => {
                let condition = self.condition(test.temp.into());
                self.builder.ins().icmp_imm_s(IntCC::Equal, condition, 0)
            }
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

    /// Ends the block with a branch to `yes` if the value is 1, and to `no` if it is 0.
    pub(super) fn branch(&mut self, test: Linear, yes: &Destination, no: &Destination) {
        let mut splits_left = if self.allows(Optimisation::SplitConjunctions) {
            MAX_BRANCHES - 1
        } else {
            0
        };
        self.branch_by_parts(test, yes, no, &mut splits_left);
    }

    /// Branches on each part of a conjunction in turn, if it starts with a comparison.
    ///
    /// A comparison is cheaper to branch on than to keep as a number. Truths that were loaded are
    /// numbers already, so they are cheap to combine, and one branch on them is easier to predict
    /// than several.
    fn branch_by_parts(
        &mut self,
        test: Linear,
        yes: &Destination,
        no: &Destination,
        splits_left: &mut usize,
    ) {
        if let Some(Test {
            expr: Expr::Both(first, second),
            is_negated,
            ..
        }) = self.as_test(test)
            && *splits_left > 0
            && self.starts_with_comparison(first)
            && self.fused_bounds(first, second).is_none()
        {
            *splits_left -= 1;
            let undecided = Destination {
                block: self.builder.create_block(),
                arguments: Vec::new(),
            };
            let if_first_fails = if is_negated { yes } else { no };
            self.branch_by_parts(first, &undecided, if_first_fails, splits_left);
            self.builder.switch_to_block(undecided.block);
            let rest = if is_negated {
                second.opposite()
            } else {
                second
            };
            self.branch_by_parts(rest, yes, no, splits_left);
            return;
        }
        // Cranelift lays out a branch's second target first, and that should be `yes`.
        let fails = self.condition(test.opposite());
        self.builder
            .ins()
            .brif(fails, no.block, &no.arguments, yes.block, &yes.arguments);
    }

    /// Whether the value is a comparison, or a conjunction whose first part starts with one.
    fn starts_with_comparison(&self, mut value: Linear) -> bool {
        for _ in 0..MAX_BRANCHES {
            match self.as_test(value) {
                Some(Test {
                    expr: Expr::Both(first, _),
                    ..
                }) => value = first,
                Some(_) => return true,
                None => return false,
            }
        }
        false
    }
}
