//! Tracked words, and when the store has to hear of them.

use super::{Memory, Role};
use crate::analysis::value::Extent;
use crate::lifted::ir::{Inst, Place};
use crate::lifted::lift::knowledge::Demand;
use crate::lifted::lift::state::{Area, Event, Pointer, Reach, Slot, Touch, Value, Word};
use crate::lifted::linear::Linear;

impl Memory<'_> {
    /// The slot must be live, and in an area that is tracked.
    pub(super) fn track(&mut self, slot: Slot, value: Value, is_stored: bool) {
        self.state.set(Word {
            slot,
            value,
            is_stored,
            is_released: false,
            last_use: self.instructions,
        });
    }

    /// As for `track`.
    pub fn peek(&mut self, slot: Slot) -> Value {
        if let Ok(index) = self.state.find(slot) {
            self.state.words[index].last_use = self.instructions;
            self.claim_unchanged(self.state.words[index]);
            return self.state.words[index].value;
        }
        self.summarise(slot.area, Extent::at(slot.offset, 1), Touch::Read);
        let cell = self.cell_of_tracked(slot);
        let value = Value::Number(self.load(cell, 0));
        self.track(slot, value, true);
        value
    }

    pub(super) fn summarise(&mut self, area: Area, words: Extent, touch: Touch) {
        if self.frame_index(area).is_none() {
            self.knowledge.note_words(self.id, area, words, touch);
        }
    }

    /// Brings the store up to date for a tracked word, by its place in the state.
    pub fn flush(&mut self, index: usize) {
        let Word {
            slot,
            value,
            is_stored,
            ..
        } = self.state.words[index];
        if !is_stored {
            self.summarise(slot.area, Extent::at(slot.offset, 1), Touch::Write);
            let cell = self.cell_of_tracked(slot);
            self.store(cell, 0, value);
            self.state.words[index].is_stored = true;
        }
    }

    /// Whoever loads it gets a plain number.
    fn publish(&mut self, index: usize) {
        self.flush(index);
        if !std::mem::replace(&mut self.state.words[index].is_released, true) {
            self.release(self.state.words[index].value);
        }
    }

    /// Leaves those words to the store.
    pub fn forget(&mut self, is_unwanted: impl Fn(&Self, &Word) -> bool) {
        let indexes = (0..self.state.words.len())
            .filter(|&index| is_unwanted(self, &self.state.words[index]));
        let indexes: Vec<usize> = indexes.collect();
        indexes.iter().for_each(|&index| self.publish(index));
        indexes
            .iter()
            .rev()
            .for_each(|&index| _ = self.state.words.remove(index));
    }

    /// Keeps the work for each instruction bounded.
    pub(super) fn evict(&mut self) {
        let most = self.env.lifting.most_tracked;
        if self.state.words.len() > most {
            let worth = |word: &Word| (!word.value.is_number(), word.last_use, word.slot);
            let mut worths: Vec<_> = self.state.words.iter().map(worth).collect();
            worths.sort_unstable();
            let least_kept = worths[worths.len() - (most * 3).div_ceil(4)];
            self.forget(|_, word| worth(word) < least_kept);
        }
    }

    pub fn reaches(&self, reach: Reach, slot: Slot) -> bool {
        let (owner, is_outer) = (self.owner(slot.area), self.frame_index(slot.area).is_none());
        match reach {
            Reach::Words(area, words) => area == slot.area && words.has(slot.offset),
            Reach::Borrowed => {
                is_outer
                    && self
                        .knowledge
                        .borrowed
                        .get(&owner)
                        .is_some_and(|words| words.has(slot.offset))
            }
            Reach::Escaped => self
                .knowledge
                .escaped
                .get(&owner)
                .is_some_and(|words| words.has(slot.offset)),
        }
    }

    /// Lets something read or write words in the store. It knows what is in the slots that are `told`.
    pub fn expose(&mut self, mut reach: Reach, touch: Touch, told: &[Slot]) {
        let mut suspects = 0..self.state.words.len();
        match reach {
            Reach::Words(area, words) => {
                self.summarise(area, words, touch);
                if let Role::Borrowed { .. } = self.role(area) {
                    reach = Reach::Borrowed;
                } else {
                    suspects = self.state.span(area, words);
                }
                if self.frame_index(area).is_none() {
                    let untold = self
                        .addresses_in(area, words)
                        .into_iter()
                        .filter(|(at, _)| !told.contains(&area.at(*at)));
                    untold.for_each(|(_, value)| self.release(value));
                }
            }
            Reach::Escaped => self.knowledge.note_escaped(self.id, touch),
            Reach::Borrowed => {}
        }
        self.events.push(Event::Exposed(reach, touch));
        for index in suspects.rev() {
            let slot = self.state.words[index].slot;
            if self.reaches(reach, slot) {
                if told.contains(&slot) {
                    self.flush(index)
                } else {
                    self.publish(index)
                }
                if touch == Touch::Write {
                    self.state.words.remove(index);
                }
            }
        }
    }

    /// The value is about to become a plain number, which is to go on working as the address that it is.
    pub fn release(&mut self, value: Value) {
        match value {
            Value::Number(_) => {}
            Value::Code(address) => {
                self.knowledge.has_grown |= self.knowledge.escaped_closures.insert(address)
            }
            Value::Pointer(pointer @ Pointer { area, .. }) => match self.role(area) {
                Role::Borrowed { parameter, .. } => {
                    self.knowledge.raise_demand(parameter, Demand::Escaped)
                }
                _ if self.is_frame(area) && pointer.offset == Linear::ZERO => self
                    .live_words(area)
                    .into_iter()
                    .for_each(|words| self.mark(area, words)),
                _ => {
                    let words = self.variable(pointer);
                    self.mark(area, words);
                }
            },
        }
    }

    pub fn released(&mut self, value: Value) -> Linear {
        self.release(value);
        self.number(value)
    }

    /// A word is marked only while it is live, and only if it is known to have escaped.
    fn mark(&mut self, area: Area, words: Extent) {
        if words.start >= words.end {
            return;
        }
        self.knowledge.escape(self.owner(area), words);
        self.writer
            .function
            .aliases
            .push([self.place(area, words), Place::Escaped]);
        self.set_marks(area, words, true);
        match self.frame_index(area) {
            Some(index) => {
                self.state.frames[index].marked = self.state.frames[index].marked.max(words.end)
            }
            // The facts on its words are no use to whoever comes by a number.
            None => self
                .addresses_in(area, words)
                .into_iter()
                .for_each(|(_, value)| self.release(value)),
        }
    }

    fn set_marks(&mut self, area: Area, words: Extent, is_set: bool) {
        let (address, safepoint) = (
            [self.base(area), Linear::number(words.start)],
            Box::new(self.safepoint()),
        );
        self.writer.emit(Inst::Mark {
            address,
            count: words.end - words.start,
            is_set,
            safepoint,
        });
    }

    /// The top frame's words from that height up are about to die.
    pub(super) fn unmark_from(&mut self, height: i64) {
        let (area, marked) = (self.top_area(), self.state.top().marked);
        if marked > height {
            let escaped = self
                .knowledge
                .escaped
                .get(&self.owner(area))
                .and_then(|words| words.hull());
            let start = escaped.map_or(marked, |words| words.start.max(height));
            if start < marked {
                self.set_marks(area, Extent { start, end: marked }, false);
            }
            self.state.top_mut().marked = height;
        }
    }

    /// After a call, and at the head of a loop.
    pub fn assume_marked(&mut self) {
        for (frame, info) in self.state.frames.iter_mut().zip(
            self.areas
                .iter()
                .filter(|each| matches!(each.role, Role::Own)),
        ) {
            let escaped = self
                .knowledge
                .escaped
                .get(&info.owner)
                .and_then(|words| words.hull());
            frame.marked = escaped.map_or(frame.marked, |words| words.end.min(frame.height));
        }
    }
}
