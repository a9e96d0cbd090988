//! Moves words between the stack and an address.
//!
//! Each move has two halves, between which the words are an [`Aggregate`]:
//!
//! ```text
//!              picks words up    puts them down
//! the stack    take              give
//! an address   fetch             deposit
//! ```

use super::Memory;
use super::live_words::LiveWords;
use super::stack::Words;
use super::state::Event;
use crate::analysis::routines::MAX_TRACKED_WIDTH;
use crate::analysis::value::Extent;
use crate::lifted::lift::value::{Pointer, Slot, Touch, Value};
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;

/// Words on their way from one place to another.
pub enum Aggregate {
    /// The values of at most [`MAX_TRACKED_WIDTH`] words.
    Words(Words),
    /// More words, which are still in the store. They must be put down before anything else is
    /// stored, since they may have been popped.
    Stored { from: LiveWords, count: i64 },
}

impl Memory<'_> {
    /// Pops words.
    pub(super) fn take(&mut self, count: i64) -> Flow<Aggregate> {
        if count <= MAX_TRACKED_WIDTH {
            return Ok(Aggregate::Words(self.pop_words(count)?));
        }
        let from = self.pop_in_store(count)?;
        Ok(Aggregate::Stored { from, count })
    }

    /// Pops words, and leaves their values in the store above ST.
    pub(super) fn pop_in_store(&mut self, count: i64) -> Flow<LiveWords> {
        let words = self.operands(count)?;
        let start = Value::address_of(self.top_area().at(words.start));
        let popped = self.access(start, count, Touch::Read)?;
        self.lower_to(words.start);
        Ok(popped)
    }

    /// Pushes words.
    pub(super) fn give(&mut self, aggregate: Aggregate) -> Flow {
        match aggregate {
            Aggregate::Words(values) => self.push_words(&values),
            Aggregate::Stored { count, .. } => {
                let start = Value::address_of(self.next_slot());
                self.grow(count)?;
                self.deposit(start, aggregate)
            }
        }
    }

    /// Reads words at an address.
    pub(super) fn fetch(&mut self, address: Value, count: i64) -> Flow<Aggregate> {
        if count <= MAX_TRACKED_WIDTH {
            return Ok(Aggregate::Words(self.fetch_words(address, count)?));
        }
        let from = self.access(self.as_address(address), count, Touch::Read)?;
        Ok(Aggregate::Stored { from, count })
    }

    /// Reads at most [`MAX_TRACKED_WIDTH`] words at an address.
    pub(super) fn fetch_words(&mut self, address: Value, count: i64) -> Flow<Words> {
        let mut values = Words::new();
        if count == 0 {
            return Ok(values);
        }
        let address = self.as_address(address);
        if let Some(pointer) = self.as_direct(address) {
            let words = self.confine(pointer, count)?;
            for offset in words.start..words.end {
                values.push(self.read(pointer.area.at(offset))?);
            }
        } else {
            let from = self.access(address, count, Touch::Read)?;
            for index in 0..count {
                values.push(Value::Number(self.load(from, index)));
            }
        }
        Ok(values)
    }

    pub(super) fn fetch_word(&mut self, address: Value) -> Flow<Value> {
        Ok(self.fetch_words(address, 1)?[0])
    }

    /// The address as a pointer, if it names a known word of a frame or of the globals.
    fn as_direct(&self, address: Value) -> Option<Pointer> {
        address
            .pointer()
            .filter(|pointer| pointer.slot().is_some() && !self.is_borrowed(pointer.area))
    }

    /// The value of a live word: from the key, from the cache, or else from the store.
    fn read(&mut self, slot: Slot) -> Flow<Value> {
        if let Some(known) = self.key.find(Some(slot.area), slot.offset) {
            return Ok(self.known_value(known));
        }
        if self.is_tracked(slot.area) {
            self.events.push(Event::Used(slot, Touch::Read));
            return Ok(self.peek(slot));
        }
        let from = self.access(Value::address_of(slot), 1, Touch::Read)?;
        Ok(Value::Number(self.load(from, 0)))
    }

    /// Writes words at an address.
    pub(super) fn deposit(&mut self, address: Value, aggregate: Aggregate) -> Flow {
        match aggregate {
            Aggregate::Words(values) => self.deposit_words(address, &values),
            Aggregate::Stored { from, count } => {
                let to = self.access(self.as_address(address), count, Touch::Write)?;
                self.copy(from, to, Linear::number(count));
                Ok(())
            }
        }
    }

    /// Writes words that have just been popped, and so will not be read from the stack again.
    pub(super) fn deposit_popped(&mut self, address: Value, aggregate: Aggregate) -> Flow {
        let Aggregate::Stored { from, count } = aggregate else {
            return self.deposit(address, aggregate);
        };
        let to = self.access(self.as_address(address), count, Touch::Write)?;
        let from = self.bypass_stack(from, to, count)?;
        self.copy(from, to, Linear::number(count));
        Ok(())
    }

    /// Writes at most [`MAX_TRACKED_WIDTH`] words at an address.
    pub(super) fn deposit_words(&mut self, address: Value, values: &[Value]) -> Flow {
        if values.is_empty() {
            return Ok(());
        }
        let address = self.as_address(address);
        let count = values.len() as i64;
        if let Some(pointer) = self.as_direct(address)
            && self.is_tracked(pointer.area)
        {
            let words = self.confine(pointer, count)?;
            for (offset, &value) in (words.start..).zip(values) {
                self.write(pointer.area.at(offset), value);
            }
        } else {
            let to = self.access(address, count, Touch::Write)?;
            for (index, &value) in (0..).zip(values) {
                self.release(value);
                self.store(to, index, value);
            }
        }
        Ok(())
    }

    /// Gives a value to a live word of an area that is tracked.
    fn write(&mut self, slot: Slot, value: Value) {
        self.summarise(slot.area, Extent::at(slot.offset, 1), Touch::Write);
        self.events.push(Event::Used(slot, Touch::Write));
        self.track(slot, value);
    }
}
