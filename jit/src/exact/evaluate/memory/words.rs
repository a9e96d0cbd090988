//! The tracking of single words: reading them, writing them, and leaving them to the store.

use super::Memory;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::regions::Reach;
use crate::exact::evaluate::state::{Cell, Slot};
use crate::exact::evaluate::writer::Flow;
use crate::exact::ir::{Definition, Extent, Relation};
use crate::exact::value::{Range, Value};
use crate::reasons::ExactReason;

/// Between two instructions, no more words than this are tracked.
const MOST_CELLS: usize = 72;
const CELLS_AFTER_EVICTION: usize = 48;

impl Memory<'_> {
    /// Whether the slot is below ST.
    pub fn is_live(&self, slot: Slot) -> bool {
        slot.region != self.writer.regions.own || slot.offset < self.writer.state.height()
    }

    /// Records a word that the store holds already.
    pub fn remember(&mut self, slot: Slot, value: Value) {
        self.writer
            .regions
            .check_at_entry(slot.region, Extent::at(slot.offset, 1));
        self.writer.state.restate(slot, Cell::clean(value));
    }

    pub(super) fn load(&mut self, address: Value) -> Value {
        Value::temp(self.writer.define(Definition::Load(address), Range::WORD))
    }

    /// The slot's word, with no guard.
    pub fn fetch(&mut self, slot: Slot) -> Value {
        if let Some(Cell::Known { value, .. }) = self.writer.state.cell(slot) {
            return value;
        }
        let value = self.load(slot.address());
        self.remember(slot, value);
        value
    }

    /// The slot's word, as exactly as it can be known.
    pub fn read(&mut self, intact: &Intact, slot: Slot) -> Flow<Value> {
        if let Some(Cell::Unverified(expected)) = self.writer.state.cell(slot)
            && !self.writer.refuted(ExactReason::Overwritten)
        {
            let found = self.load(slot.address());
            let unchanged = self.writer.compare(Relation::Equal, found, expected);
            self.writer
                .guard(intact, unchanged, ExactReason::Overwritten)?;
            self.remember(slot, expected);
            self.writer.note(ExactProbe::TrustedPointer);
        }
        let value = self.fetch(slot);
        Ok(self.writer.simplify(value))
    }

    pub fn write(&mut self, changing: &Changing, slot: Slot, value: Value) {
        self.note_write(Reach::Words(slot.region, Extent::at(slot.offset, 1)));
        self.writer.state.set(changing, slot, value);
    }

    pub(super) fn slots_in(&self, reach: Reach) -> Vec<Slot> {
        self.writer
            .state
            .slots(|slot, _| self.writer.regions.reaches(reach, slot))
    }

    pub fn flush(&mut self, reach: Reach) {
        for slot in self
            .writer
            .state
            .slots(|slot, cell| self.writer.regions.reaches(reach, slot) && cell.is_dirty())
        {
            self.writer.flush_slot(slot);
        }
    }

    /// Stops trusting a slot that is up to date in the store, and may change there.
    pub fn invalidate(&mut self, slot: Slot) {
        match self.writer.state.cell(slot).map(Cell::value) {
            Some(value) if value.is_fixed_pointer() && self.is_live(slot) => {
                self.writer.state.restate(slot, Cell::Unverified(value));
            }
            _ => self.writer.state.forget(slot),
        }
    }

    /// A `PUSH` has made these words a variable, so a link that was left in one will not last.
    pub fn expose(&mut self, words: Extent) {
        for slot in self.slots_in(Reach::Words(self.writer.regions.own, words)) {
            if let Some(Cell::Known { value, stored }) = self.writer.state.cell(slot) {
                self.writer.state.restate(
                    slot,
                    Cell::Known {
                        value: Value {
                            is_stale: true,
                            ..value
                        },
                        stored,
                    },
                );
            } else {
                self.writer.state.forget(slot);
            }
        }
    }

    pub fn release(&mut self, slot: Slot) {
        self.writer.flush_slot(slot);
        self.writer.state.forget(slot);
    }

    /// Bounds the tracked words, and so the size of a snapshot.
    pub fn evict(&mut self) {
        let count = self.writer.state.cells().len();
        if count <= MOST_CELLS {
            return;
        }
        self.writer.note(ExactProbe::Eviction);
        let top = Reach::Words(
            self.writer.regions.own,
            Extent::at(self.writer.state.height() - 8, 12),
        );
        let worth = |(&slot, cell): (&Slot, &Cell)| {
            (
                self.writer.regions.reaches(top, slot),
                self.is_live(slot),
                cell.value().is_fixed_pointer(),
                slot,
            )
        };
        let mut ranked: Vec<_> = self.writer.state.cells().iter().map(worth).collect();
        ranked.sort_unstable();
        ranked[..count - CELLS_AFTER_EVICTION]
            .iter()
            .for_each(|&(.., slot)| self.release(slot));
    }
}
