//! The parts of the store that a unit reaches with no check of their own, since its entry checks them all.

use std::collections::BTreeMap;

use tam_machine::CodeAddress;

use super::environment::Environment;
use super::state::Slot;
use crate::exact::ir::{EntryState, Extent};
use crate::exact::value::{Range, Region};
use crate::reasons::ExactReason;

/// The words that an access may touch.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Words(Region, Extent),
    /// Everything under the unit's floor.
    Below,
    /// HT and up, where nothing is tracked.
    Heap,
    Anywhere,
}

pub struct Regions {
    /// The region that holds the stack.
    pub own: Region,
    /// Unknown addresses are expected below this offset of the own region.
    pub floor: i64,
    /// Only the own region is tracked, because the regions were seen to overlap.
    pub plain: bool,
    memory_words: i64,
    claimed: BTreeMap<Region, Extent>,
}

impl Regions {
    pub fn new(env: &Environment<'_>, entry: CodeAddress, start: EntryState) -> Regions {
        let floor = match start {
            EntryState::Absolute { height } => height,
            EntryState::Frame { .. } => {
                let shape = env.routines.around(entry).and_then(|owner| owner.shape);
                shape.map_or(0, |shape| -i64::from(shape.arguments))
            }
            EntryState::Floating => 0,
            EntryState::Routine(convention) => -i64::from(convention.shape.arguments),
        };
        Regions {
            own: start.region(),
            floor,
            plain: env.feedback.refutes(entry, ExactReason::Regions),
            memory_words: env.config.memory.into(),
            claimed: BTreeMap::from([(start.region(), Extent::at(0, start.height()))]),
        }
    }

    /// A word of the stack.
    pub fn slot(&self, offset: i64) -> Slot {
        Slot {
            region: self.own,
            offset,
        }
    }

    /// Has the unit's entry check that these words exist and are in no other region.
    pub fn check_at_entry(&mut self, region: Region, extent: Extent) {
        let claimed = self.claimed.entry(region).or_insert(extent);
        *claimed = claimed.hull(extent);
    }

    pub fn is_claimed(&self, slot: Slot) -> bool {
        self.claimed
            .get(&slot.region)
            .is_some_and(|claimed| claimed.has(slot.offset))
    }

    /// Whether the words could exist, so that the unit's entry can check that they do.
    pub fn could_exist(&self, region: Region, extent: Extent) -> bool {
        let lowest = if region == Region::Global {
            0
        } else {
            -self.memory_words
        };
        lowest <= extent.start && extent.end <= self.memory_words
    }

    /// Where a frame can start, given that every claimed word exists.
    pub fn base_range(&self, region: Region) -> Range {
        let bounds = |extent: &Extent| Range::new(-extent.start, self.memory_words - extent.end);
        self.claimed.get(&region).map_or(Range::WORD, bounds)
    }

    pub fn reaches(&self, reach: Reach, slot: Slot) -> bool {
        match reach {
            Reach::Words(region, extent) => region == slot.region && extent.has(slot.offset),
            Reach::Below => slot.region != self.own || slot.offset < self.floor,
            Reach::Heap => false,
            Reach::Anywhere => true,
        }
    }

    pub fn into_extents(self) -> BTreeMap<Region, Extent> {
        self.claimed
    }
}
