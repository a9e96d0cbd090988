//! Sums, products and divisions of values.

use tam_machine::Word;

use super::{Flow, Writer};
use crate::analysis::value::Division;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::Intact;
use crate::exact::ir::{Expr, Relation};
use crate::exact::value::{Base, Range, Term, Value};
use crate::reasons::ExactReason;

/// These keep a value's parts small enough for 64-bit arithmetic.
const LARGEST_SCALE: i64 = 1 << 16;
const LARGEST_OFFSET: i64 = 1 << 40;

impl Writer<'_> {
    fn computed_value(&mut self, expr: Expr, range: Range) -> Value {
        Value::temp(self.compute(expr, range))
    }

    /// The value as one temporary.
    fn whole(&mut self, value: Value) -> Value {
        self.computed_value(Expr::Sum(value.bare(), Value::ZERO), self.range(value))
    }

    pub fn add(&mut self, left: Value, right: Value) -> Value {
        // The address, if either is one, lends its base and window to the sum.
        let rank = |value: Value| (!value.is_absolute(), value.base != Base::Number);
        let (pointer, other) = if rank(left) >= rank(right) {
            (left, right)
        } else {
            (right, left)
        };
        let other = if other.is_absolute() {
            other
        } else {
            self.whole(other)
        };
        let term = match (pointer.term, other.term) {
            (None, term) | (term, None) => term,
            (Some(one), Some(another)) => {
                let [one, another] = [one.min(another), one.max(another)].map(|term| Value {
                    term: Some(term),
                    ..Value::ZERO
                });
                self.computed_value(
                    Expr::Sum(one, another),
                    self.range(one).sum(self.range(another)),
                )
                .term
            }
        };
        let sum = Value {
            term,
            offset: pointer.offset + other.offset,
            ..pointer
        };
        if sum.offset.abs() > LARGEST_OFFSET {
            self.whole(sum)
        } else {
            sum
        }
    }

    pub fn subtract(&mut self, left: Value, right: Value) -> Value {
        let negated = self.scale(right, -1);
        self.add(left, negated)
    }

    /// The product must fit in 63 bits.
    pub fn scale(&mut self, value: Value, factor: i64) -> Value {
        let value = if value.is_absolute() {
            value.relative()
        } else {
            self.whole(value)
        };
        let (Some(term), false) = (value.term, factor == 0) else {
            return Value::number(value.offset.saturating_mul(factor));
        };
        let (scale, offset) = (
            factor.saturating_mul(term.scale.into()),
            factor.saturating_mul(value.offset),
        );
        if scale.abs() <= LARGEST_SCALE && offset.unsigned_abs() <= LARGEST_OFFSET as u64 {
            return Value {
                term: Some(Term {
                    scale: scale as i32,
                    ..term
                }),
                ..Value::number(offset)
            };
        }
        self.computed_value(
            Expr::Product(value, Value::number(factor)),
            self.range(value).product(Range::only(factor)),
        )
    }

    /// The range of an operand that must really be a word.
    fn word_range(&mut self, value: Value) -> Range {
        if !self.range(value).within(Range::WORD) {
            self.settle();
        }
        self.settled_range(value)
    }

    /// The range of a value that has passed its checks.
    pub fn settled_range(&self, value: Value) -> Range {
        Some(self.range(value).meet(Range::WORD))
            .filter(|range| !range.is_empty())
            .unwrap_or(Range::WORD)
    }

    pub fn multiply(&mut self, left: Value, right: Value) -> Value {
        let range = self.word_range(left).product(self.word_range(right));
        match (left.constant(), right.constant()) {
            (_, Some(factor)) => self.scale(left, factor),
            (Some(factor), _) => self.scale(right, factor),
            _ => self.computed_value(Expr::Product(left.bare(), right.bare()), range),
        }
    }

    /// The quotient, or else the remainder.
    pub fn divide(
        &mut self,
        intact: &Intact,
        left: Value,
        right: Value,
        remainder: bool,
    ) -> Flow<Value> {
        let (left, right) = (left.bare(), right.bare());
        let (dividend, divisor) = (self.word_range(left), self.word_range(right));
        let zero = self.compare(Relation::Equal, right, Value::ZERO);
        self.guard(intact, !zero, ExactReason::Divisor)?;
        if divisor.has(-1) && dividend.has(Word::MIN.into()) {
            self.require(
                intact,
                left,
                Range::at_least(i64::from(Word::MIN) + 1),
                ExactReason::Divisor,
            )?;
        }
        let division = Division::new((left, dividend), (right, divisor));
        let (expr, range) = if remainder {
            (Expr::Remainder(division), dividend.remainder(divisor))
        } else {
            (
                Expr::Quotient(division),
                dividend.quotient(divisor).meet(Range::WORD),
            )
        };
        if right.constant().is_some() {
            self.note(ExactProbe::ConstantDivision);
        }
        Ok(self.computed_value(expr, range))
    }
}
