//! What is known of the machine at one point of a unit. Changing the machine takes a [`Changing`].

use litemap::LiteMap;

use super::phase::Changing;
use crate::exact::value::{Range, Region, Temp, Value};

/// A word of the store whose address is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot {
    pub region: Region,
    pub offset: i64,
}

impl Slot {
    pub fn plus(self, words: i64) -> Slot {
        Slot {
            offset: self.offset + words,
            ..self
        }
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
    Unverified(Value),
}

impl Cell {
    pub fn clean(value: Value) -> Cell {
        Cell::Known {
            value,
            stored: Some(value),
        }
    }

    pub fn value(self) -> Value {
        match self {
            Cell::Known { value, .. } | Cell::Unverified(value) => value,
        }
    }

    pub fn stored(self) -> Option<Value> {
        if let Cell::Known { stored, .. } = self {
            stored
        } else {
            None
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

pub type Cells = LiteMap<Slot, Cell>;
/// Ranges on one path. A temporary that is here has been computed on every way to this point.
pub type Facts = LiteMap<Temp, Range>;

#[derive(Clone)]
pub struct State {
    cells: Cells,
    pub facts: Facts,
    height: i64,
    lb: Value,
    unspent: u32,
}

impl State {
    pub fn new(height: i64, lb: Value) -> State {
        State {
            cells: Cells::new(),
            facts: Facts::new(),
            height,
            lb,
            unspent: 0,
        }
    }

    /// ST, as an offset of the own region.
    pub fn height(&self) -> i64 {
        self.height
    }

    pub fn lb(&self) -> Value {
        self.lb
    }

    /// Steps done and not yet taken from the fuel.
    pub fn unspent(&self) -> u32 {
        self.unspent
    }

    pub fn cells(&self) -> &Cells {
        &self.cells
    }

    pub fn cell(&self, slot: Slot) -> Option<Cell> {
        self.cells.get(&slot).copied()
    }

    pub fn slots(&self, wanted: impl Fn(Slot, Cell) -> bool) -> Vec<Slot> {
        self.cells
            .iter()
            .filter(|&(&slot, &cell)| wanted(slot, cell))
            .map(|(&slot, _)| slot)
            .collect()
    }

    /// Describes the same word in another way.
    pub fn restate(&mut self, slot: Slot, cell: Cell) {
        self.cells.insert(slot, cell);
    }

    /// Leaves a word to the store, or to a caller.
    pub fn forget(&mut self, slot: Slot) {
        self.cells.remove(&slot);
    }

    /// The same registers, where paths have met.
    pub fn merged(&self, cells: Cells, facts: Facts, unspent: u32) -> State {
        State {
            cells,
            facts,
            unspent,
            ..*self
        }
    }

    /// Gives the steps that are to be taken from the fuel, so that `kept` remain.
    pub fn take_unspent(&mut self, kept: u32) -> u32 {
        std::mem::replace(&mut self.unspent, kept) - kept
    }

    pub fn set(&mut self, _: &Changing, slot: Slot, value: Value) {
        let stored = self.cell(slot).and_then(Cell::stored);
        self.cells.insert(slot, Cell::Known { value, stored });
    }

    pub fn set_lb(&mut self, _: &Changing, lb: Value) {
        self.lb = lb;
    }

    pub fn set_height(&mut self, _: &Changing, height: i64) {
        self.height = height;
    }

    /// Counts the step, which leaves ST at `height`.
    pub fn complete(&mut self, _: &Changing, height: i64) {
        self.height = height;
        self.unspent += 1;
    }
}
