//! The tracking of single words: reading them, writing them, and leaving them to the store.

use super::phase::{Changing, Intact};
use super::regions::Reach;
use super::state::{Cell, Slot};
use super::{Evaluator, Flow};
use crate::coverage::Optimisation;
use crate::exact::ir::{Definition, Extent, Relation};
use crate::exact::value::{Range, Value};
use crate::reasons::Reason;

/// Between two instructions, no more words than this are tracked.
const MOST_CELLS: usize = 72;
const CELLS_AFTER_EVICTION: usize = 48;

impl Evaluator<'_> {
    /// Whether the slot is below ST.
    pub(super) fn is_live(&self, slot: Slot) -> bool {
        slot.region != self.regions.own || slot.offset < self.state.height()
    }

    /// Records a word that the store holds already.
    pub(super) fn remember(&mut self, slot: Slot, value: Value) {
        self.regions.check_at_entry(slot.region, Extent::at(slot.offset, 1));
        self.state.restate(slot, Cell::clean(value));
    }

    pub(super) fn load(&mut self, address: Value) -> Value {
        Value::temp(self.define(Definition::Load(address), Range::WORD))
    }

    /// The slot's word, with no guard.
    pub(super) fn fetch(&mut self, slot: Slot) -> Value {
        if let Some(Cell::Known { value, .. }) = self.state.cell(slot) {
            return value;
        }
        let value = self.load(slot.address());
        self.remember(slot, value);
        value
    }

    /// The slot's word, as exactly as it can be known.
    pub(super) fn read(&mut self, intact: &Intact, slot: Slot) -> Flow<Value> {
        if let Some(Cell::Doubted(expected)) = self.state.cell(slot)
            && !self.refuted(Reason::Overwritten)
        {
            let found = self.load(slot.address());
            let unchanged = self.compare(Relation::Equal, found, expected);
            self.guard(intact, unchanged, Reason::Overwritten)?;
            self.remember(slot, expected);
            self.note(Optimisation::TrustedPointer);
        }
        let value = self.fetch(slot);
        Ok(self.simplify(value))
    }

    pub(super) fn write(&mut self, changing: &Changing, slot: Slot, value: Value) {
        self.note_write(Reach::Words(slot.region, Extent::at(slot.offset, 1)));
        self.state.set(changing, slot, value);
    }

    pub(super) fn slots_in(&self, reach: Reach) -> Vec<Slot> {
        self.state.slots(|slot, _| self.regions.reaches(reach, slot))
    }

    pub(super) fn flush(&mut self, reach: Reach) {
        for slot in self.state.slots(|slot, cell| self.regions.reaches(reach, slot) && cell.is_dirty()) {
            self.flush_slot(slot);
        }
    }

    /// Stops trusting a slot that is up to date in the store, and may change there.
    pub(super) fn doubt(&mut self, slot: Slot) {
        match self.state.cell(slot).map(Cell::value) {
            Some(value) if value.is_fixed_pointer() && self.is_live(slot) => {
                self.state.restate(slot, Cell::Doubted(value));
            }
            _ => self.state.forget(slot),
        }
    }

    /// A `PUSH` has made these words a variable, so a link that was left in one will not last.
    pub(super) fn expose(&mut self, words: Extent) {
        for slot in self.slots_in(Reach::Words(self.regions.own, words)) {
            if let Some(Cell::Known { value, stored }) = self.state.cell(slot) {
                self.state.restate(slot, Cell::Known { value: Value { is_stale: true, ..value }, stored });
            } else {
                self.state.forget(slot);
            }
        }
    }

    pub(super) fn release(&mut self, slot: Slot) {
        self.flush_slot(slot);
        self.state.forget(slot);
    }

    /// Bounds the tracked words, and so the size of a snapshot.
    pub(super) fn evict(&mut self) {
        let count = self.state.cells().len();
        if count <= MOST_CELLS {
            return;
        }
        self.note(Optimisation::Eviction);
        let top = Reach::Words(self.regions.own, Extent::at(self.state.height() - 8, 12));
        let worth = |(&slot, cell): (&Slot, &Cell)| {
            (self.regions.reaches(top, slot), self.is_live(slot), cell.value().is_fixed_pointer(), slot)
        };
        let mut ranked: Vec<_> = self.state.cells().iter().map(worth).collect();
        ranked.sort_unstable();
        ranked[..count - CELLS_AFTER_EVICTION].iter().for_each(|&(.., slot)| self.release(slot));
    }
}
