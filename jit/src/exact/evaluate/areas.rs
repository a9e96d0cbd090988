//! The words that a unit *claims*: it reaches them with no check of their own.
//!
//! The unit's entry checks once that the claimed words exist, and that those of different areas do
//! not overlap. Two tracked words with different addresses are therefore different words.

use std::collections::BTreeMap;

use tam_machine::CodeAddress;

use super::environment::Environment;
use super::state::Slot;
use crate::exact::ir::{EntryState, Extent};
use crate::exact::value::{Area, Range};
use crate::reasons::ExactReason;

/// The words that an access may touch.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Words(Area, Extent),
    /// Everything under the unit's [floor](Areas::floor).
    Below,
    /// HT and up, where nothing is tracked.
    Heap,
    Anywhere,
}

impl Reach {
    /// The `count` words that start at a slot.
    pub fn words_at(first: Slot, count: i64) -> Reach {
        Reach::Words(first.area, Extent::at(first.offset, count))
    }
}

/// The areas of one unit, and what it has claimed of each so far.
pub struct Areas {
    stack_area: Area,
    floor: i64,
    may_overlap: bool,
    memory_words: i64,
    claims: BTreeMap<Area, Extent>,
}

impl Areas {
    pub fn new(env: &Environment<'_>, entry: CodeAddress, entry_state: EntryState) -> Areas {
        let floor = match entry_state {
            EntryState::Absolute { height } => height,
            EntryState::Frame { .. } => {
                let shape = env.routines.around(entry).and_then(|owner| owner.shape);
                shape.map_or(0, |shape| -i64::from(shape.arguments))
            }
            EntryState::Floating => 0,
            EntryState::Routine(convention) => -i64::from(convention.shape.arguments),
        };
        let stack_area = entry_state.stack_area();
        Areas {
            stack_area,
            floor,
            may_overlap: env.feedback.refutes(entry, ExactReason::Regions),
            memory_words: env.memory_words(),
            claims: BTreeMap::from([(stack_area, Extent::at(0, entry_state.height()))]),
        }
    }

    /// The area that holds the stack.
    pub fn stack_area(&self) -> Area {
        self.stack_area
    }

    pub fn stack_slot(&self, offset: i64) -> Slot {
        Slot {
            area: self.stack_area,
            offset,
        }
    }

    /// The offset in the stack's area where the unit's own words start: a routine's first argument,
    /// or else the first ST. An unknown address is expected to point below the floor.
    pub fn floor(&self) -> i64 {
        self.floor
    }

    /// Whether a run has found the unit's areas overlapping. Then only the stack's area is tracked.
    pub fn may_overlap(&self) -> bool {
        self.may_overlap
    }

    /// Has the unit's entry check that these words exist and are in no other area.
    pub fn claim(&mut self, area: Area, extent: Extent) {
        let claimed = self.claims.entry(area).or_insert(extent);
        *claimed = claimed.hull(extent);
    }

    pub fn is_claimed(&self, slot: Slot) -> bool {
        self.claims
            .get(&slot.area)
            .is_some_and(|claimed| claimed.has(slot.offset))
    }

    /// Whether the words could exist, so that the unit's entry can check that they do.
    pub fn could_exist(&self, area: Area, extent: Extent) -> bool {
        let lowest = if area == Area::Global {
            0
        } else {
            -self.memory_words
        };
        lowest <= extent.start && extent.end <= self.memory_words
    }

    /// Where the base of a frame can be, given that every claimed word exists.
    pub fn base_range(&self, area: Area) -> Range {
        match self.claims.get(&area) {
            Some(claimed) => Range::new(-claimed.start, self.memory_words - claimed.end),
            None => Range::WORD,
        }
    }

    /// Whether an access with that reach may touch a tracked word.
    pub fn reaches(&self, reach: Reach, slot: Slot) -> bool {
        match reach {
            Reach::Words(area, extent) => area == slot.area && extent.has(slot.offset),
            Reach::Below => slot.area != self.stack_area || slot.offset < self.floor,
            Reach::Heap => false,
            Reach::Anywhere => true,
        }
    }

    pub fn into_claims(self) -> BTreeMap<Area, Extent> {
        self.claims
    }
}
