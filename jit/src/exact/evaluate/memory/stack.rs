//! The stack and its registers, and the instructions that only move words to and from it.

use super::{AddressSource, Location, Memory};
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::state::Slot;
use crate::exact::evaluate::writer::Flow;
use crate::exact::ir::{Definition, Extent};
use crate::exact::value::{Range, Value};
use crate::reasons::ExactReason;

/// A wrong program may pop far below its stack. An ST lower than this is left to the interpreter,
/// so that ST stays a word.
const MIN_HEIGHT: i64 = -(1 << 29);

impl Memory<'_> {
    /// ST, as an offset in the area that holds the stack.
    pub fn height(&self) -> i64 {
        self.writer.state().height()
    }

    /// ST, as an address.
    pub fn st(&self) -> Value {
        self.writer.st()
    }

    pub fn lb(&self) -> Value {
        self.writer.state().lb()
    }

    /// Reads HT.
    pub fn heap_top(&mut self) -> Value {
        let range = Range::new(0, self.env.memory_words());
        Value::temp(self.writer.define(Definition::HeapTop, range))
    }

    pub(super) fn stack_slot(&self, offset: i64) -> Slot {
        self.writer.areas().stack_slot(offset)
    }

    /// Claims `count` words of the stack, and gives the first. Leaves if they cannot exist.
    pub(super) fn claim_stack(&mut self, intact: &Intact, offset: i64, count: i64) -> Flow<Slot> {
        let first = self.stack_slot(offset);
        if count > 0 {
            let extent = Extent::at(offset, count);
            if !self.writer.areas().could_exist(first.area, extent) {
                return Err(self.writer.leave(intact, ExactReason::Address));
            }
            self.writer.claim(first.area, extent);
        }
        Ok(first)
    }

    /// Has the unit's entry check that ST may become `height`. Leaves if it never may.
    pub(super) fn claim_room(&mut self, intact: &Intact, height: i64) -> Flow {
        if !(MIN_HEIGHT..=self.env.memory_words()).contains(&height) {
            return Err(self.writer.leave(intact, ExactReason::Room));
        }
        let area = self.writer.areas().stack_area();
        self.writer.claim(area, Extent::at(0, height.max(0)));
        Ok(())
    }

    /// The word `depth` below ST. The top word has a depth of 1.
    pub fn peek(&mut self, intact: &Intact, depth: i64) -> Flow<Value> {
        let slot = self.claim_stack(intact, self.height() - depth, 1)?;
        self.read(intact, slot)
    }

    /// Completes an instruction that only lowers ST, by `popped` words that it has read.
    pub fn discard(&mut self, intact: Intact, popped: i64) -> Changing {
        let changing = intact.change();
        self.writer.complete_step(&changing, self.height() - popped);
        changing
    }

    /// Completes an instruction that pops `popped` words, and pushes one result.
    pub(super) fn replace_top(
        &mut self,
        intact: Intact,
        popped: i64,
        result: Value,
    ) -> Flow<Changing> {
        let slot = self.claim_stack(&intact, self.height() - popped, 1)?;
        let changing = intact.change();
        self.write(&changing, slot, result);
        self.writer.complete_step(&changing, slot.offset + 1);
        Ok(changing)
    }

    /// Completes an instruction that pushes one word.
    pub fn push_word(&mut self, intact: Intact, value: Value) -> Flow<Changing> {
        self.replace_top(intact, 0, value)
    }

    /// `PUSH`: raises ST, and leaves the words as they are.
    pub fn push_space(&mut self, intact: Intact, words: i64) -> Flow<Changing> {
        let height = self.height();
        self.claim_room(&intact, height + words)?;
        self.mark_stale(self.stack_slot(height), words);
        let changing = intact.change();
        self.writer.complete_step(&changing, height + words);
        Ok(changing)
    }

    /// `POP`: removes `removed` words from under the top `kept` words.
    pub fn pop_under(&mut self, intact: Intact, kept: i64, removed: i64) -> Flow<Changing> {
        let new_height = self.height() - removed;
        self.claim_room(&intact, new_height)?;
        let from = self.claim_stack(&intact, self.height() - kept, kept)?;
        let to = self.claim_stack(&intact, new_height - kept, kept)?;
        let changing = self.copy(intact, Location::Slots(from), Location::Slots(to), kept)?;
        self.writer.complete_step(&changing, new_height);
        Ok(changing)
    }

    /// `LOAD` and `LOADI`: pushes the `count` words at an address.
    pub fn load_words(
        &mut self,
        intact: Intact,
        address: Value,
        source: AddressSource,
        count: i64,
    ) -> Flow<Changing> {
        let height = self.height() - source.stack_words();
        let to = self.claim_stack(&intact, height, count)?;
        let from = self.locate(&intact, address, count, source)?;
        let changing = self.copy(intact, from, Location::Slots(to), count)?;
        self.writer.complete_step(&changing, height + count);
        Ok(changing)
    }

    /// `STORE` and `STOREI`: pops `count` words to an address.
    pub fn store_words(
        &mut self,
        intact: Intact,
        address: Value,
        source: AddressSource,
        count: i64,
    ) -> Flow<Changing> {
        let new_height = self.height() - source.stack_words() - count;
        let from = self.claim_stack(&intact, new_height, count)?;
        let to = self.locate(&intact, address, count, source)?;
        let changing = self.copy(intact, Location::Slots(from), to, count)?;
        self.writer.complete_step(&changing, new_height);
        Ok(changing)
    }
}
