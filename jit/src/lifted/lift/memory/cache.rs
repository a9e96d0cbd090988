//! Tracked words, and when the store must hear of them.
//!
//! # The problem
//!
//! The tracked words are a write-back cache of the store, which exists only at compile time. An
//! instruction that names a word uses the cache. But an indexed access, an access through a pointer
//! or a callee goes straight to the store, and the lifter cannot tell which word it will meet.
//!
//! # The method
//!
//! The lifter does know a set of words that such an access stays within, a [`Reachable`], since a
//! guard holds it there. Before the access, [`Memory::expose`] *flushes* each tracked word in that
//! set: it stores those that the store is behind on. If the access may write, those words also stop
//! being tracked. All other words stay in their registers.
//!
//! ```text
//! source          tracked words (* if the store is behind)    IR
//! a[0] := 5       a[0]: 5*
//! n := 7          a[0]: 5*, n: 7*
//! x := a[i]       a[0]: 5,  n: 7*, x: t2*       guard i is in a; [a+0] := 5; t2 = [a+i]
//! a[i] := 1                 n: 7*, x: t2*       guard i is in a; [a+i] := 1
//! ```
//!
//! The store holds only numbers. So if a flushed word is an address, whoever loads it gets a plain
//! number, and the address must be *released* (`escapes.rs`). To flush a word and release its value
//! is to *publish* it.
//!
//! A function's callers have caches too. So each load or store outside the function's own frames is
//! added to its summary, by which the callers expose their words.

use super::Memory;
use super::state::{Event, TrackedWord};
use crate::analysis::value::Extent;
use crate::lifted::lift::value::{Area, Reachable, Slot, Touch, Value};

impl Memory<'_> {
    /// Gives a word a new value, which the store does not have. The word must be live, and in an
    /// area that is tracked.
    pub(super) fn track(&mut self, slot: Slot, value: Value) {
        let word = self.new_word(slot, value);
        self.state.set(word);
    }

    /// Like [`track`](Self::track), for a value that the store has already.
    pub(super) fn track_stored(&mut self, slot: Slot, value: Value) {
        let mut word = self.new_word(slot, value);
        word.is_stored = true;
        self.state.set(word);
    }

    fn new_word(&self, slot: Slot, value: Value) -> TrackedWord {
        TrackedWord {
            slot,
            value,
            is_stored: false,
            is_released: false,
            last_use: self.instructions,
        }
    }

    /// The value of a word, which is loaded and tracked if it was not. The word must be live, and
    /// in an area that is tracked.
    pub(super) fn peek(&mut self, slot: Slot) -> Value {
        if let Some(index) = self.state.index_of(slot) {
            self.state.words[index].last_use = self.instructions;
            let word = self.state.words[index];
            self.claim_unchanged(word);
            return word.value;
        }
        self.summarise(slot.area, Extent::at(slot.offset, 1), Touch::Read);
        let word = self.tracked_in_store(slot);
        let value = Value::Number(self.load(word, 0));
        self.track_stored(slot, value);
        value
    }

    /// Adds words to the function's summary, unless they are in its own frames.
    pub(super) fn summarise(&mut self, area: Area, words: Extent, touch: Touch) {
        if !self.is_own(area) {
            self.knowledge.note_touch(self.function, area, words, touch);
        }
    }

    /// Brings the store up to date for the tracked word with that index in the state.
    pub(super) fn flush(&mut self, index: usize) {
        let word = self.state.words[index];
        if word.is_stored {
            return;
        }
        let slot = word.slot;
        self.summarise(slot.area, Extent::at(slot.offset, 1), Touch::Write);
        let target = self.tracked_in_store(slot);
        self.store(target, 0, word.value);
        self.state.words[index].is_stored = true;
    }

    /// Flushes a tracked word, for something that will load it as a plain number.
    fn publish(&mut self, index: usize) {
        self.flush(index);
        let word = &mut self.state.words[index];
        if !word.is_released {
            word.is_released = true;
            let value = word.value;
            self.release(value);
        }
    }

    /// Publishes the words that `is_unwanted` picks, and stops tracking them.
    pub(super) fn forget(&mut self, is_unwanted: impl Fn(&Self, &TrackedWord) -> bool) {
        let unwanted: Vec<usize> = (0..self.state.words.len())
            .filter(|&index| is_unwanted(self, &self.state.words[index]))
            .collect();
        for &index in &unwanted {
            self.publish(index);
        }
        for &index in unwanted.iter().rev() {
            self.state.words.remove(index);
        }
    }

    /// Forgets the least useful words if too many are tracked, which bounds the work for each
    /// instruction. Three quarters of the limit are kept, so that this is seldom needed.
    pub(super) fn evict(&mut self) {
        let limit = self.env.lifting.most_tracked;
        if self.state.words.len() <= limit {
            return;
        }
        // An address is worth more than any number, since forgetting it makes its variable escape.
        let worth = |word: &TrackedWord| (!word.value.is_number(), word.last_use, word.slot);
        let mut worths: Vec<_> = self.state.words.iter().map(worth).collect();
        worths.sort_unstable();
        let kept = (limit * 3).div_ceil(4);
        let least_kept = worths[worths.len() - kept];
        self.forget(|_, word| worth(word) < least_kept);
    }

    /// Whether a word that can be tracked is one of the `reachable` ones.
    pub(super) fn is_among(&self, slot: Slot, reachable: Reachable) -> bool {
        let owner = self.owner(slot.area);
        match reachable {
            Reachable::Words(area, words) => area == slot.area && words.has(slot.offset),
            // The function's own frames did not exist when its callers lent it their variables.
            Reachable::Borrowed => {
                !self.is_own(slot.area) && self.knowledge.borrowed(owner).has(slot.offset)
            }
            Reachable::Escaped => self.knowledge.escaped(owner).has(slot.offset),
        }
    }

    /// Prepares for something that reads or writes the `reachable` words in the store.
    pub(super) fn expose(&mut self, reachable: Reachable, touch: Touch) {
        self.expose_to_callee(reachable, touch, &[]);
    }

    /// Like [`expose`](Self::expose), for a callee whose key knows the addresses in the slots
    /// `known`. The callee does not take those for plain numbers, so they are not released.
    pub(super) fn expose_to_callee(
        &mut self,
        mut reachable: Reachable,
        touch: Touch,
        known: &[Slot],
    ) {
        let mut suspects = 0..self.state.words.len();
        match reachable {
            Reachable::Words(area, words) => {
                self.summarise(area, words, touch);
                if self.is_borrowed(area) {
                    reachable = Reachable::Borrowed;
                } else {
                    suspects = self.state.span(area, words);
                }
                self.release_known_arguments(area, words, known);
            }
            Reachable::Escaped => self.knowledge.note_escaped_touch(self.function, touch),
            Reachable::Borrowed => {}
        }
        self.events.push(Event::Exposed(reachable, touch));
        for index in suspects.rev() {
            let slot = self.state.words[index].slot;
            if !self.is_among(slot, reachable) {
                continue;
            }
            if known.contains(&slot) {
                self.flush(index);
            } else {
                self.publish(index);
            }
            if touch == Touch::Write {
                self.state.words.remove(index);
            }
        }
    }
}
