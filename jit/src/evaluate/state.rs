//! What is known at one point of a unit, and the tracking of single words.

use std::collections::BTreeMap;

use super::memory::Reach;
use super::{Evaluator, Flow};
use crate::coverage::Optimisation;
use crate::exit::Reason;
use crate::ir::{Definition, Extent, Inst, Relation};
use crate::value::{Range, Region, Temp, Value};

const MOST_CELLS: usize = 72;
const MOST_FACTS: usize = 96;

/// A word of the store whose address is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot {
    pub region: Region,
    pub offset: i64,
}

impl Slot {
    pub fn plus(self, words: i64) -> Slot {
        Slot { offset: self.offset + words, ..self }
    }

    pub fn address(self) -> Value {
        Value::address(self.region, self.offset)
    }
}

/// A slot that has no cell holds an unknown word, in the store.
#[derive(Clone, Copy, Debug)]
pub enum Cell {
    /// `stored` is what the store holds, if that is known.
    Known { value: Value, stored: Option<Value> },
    /// The store has the word, which is still this pointer unless the code is wrong.
    Doubted(Value),
}

impl Cell {
    pub fn clean(value: Value) -> Cell {
        Cell::Known { value, stored: Some(value) }
    }

    pub fn value(self) -> Value {
        match self {
            Cell::Known { value, .. } | Cell::Doubted(value) => value,
        }
    }

    pub fn is_known(self) -> bool {
        matches!(self, Cell::Known { .. })
    }

    /// Whether the store is behind.
    pub fn is_dirty(self) -> bool {
        matches!(self, Cell::Known { value, stored } if !stored.is_some_and(|stored| stored.same(value)))
    }
}

#[derive(Clone)]
pub struct State {
    pub cells: BTreeMap<Slot, Cell>,
    /// Ranges on this path. A temporary that is here has been computed on every way to this point.
    pub facts: BTreeMap<Temp, Range>,
    /// ST, as an offset of the own region.
    pub height: i64,
    pub lb: Value,
    /// Steps done and not yet taken from the fuel.
    pub unspent: u32,
}

impl State {
    pub fn new(height: i64, lb: Value) -> State {
        State { cells: BTreeMap::new(), facts: BTreeMap::new(), height, lb, unspent: 0 }
    }
}

impl Evaluator<'_> {
    /// Whether the slot is below ST.
    pub(super) fn is_live(&self, slot: Slot) -> bool {
        slot.region != self.own || slot.offset < self.state.height
    }

    /// Has the unit's entry check that these words exist and are in no other region.
    pub(super) fn claim(&mut self, region: Region, extent: Extent) {
        let claimed = self.unit.extents.entry(region).or_insert(extent);
        *claimed = claimed.hull(extent);
    }

    /// Records a word that the store holds already.
    pub(super) fn remember(&mut self, slot: Slot, value: Value) {
        self.claim(slot.region, Extent::at(slot.offset, 1));
        self.state.cells.insert(slot, Cell::clean(value));
    }

    pub(super) fn load(&mut self, address: Value) -> Value {
        Value::temp(self.define(Definition::Load(address), Range::WORD))
    }

    /// The slot's word, with no guard.
    pub(super) fn fetch(&mut self, slot: Slot) -> Value {
        if let Some(&Cell::Known { value, .. }) = self.state.cells.get(&slot) {
            return value;
        }
        let value = self.load(slot.address());
        self.remember(slot, value);
        value
    }

    /// The slot's word, as exactly as it can be known. May guard.
    pub(super) fn read(&mut self, slot: Slot) -> Flow<Value> {
        if let Some(&Cell::Doubted(expected)) = self.state.cells.get(&slot)
            && !self.refuted(Reason::Overwritten)
        {
            let found = self.load(slot.address());
            let intact = self.compare(Relation::Equal, found, expected);
            self.guard(intact, Reason::Overwritten)?;
            self.remember(slot, expected);
            self.note(Optimisation::TrustedPointer);
        }
        let value = self.fetch(slot);
        Ok(self.simplify(value))
    }

    pub(super) fn write(&mut self, slot: Slot, value: Value) {
        self.note_write(Reach::Words(slot.region, Extent::at(slot.offset, 1)));
        self.set(slot, value);
    }

    /// A write that the routine's summary need not know of.
    pub(super) fn set(&mut self, slot: Slot, value: Value) {
        self.changed = true;
        let stored = match self.state.cells.get(&slot) {
            Some(&Cell::Known { stored, .. }) => stored,
            _ => None,
        };
        self.state.cells.insert(slot, Cell::Known { value, stored });
    }

    /// Emits something that cannot be undone, so that no guard can leave by an earlier snapshot.
    pub(super) fn commit(&mut self, inst: Inst) {
        debug_assert!(self.unchecked.is_empty(), "an effect ahead of its checks");
        self.snapshot = None;
        self.emit(inst);
    }

    /// Brings the store up to date with one slot.
    pub(super) fn flush_slot(&mut self, slot: Slot) {
        if let Some(cell) = self.state.cells.get_mut(&slot).filter(|cell| cell.is_dirty()) {
            let value = cell.value();
            *cell = Cell::clean(value);
            self.commit(Inst::Store { address: slot.address(), value });
        }
    }

    pub(super) fn slots(&self, wanted: impl Fn(Slot, Cell) -> bool) -> Vec<Slot> {
        self.state.cells.iter().filter(|&(&slot, &cell)| wanted(slot, cell)).map(|(&slot, _)| slot).collect()
    }

    pub(super) fn flush(&mut self, reach: Reach) -> Flow {
        for slot in self.slots(|slot, cell| cell.is_dirty() && self.reaches(reach, slot)) {
            self.settle()?;
            self.flush_slot(slot);
        }
        Ok(())
    }

    /// Stops tracking a slot that is up to date in the store, and may change there.
    pub(super) fn doubt(&mut self, slot: Slot) {
        if let Some(cell) = self.state.cells.remove(&slot)
            && cell.value().is_fixed_pointer()
            && self.is_live(slot)
        {
            self.state.cells.insert(slot, Cell::Doubted(cell.value()));
        }
    }

    pub(super) fn release(&mut self, slot: Slot) {
        self.flush_slot(slot);
        self.state.cells.remove(&slot);
    }

    /// Bounds the state, so that time stays linear in the code.
    pub(super) fn trim(&mut self) -> Flow {
        if self.state.cells.len() > MOST_CELLS {
            self.settle()?;
            self.note(Optimisation::Eviction);
            let top = Extent::at(self.state.height - 8, 12);
            let is_near = |slot: Slot| self.reaches(Reach::Words(self.own, top), slot);
            let mut victims = self.slots(|slot, _| !is_near(slot));
            victims
                .sort_by_key(|slot| (self.is_live(*slot), self.state.cells[slot].value().is_fixed_pointer()));
            victims.truncate(MOST_CELLS / 3);
            victims.into_iter().for_each(|slot| self.release(slot));
        }
        if self.state.facts.len() > MOST_FACTS {
            let held: Vec<_> =
                self.state.cells.values().filter_map(|cell| Some(cell.value().term?.temp)).collect();
            let recent = Temp(self.ranges.len().saturating_sub(16) as u32);
            self.state.facts.retain(|temp, _| *temp >= recent || held.contains(temp));
        }
        Ok(())
    }
}
