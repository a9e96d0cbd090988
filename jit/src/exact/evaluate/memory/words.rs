//! The tracking of single words: reading them, writing them, and leaving them to the store.

use super::Memory;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::areas::Reach;
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::state::{Slot, TrackedWord};
use crate::exact::evaluate::writer::Flow;
use crate::exact::ir::{Definition, Extent};
use crate::exact::value::{Range, Value};
use crate::reasons::ExactReason;

/// Between two instructions, no more words than this are tracked.
const MAX_TRACKED_WORDS: usize = 72;
const WORDS_AFTER_EVICTION: usize = 48;
/// The next instructions are likely to use the words at these offsets from ST.
const AROUND_TOP: Extent = Extent { start: -8, end: 4 };

/// How much a tracked word is worth keeping. Earlier fields count for more.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Worth {
    is_around_top: bool,
    is_live: bool,
    is_fixed_pointer: bool,
    slot: Slot,
}

impl Memory<'_> {
    pub(super) fn tracked(&self, slot: Slot) -> Option<TrackedWord> {
        self.writer.state().word(slot)
    }

    /// Whether the slot is below ST.
    pub(super) fn is_live(&self, slot: Slot) -> bool {
        slot.area != self.writer.areas().stack_area() || slot.offset < self.height()
    }

    /// Starts to track a word that the store holds already.
    pub(super) fn remember(&mut self, slot: Slot, value: Value) {
        self.writer.claim(slot.area, Extent::at(slot.offset, 1));
        self.writer.restate(slot, TrackedWord::clean(value));
    }

    /// Loads from the store, whatever is tracked.
    pub(super) fn load(&mut self, address: Value) -> Value {
        let address = self.address_of(address);
        Value::temp(self.writer.define(Definition::Load(address), Range::WORD))
    }

    /// The slot's word, with no guard. A word that is not known is loaded, and then tracked.
    pub(super) fn fetch(&mut self, slot: Slot) -> Value {
        if let Some(TrackedWord::Known { value, .. }) = self.tracked(slot) {
            return value;
        }
        let value = self.load(slot.address());
        self.remember(slot, value);
        value
    }

    /// The slot's word, as exactly as it can be known. An unverified pointer is verified by a
    /// guard.
    pub(super) fn read(&mut self, intact: &Intact, slot: Slot) -> Flow<Value> {
        if let Some(TrackedWord::Unverified(expected)) = self.tracked(slot)
            && !self.writer.is_refuted(ExactReason::Overwritten)
        {
            let found = self.load(slot.address());
            let is_unchanged = self.writer.equals(found, expected);
            self.writer
                .guard(intact, is_unchanged, ExactReason::Overwritten)?;
            self.remember(slot, expected);
            self.writer.probe(ExactProbe::TrustedPointer);
        }
        let value = self.fetch(slot);
        Ok(self.writer.simplify(value))
    }

    /// Changes a slot's word. The store hears of it later.
    pub(super) fn write(&mut self, changing: &Changing, slot: Slot, value: Value) {
        self.add_to_summary(Reach::words_at(slot, 1));
        self.writer.set_word(changing, slot, value);
    }

    /// The tracked slots that an access may touch.
    pub(super) fn slots_in(&self, reach: Reach) -> Vec<Slot> {
        let areas = self.writer.areas();
        self.writer
            .state()
            .slots_where(|slot, _| areas.reaches(reach, slot))
    }

    /// Brings the store up to date with every word that an access may touch.
    pub(super) fn flush(&mut self, reach: Reach) {
        let areas = self.writer.areas();
        let dirty = self
            .writer
            .state()
            .slots_where(|slot, word| areas.reaches(reach, slot) && word.is_dirty());
        for slot in dirty {
            self.writer.flush_slot(slot);
        }
    }

    /// Stops trusting a slot that is up to date in the store, and may change there.
    pub(super) fn distrust(&mut self, slot: Slot) {
        match self.tracked(slot).map(TrackedWord::value) {
            Some(value) if value.is_fixed_pointer() && self.is_live(slot) => {
                self.writer.restate(slot, TrackedWord::Unverified(value));
            }
            _ => self.writer.forget(slot),
        }
    }

    /// Notes that a `PUSH` has made these words a variable, so that a link which was left in one of
    /// them is not expected to last.
    pub(super) fn mark_stale(&mut self, first: Slot, count: i64) {
        for slot in self.slots_in(Reach::words_at(first, count)) {
            if let Some(TrackedWord::Known { mut value, stored }) = self.tracked(slot) {
                value.is_stale = true;
                self.writer
                    .restate(slot, TrackedWord::Known { value, stored });
            } else {
                self.writer.forget(slot);
            }
        }
    }

    /// Leaves a word to the store, and stops tracking it.
    pub(super) fn release(&mut self, slot: Slot) {
        self.writer.flush_slot(slot);
        self.writer.forget(slot);
    }

    /// If too many words are tracked, releases those that are worth least.
    pub(super) fn evict_words(&mut self) {
        let count = self.writer.state().words().len();
        if count <= MAX_TRACKED_WORDS {
            return;
        }
        self.writer.probe(ExactProbe::Eviction);
        let words = self.writer.state().words();
        let mut ranked: Vec<_> = words
            .iter()
            .map(|(&slot, &word)| self.worth(slot, word))
            .collect();
        ranked.sort_unstable();
        for evicted in &ranked[..count - WORDS_AFTER_EVICTION] {
            self.release(evicted.slot);
        }
    }

    fn worth(&self, slot: Slot, word: TrackedWord) -> Worth {
        let is_on_stack = slot.area == self.writer.areas().stack_area();
        Worth {
            is_around_top: is_on_stack && AROUND_TOP.has(slot.offset - self.height()),
            is_live: self.is_live(slot),
            is_fixed_pointer: word.value().is_fixed_pointer(),
            slot,
        }
    }
}
