//! The data that [`Memory`](super::Memory) keeps: what is known on one path, and of each area.

use std::ops::Range;

use tam_machine::LINK_WORDS;

use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::lifted::ir::BlockId;
use crate::lifted::lift::knowledge::Parameter;
use crate::lifted::lift::value::{Area, Reachable, Slot, Touch, Value};
use crate::lifted::lift::variables::VariableList;
use crate::lifted::linear::Linear;

/// The words at the base of a routine's frame: the static link, the dynamic link and the return
/// address.
pub const LINKS: i64 = LINK_WORDS as i64;

/// What an area is. This is the same on every path.
#[derive(Clone, Copy)]
pub(super) struct AreaInfo {
    pub role: AreaRole,
    /// The routine whose frame this is. For an area that is no frame, it is the routine that has
    /// the known argument.
    pub owner: RoutineId,
    /// The address from which offsets count. If an outer frame holds that address, this is `None`
    /// until it is first needed.
    pub base: Option<Linear>,
}

#[derive(Clone, Copy)]
pub(super) enum AreaRole {
    /// The frame of the function, or of an inlined call.
    Own,
    /// The globals, or a frame that static links lead to. Two outer frames of one routine may be
    /// the same frame, so the words of neither are tracked.
    Outer { is_tracked: bool },
    /// The variable that a `var` parameter names. It may be part of another area, so its words are
    /// never tracked.
    Borrowed {
        parameter: Parameter,
        size: Option<i64>,
    },
}

/// A live word whose value the lifter knows.
#[derive(Clone, Copy)]
pub(super) struct TrackedWord {
    pub slot: Slot,
    pub value: Value,
    /// Whether the store has the value too.
    pub is_stored: bool,
    /// Whether the value has been released, so that it may be loaded as a plain number.
    pub is_released: bool,
    /// The number of instructions that had been lifted at the word's last use.
    pub last_use: u32,
}

/// One of the function's own frames.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    /// ST - LB. Below the top frame, this leaves out the arguments of the call in progress.
    pub height: i64,
    pub variables: VariableList,
    /// No word from this offset up is marked as escaped.
    pub marked_end: i64,
}

impl Frame {
    /// A frame with no variables and no marks.
    pub fn new(height: i64) -> Frame {
        Frame {
            height,
            variables: VariableList::EMPTY,
            marked_end: i64::MIN,
        }
    }
}

/// What is known of the machine on one path.
#[derive(Clone, Default)]
pub(super) struct State {
    /// The tracked words, in the order of their slots.
    pub words: Vec<TrackedWord>,
    /// The function's own frames, outermost first.
    pub frames: Vec<Frame>,
    /// The steps that have been taken, and that the code has not yet counted.
    pub unspent: i64,
    /// ST is at most this far above a value with which it has passed a check for room.
    pub grown: i64,
    /// No word of the stack from this address up has ever been written, so all of them are 0.
    pub fresh: Option<i64>,
}

impl State {
    /// The index in `words` of a tracked word.
    pub fn index_of(&self, slot: Slot) -> Option<usize> {
        self.search(slot).ok()
    }

    pub fn get(&self, slot: Slot) -> Option<&TrackedWord> {
        self.index_of(slot).map(|index| &self.words[index])
    }

    pub fn has(&self, slot: Slot) -> bool {
        self.search(slot).is_ok()
    }

    pub fn set(&mut self, word: TrackedWord) {
        match self.search(word.slot) {
            Ok(index) => self.words[index] = word,
            Err(index) => self.words.insert(index, word),
        }
    }

    fn search(&self, slot: Slot) -> Result<usize, usize> {
        self.words.binary_search_by_key(&slot, |word| word.slot)
    }

    /// The number of tracked words that come before a slot.
    pub fn count_below(&self, slot: Slot) -> usize {
        self.words.partition_point(|word| word.slot < slot)
    }

    /// The indexes in `words` of the tracked words in an extent.
    pub fn span(&self, area: Area, extent: Extent) -> Range<usize> {
        let end = extent.end.max(extent.start);
        self.count_below(area.at(extent.start))..self.count_below(area.at(end))
    }

    pub fn words_in(&self, area: Area, extent: Extent) -> &[TrackedWord] {
        &self.words[self.span(area, extent)]
    }

    pub fn top(&self) -> &Frame {
        &self.frames[self.frames.len() - 1]
    }

    pub fn top_mut(&mut self) -> &mut Frame {
        let last = self.frames.len() - 1;
        &mut self.frames[last]
    }
}

/// A path that has been suspended: the block in which it goes on, and what is known there.
pub struct Path {
    pub(super) block: BlockId,
    pub(super) state: State,
}

/// Something that was done to words, which matters to the loops around it.
#[derive(Clone, Copy)]
pub(super) enum Event {
    /// An instruction named a word that can be tracked.
    Used(Slot, Touch),
    /// Something may have reached words in the store.
    Exposed(Reachable, Touch),
}
