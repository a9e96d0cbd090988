//! What one pass over a unit learns of its loops, for the next.

use litemap::LiteMap;

use super::position::Scope;
use crate::exact::evaluate::state::{Cell, Cells, Slot};
use crate::exact::evaluate::writer::FuelCheck;
use crate::exact::ir::BlockId;
use crate::exact::value::{Range, Value};
use tam_machine::hash::HashMap;

/// What one pass over a unit tells the next.
#[derive(Default)]
pub struct Plan {
    pub displays: u8,
    pub loop_summaries: LoopSummaries,
    /// The unit did not fit, so nothing in it is duplicated.
    pub is_minimal: bool,
    pub pessimistic: bool,
    /// This pass changed the plan, so its unit is no good.
    pub outdated: bool,
}

/// What a loop does with a slot. A slot's role only moves down this list.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// It has one value at the start of every lap, loaded ahead of the loop if need be.
    Kept(InStore),
    /// It is a parameter of the header; laps after the first start with it in this range.
    Varies(Range, InStore),
    Unverified,
    /// It is in the store at the start of every lap.
    Stored,
}

/// What the store holds of a word at the start of a lap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum InStore {
    Current,
    Behind,
}

impl InStore {
    pub fn of(cell: Cell) -> InStore {
        if cell.is_dirty() {
            InStore::Behind
        } else {
            InStore::Current
        }
    }

    pub fn cell(self, value: Value) -> Cell {
        Cell::Known {
            value,
            stored: (self == InStore::Current).then_some(value),
        }
    }
}

#[derive(Default)]
pub struct LoopSummary {
    pub roles: LiteMap<Slot, Role>,
    pub peeled: bool,
}

/// A loop's scopes, and its stack height.
pub type LoopKey = (Vec<Scope>, i64);

pub type LoopSummaries = HashMap<LoopKey, LoopSummary>;

pub struct Parameter {
    pub slot: Slot,
    pub range: Range,
    pub first_lap: Range,
    pub later_laps: Option<Range>,
    pub value: Value,
    /// The way that every lap moves it, or 0.
    pub direction: Option<i64>,
}

pub struct Header {
    pub key: LoopKey,
    pub block: BlockId,
    pub lb: Value,
    pub cells: Cells,
    pub parameters: Vec<Parameter>,
    pub instructions_before: u32,
    pub calls_before: usize,
    /// Whether it repeats, is short, and holds no loop or native call.
    pub is_tight: bool,
    /// Instructions in its body.
    pub length: u32,
    /// Only one of the two stays.
    pub check_ahead: FuelCheck,
    pub check_each_lap: FuelCheck,
}
