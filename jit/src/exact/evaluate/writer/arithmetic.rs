//! Exact sums, products and divisions of values. A result that fits the form of a [`Value`] needs
//! no operation. The caller checks for overflow.

use tam_machine::Word;

use super::{Flow, Writer};
use crate::analysis::value::Division;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::Intact;
use crate::exact::ir::Expr;
use crate::exact::value::{Base, Range, Term, Value, Window};
use crate::optimisations::Optimisation;
use crate::reasons::ExactReason;

// These keep a value's parts small enough for 64-bit arithmetic.
const MAX_SCALE: i64 = 1 << 16;
const MAX_OFFSET: i64 = 1 << 40;

/// Which result of a division is wanted.
#[derive(Clone, Copy)]
pub enum DivisionResult {
    Quotient,
    Remainder,
}

/// How much a value looks like an address: a frame's address most, and a plain number least.
fn address_rank(value: Value) -> u8 {
    if !value.is_absolute() {
        2
    } else if value.base != Base::Number {
        1
    } else {
        0
    }
}

impl Writer<'_> {
    /// The same number with a base of zero. A frame's base goes into a temporary.
    fn without_frame_base(&mut self, value: Value) -> Value {
        if value.is_absolute() {
            value
        } else {
            Value::temp(self.compute_whole(value))
        }
    }

    pub fn add(&mut self, left: Value, right: Value) -> Value {
        // The address, if either operand is one, lends its base and window to the sum.
        if address_rank(left) < address_rank(right) {
            return self.add(right, left);
        }
        let right = self.without_frame_base(right);
        let term = match (left.term, right.term) {
            (None, term) | (term, None) => term,
            (Some(one), Some(other)) => Some(self.add_terms(one, other)),
        };
        let sum = Value {
            term,
            offset: left.offset + right.offset,
            window: left.window.map(|window| self.moved_window(window, right)),
            ..left
        };
        if sum.offset.abs() > MAX_OFFSET {
            Value::temp(self.compute_whole(sum))
        } else {
            sum
        }
    }

    /// The window of an address once a value has been added to it. A constant is taken to be the
    /// offset of a field, and no index of the program is expected to lead back before that.
    fn moved_window(&mut self, window: Window, added: Value) -> Window {
        let start = added
            .constant_word()
            .and_then(|by| window.start.checked_add(by));
        match start {
            Some(start)
                if (window.start + 1..window.end).contains(&start)
                    && self.env.allows(Optimisation::ExactFieldWindows) =>
            {
                self.probe(ExactProbe::FieldWindow);
                Window { start, ..window }
            }
            _ => window,
        }
    }

    fn add_terms(&mut self, one: Term, other: Term) -> Term {
        // With the terms in order, `a + b` and `b + a` are the same expression.
        let first = Value::term(one.min(other));
        let second = Value::term(one.max(other));
        let range = self.range(first).sum(self.range(second));
        let temp = self.compute(Expr::Sum(first, second), range);
        Term { temp, scale: 1 }
    }

    pub fn subtract(&mut self, left: Value, right: Value) -> Value {
        let negated = self.scale(right, -1);
        self.add(left, negated)
    }

    /// Multiplies by a constant. The product must fit in 63 bits.
    pub fn scale(&mut self, value: Value, factor: i64) -> Value {
        let value = self.without_frame_base(value).relative();
        let offset = value.offset.saturating_mul(factor);
        let term = match value.term {
            Some(term) if factor != 0 => term,
            _ => return Value::number(offset),
        };
        let scale = factor.saturating_mul(term.scale.into());
        if scale.abs() <= MAX_SCALE && offset.unsigned_abs() <= MAX_OFFSET as u64 {
            let scaled = Term {
                temp: term.temp,
                scale: scale as i32,
            };
            return Value::term(scaled).plus(offset);
        }
        let range = self.range(value).product(Range::only(factor));
        Value::temp(self.compute(Expr::Product(value, Value::number(factor)), range))
    }

    /// The range of an operand that must really be a word, and cannot wait for an owed check.
    fn word_range(&mut self, value: Value) -> Range {
        if !self.range(value).within(Range::WORD) {
            self.settle();
        }
        self.settled_range(value)
    }

    pub(super) fn multiply(&mut self, left: Value, right: Value) -> Value {
        let range = self.word_range(left).product(self.word_range(right));
        if let Some(factor) = right.constant() {
            self.scale(left, factor)
        } else if let Some(factor) = left.constant() {
            self.scale(right, factor)
        } else {
            Value::temp(self.compute(Expr::Product(left.bare(), right.bare()), range))
        }
    }

    /// Divides, after guards against the operands that would make the processor trap.
    pub(super) fn divide(
        &mut self,
        intact: &Intact,
        left: Value,
        right: Value,
        wanted: DivisionResult,
    ) -> Flow<Value> {
        let left = left.bare();
        let right = right.bare();
        let dividend = self.word_range(left);
        let divisor = self.word_range(right);
        let is_zero = self.equals(right, Value::ZERO);
        self.guard(intact, !is_zero, ExactReason::Divisor)?;
        let lowest_word = i64::from(Word::MIN);
        if divisor.has(-1) && dividend.has(lowest_word) {
            let allowed = Range::at_least(lowest_word + 1);
            self.require(intact, left, allowed, ExactReason::Divisor)?;
        }

        if right.constant().is_some() && self.env.allows(Optimisation::ExactConstantDivision) {
            self.probe(ExactProbe::ConstantDivision);
        }
        let division = Division::new((left, dividend), (right, divisor));
        let temp = match wanted {
            DivisionResult::Quotient => {
                let range = dividend.quotient(divisor).meet(Range::WORD);
                self.compute(Expr::Quotient(division), range)
            }
            DivisionResult::Remainder => {
                self.compute(Expr::Remainder(division), dividend.remainder(divisor))
            }
        };
        Ok(Value::temp(temp))
    }
}
