//! Turns values into the numbers that the machine has.

use tam_machine::Word;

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

    /// Guards a pointer that arithmetic has made against overflow.
    pub(super) fn checked_address(&mut self, pointer: Pointer) -> Flow<Value> {
        let address = self.number(Value::Pointer(pointer));
        self.writer.checked(address)?;
        // The offset is passed between blocks by itself, so it must fit in a word too.
        if self.env.maxint() + self.env.store_words() > Word::MAX.into() {
            let words = Range::around_zero(Word::MAX.into());
            self.guard(pointer.offset, words, LiftedReason::Address)?;
        }
        Ok(Value::Pointer(pointer))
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
