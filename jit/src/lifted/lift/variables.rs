//! The variables that a frame's `PUSH`es have made. They only choose which guard an index gets, so
//! a wrong idea of them can make a run give up, but never go wrong.
//!
//! A path is copied at every branch, and a frame may have thousands of variables. So a frame's
//! variables are a linked list, from the top down, whose tail is shared between paths. Each entry
//! also links to one much further down, as in Myers's random-access stack, so that a search takes
//! logarithmic time.

use cranelift_entity::{PrimaryMap, entity_impl};

use crate::analysis::value::Extent;

/// The variables of one frame, named by the topmost.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct VariableList(u32);
entity_impl!(VariableList);

impl VariableList {
    pub const EMPTY: VariableList = VariableList(0);
}

#[derive(Clone, Copy)]
struct Entry {
    words: Extent,
    below: VariableList,
    /// A shortcut to `below`, or to a list further down.
    far_below: VariableList,
    /// The number of variables in the list that this entry starts.
    length: u32,
}

/// What lies at an offset of a frame.
pub enum Around {
    Variable(Extent),
    /// The words from the offset up to the next variable, which are constants or operands.
    Gap(Extent),
}

/// The entries of all the lists of one compilation.
pub struct VariableLists {
    entries: PrimaryMap<VariableList, Entry>,
}

impl Default for VariableLists {
    fn default() -> Self {
        // The empty list has an entry below every offset, at which each search stops.
        let empty = Entry {
            words: Extent::at(i64::MIN, 0),
            below: VariableList::EMPTY,
            far_below: VariableList::EMPTY,
            length: 0,
        };
        VariableLists {
            entries: PrimaryMap::from_iter([empty]),
        }
    }
}

impl VariableLists {
    /// A list with one more variable on top.
    pub fn push(&mut self, below: VariableList, words: Extent) -> VariableList {
        let near = self.entries[below];
        let far = self.entries[near.far_below];
        let farthest = self.entries[far.far_below];
        // Two shortcuts of the same length are spanned by a new one.
        let far_below = if near.length - far.length == far.length - farthest.length {
            far.far_below
        } else {
            below
        };
        self.entries.push(Entry {
            words,
            below,
            far_below,
            length: near.length + 1,
        })
    }

    /// The variables of a list that start below an offset.
    pub fn below(&self, list: VariableList, offset: i64) -> VariableList {
        let (below, _) = self.split(list, offset);
        below
    }

    pub fn around(&self, list: VariableList, offset: i64) -> Around {
        let (below, next_start) = self.split(list, offset + 1);
        let words = self.entries[below].words;
        if words.has(offset) {
            Around::Variable(words)
        } else {
            Around::Gap(Extent {
                start: offset,
                end: next_start,
            })
        }
    }

    /// The variables that start below an offset, and the start of the lowest of the others.
    fn split(&self, mut list: VariableList, offset: i64) -> (VariableList, i64) {
        let mut next_start = i64::MAX;
        while self.entries[list].words.start >= offset {
            let top = self.entries[list];
            next_start = top.words.start;
            list = if self.entries[top.far_below].words.start >= offset {
                top.far_below
            } else {
                top.below
            };
        }
        (list, next_start)
    }
}
