//! Comparisons of values. One that the known ranges decide writes no IR.

use tam_machine::arithmetic::TRUE;

use super::Writer;
use crate::exact::evaluate::temps::Truth;
use crate::exact::ir::{Definition, Expr, Relation, Test};
use crate::exact::value::{Range, Temp, Value};

impl Writer<'_> {
    pub fn compare(&mut self, relation: Relation, left: Value, right: Value) -> Truth {
        let left = left.bare();
        let right = right.bare();
        if let Some(holds) = self.decide_by_ranges(relation, left, right) {
            return Truth::Always(holds);
        }
        if relation == Relation::Equal
            && let Some(truth) = self.as_earlier_truth(left, right)
        {
            return truth;
        }
        // Against a constant, the other offset moves to the constant's side: `t+1 < 8` is `t < 7`.
        let shift = if relation == Relation::Inside {
            0
        } else if right.constant().is_some() {
            left.offset
        } else if left.constant().is_some() {
            right.offset
        } else {
            0
        };
        self.compute_truth(Expr::Compare(
            relation,
            left.plus(-shift),
            right.plus(-shift),
        ))
    }

    pub fn equals(&mut self, left: Value, right: Value) -> Truth {
        self.compare(Relation::Equal, left, right)
    }

    /// Whether a word is the machine's `true`.
    pub fn is_true(&mut self, value: Value) -> Truth {
        self.equals(value, Value::number(TRUE))
    }

    pub fn both(&mut self, one: Truth, other: Truth) -> Truth {
        match (one, other) {
            (Truth::Always(true), either) | (either, Truth::Always(true)) => either,
            (Truth::Always(false), _) | (_, Truth::Always(false)) => Truth::Always(false),
            (Truth::When(one), Truth::When(other)) => self.compute_truth(Expr::Both(one, other)),
        }
    }

    fn decide_by_ranges(&self, relation: Relation, left: Value, right: Value) -> Option<bool> {
        let left_range = self.range(left);
        let differ_by_a_constant = left.base == right.base && left.term == right.term;
        let difference = if differ_by_a_constant {
            Range::only(left.offset - right.offset)
        } else {
            left_range.difference(self.range(right))
        };
        let is_always_less = difference.high < 0;
        let is_never_less = difference.low >= 0;
        match relation {
            Relation::Equal if !difference.has(0) => Some(false),
            Relation::Equal if difference.single().is_some() => Some(true),
            Relation::Less if is_always_less => Some(true),
            Relation::Less if is_never_less => Some(false),
            Relation::Inside if left_range.high < 0 || is_never_less => Some(false),
            Relation::Inside if left_range.low >= 0 && is_always_less => Some(true),
            Relation::Equal | Relation::Less | Relation::Inside => None,
        }
    }

    /// `left = right` as the test of an earlier comparison, if `left` was made from that
    /// comparison's result and `right` is a constant. Most `JUMPIF`s are of this kind.
    fn as_earlier_truth(&self, left: Value, right: Value) -> Option<Truth> {
        let term = left.term?;
        let wanted = right.constant()?;
        if !left.is_absolute() || !self.is_truth(term.temp) {
            return None;
        }
        let solution = Range::only(wanted).solve(term.scale, left.offset);
        Some(match solution.single() {
            Some(0) => !self.truth_of(term.temp),
            Some(1) => self.truth_of(term.temp),
            _ => Truth::Always(false),
        })
    }

    /// Whether a temporary is the result of a comparison, so that a [`Test`] may name it.
    pub(super) fn is_truth(&self, temp: Temp) -> bool {
        matches!(
            self.temps.definition(temp),
            Definition::Expr(Expr::Compare(..) | Expr::Both(..))
        )
    }

    fn compute_truth(&mut self, expr: Expr) -> Truth {
        let temp = self.compute(expr, Range::TRUTH);
        self.truth_of(temp)
    }

    fn truth_of(&self, temp: Temp) -> Truth {
        match self.temp_range(temp).single() {
            Some(only) => Truth::Always(only == 1),
            None => Truth::When(Test { temp, holds: true }),
        }
    }
}
