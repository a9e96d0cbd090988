//! Turns values into the numbers that the machine has.

use tam_machine::{MAX_WORDS, Word};

use super::Memory;
use crate::analysis::value::Range;
use crate::lifted::lift::value::{Area, Pointer, Value};
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

impl Memory<'_> {
    /// The number that the machine has for a value, unless the value is unset.
    ///
    /// This does not release an address, so an access through the number may give up.
    pub(super) fn number(&mut self, value: Value) -> Linear {
        match value {
            Value::Number(number) => number,
            Value::Code(address) => Linear::number(address.0.into()),
            Value::Pointer(pointer) => {
                let base = self.base(pointer.area);
                self.writer.sum(base, pointer.offset)
            }
        }
    }

    /// The number for a value that something is computed from. Guards that the value is set.
    pub(super) fn used(&mut self, value: Value) -> Flow<Linear> {
        let number = self.number(value);
        if self.writer.may_be_unset(number) {
            let set = Range::at_least(Linear::UNSET.offset + 1);
            self.guard(number, set, LiftedReason::Unset)?;
        }
        Ok(number)
    }

    /// Guards that a sum fits in a word, where the machine would wrap it.
    pub(super) fn guard_is_word(&mut self, sum: Linear) -> Flow {
        let words = Range::around_zero(Word::MAX.into());
        self.guard(sum, words, LiftedReason::Address)
    }

    /// The address `d[r]`, where the register holds a pointer.
    pub(super) fn displaced(&mut self, base: Pointer, d: i64) -> Flow<Value> {
        let pointer = self.moved(base, Linear::number(d))?;
        if self.is_borrowed(pointer.area) {
            let address = self.number(Value::Pointer(pointer));
            self.guard_is_word(address)?;
        } else {
            // A frame is in the store, so with such an offset the address fits in a word.
            let within_any_store = Range::around_zero(i64::from(MAX_WORDS) - 1);
            self.guard(pointer.offset, within_any_store, LiftedReason::Outside)?;
        }
        Ok(Value::Pointer(pointer))
    }

    /// The sum of a pointer and a number, as a primitive makes it. Guards it against overflow.
    pub(super) fn indexed(&mut self, base: Pointer, index: Linear) -> Flow<Value> {
        let pointer = self.moved(base, index)?;
        let address = self.number(Value::Pointer(pointer));
        self.writer.checked(address)?;
        if !self.is_borrowed(pointer.area)
            && self.env.maxint() + self.env.store_words() > Word::MAX.into()
        {
            self.guard_is_word(pointer.offset)?;
        }
        Ok(Value::Pointer(pointer))
    }

    /// The one place where a pointer's offset changes. The offset is passed between blocks by
    /// itself, so both it and the address must be shown to fit in a word.
    ///
    /// For a frame, a bound on either gives one on the other. But nobody checks a borrowed address
    /// that is never followed, so that may be any word, and its offset needs a guard of its own.
    fn moved(&mut self, base: Pointer, step: Linear) -> Flow<Pointer> {
        let offset = self.writer.sum(base.offset, step);
        if self.is_borrowed(base.area) {
            self.guard_is_word(offset)?;
        }
        Ok(Pointer {
            area: base.area,
            offset,
            base_offset: base.base_offset + step.constant().unwrap_or(0),
        })
    }

    /// Makes a constant that is the address of a live global into a pointer, as `LOADA` would give.
    pub(super) fn as_address(&self, value: Value) -> Value {
        let constant = match value {
            Value::Number(number) => number.constant(),
            Value::Code(address) => Some(address.0.into()),
            Value::Pointer(_) => None,
        };
        match constant.map(|offset| Area::GLOBALS.at(offset)) {
            Some(slot) if self.is_live(slot) => Value::address_of(slot),
            _ => value,
        }
    }
}
