//! What one round learns of a loop, for the next.
//!
//! The lifter writes a loop's head before it has seen the body. So it goes by what the body did in
//! the last round.

use cranelift_entity::entity_impl;

use super::value::{Reachable, Slot, Touch};
use crate::analysis::routines::NodeId;

/// A chain of inlined calls in one function. Unlike an `InlinedId`, it is the same in every round.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ChainId(u32);
entity_impl!(ChainId);

impl ChainId {
    /// The chain of no calls, which leads to the function's own routine.
    pub const EMPTY: ChainId = ChainId(0);
}

/// Where the laps of a loop start.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum LoopStart {
    /// At a head in the routine's flow graph.
    Node(NodeId),
    /// At the routine's entry, to which its tail calls jump. Each lap has a new LB.
    TailCalls,
}

/// The name of a loop in one function, from round to round.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct LoopKey {
    pub chain: ChainId,
    pub start: LoopStart,
    /// ST - LB at the head. Code that is reached with two heights is lifted as two loops.
    pub height: i64,
}

/// What a loop's head may assume of a word that holds an address on the way in.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Hold {
    /// The address is the same on every lap.
    Constant,
    /// The word points into the same variable on every lap.
    Moving,
    /// Nothing, so the address becomes a plain number.
    Number,
}

/// A word that is worth a register from lap to lap.
#[derive(Clone, Copy, PartialEq)]
pub struct CarriedWord {
    pub slot: Slot,
    pub is_written: bool,
}

/// What the laps of a loop do to words. This is only a hint: with a wrong one, the laps load and
/// store more than they need to.
#[derive(Clone, Default, PartialEq)]
pub struct LapEffects {
    /// The most used come first.
    pub carried: Vec<CarriedWord>,
    /// What the laps may reach in the store, by an index, a pointer or a call.
    pub exposed: Vec<(Reachable, Touch)>,
}

impl LapEffects {
    pub fn carries(&self, slot: Slot) -> bool {
        self.carried.iter().any(|word| word.slot == slot)
    }

    /// Whether a word is carried, and changed by the laps.
    pub fn writes(&self, slot: Slot) -> bool {
        self.carried
            .iter()
            .any(|word| word.slot == slot && word.is_written)
    }
}

/// Whether a loop's body is lifted once for each lap. This is only a hint: the paths that outlast
/// the copies go on in a loop.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Unrolling {
    #[default]
    Undecided,
    Copies {
        count: usize,
        /// The instructions in all the copies.
        cost: usize,
    },
    Never,
}

/// All that is known of one loop.
#[derive(Clone, Default)]
pub struct LoopSummary {
    pub effects: LapEffects,
    pub unrolling: Unrolling,
    /// The words whose addresses have been seen to change.
    holds: Vec<(Slot, Hold)>,
}

impl LoopSummary {
    pub fn hold(&self, slot: Slot) -> Hold {
        self.holds
            .iter()
            .find(|&&(other, _)| other == slot)
            .map_or(Hold::Constant, |&(_, hold)| hold)
    }

    /// Assumes no more of a word than `hold` says.
    pub fn loosen(&mut self, slot: Slot, hold: Hold) {
        match self.holds.iter_mut().find(|(other, _)| *other == slot) {
            Some((_, known)) => *known = hold.max(*known),
            None => self.holds.push((slot, hold)),
        }
    }
}
