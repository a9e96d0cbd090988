//! What is known of the machine on one path.
//!
//! Every live word that is no link is either tracked here, or has its value in the store. That value is
//! [`Linear::UNSET`] where the machine has a leftover.

use tam_machine::CodeAddress;

use super::layout::Layout;
use crate::analysis::value::Extent;
use crate::lifted::ir::BlockId;
use crate::lifted::linear::Linear;

/// Words that are counted from one base: the globals, then what the function's key names, then its own frames.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Area(pub u16);

impl Area {
    pub const GLOBALS: Area = Area(0);

    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn of_fact(fact: usize) -> Area {
        Area(fact as u16 + 1)
    }

    pub fn at(self, offset: i64) -> Slot {
        Slot { area: self, offset }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot {
    pub area: Area,
    pub offset: i64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Value {
    Number(Linear),
    Code(CodeAddress),
    Pointer(Pointer),
}

/// The area's base plus an offset.
#[derive(Clone, Copy, PartialEq)]
pub struct Pointer {
    pub area: Area,
    pub offset: Linear,
    /// The offset without its indexes, which tells the variable.
    pub base_offset: i64,
}

impl Pointer {
    pub fn to(Slot { area, offset }: Slot) -> Pointer {
        Pointer {
            area,
            offset: Linear::number(offset),
            base_offset: offset,
        }
    }

    pub fn slot(self) -> Option<Slot> {
        Some(self.area.at(self.offset.constant()?))
    }

    pub fn is_beside(self, other: Pointer) -> bool {
        (self.area, self.base_offset) == (other.area, other.base_offset)
    }
}

impl Value {
    pub fn is_number(self) -> bool {
        matches!(self, Value::Number(_))
    }

    pub fn pointer(self) -> Option<Pointer> {
        if let Value::Pointer(pointer) = self {
            Some(pointer)
        } else {
            None
        }
    }

    /// Whether it points into that area or a later one.
    pub fn points_from(self, area: Area) -> bool {
        self.pointer().is_some_and(|pointer| pointer.area >= area)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Touch {
    Read,
    Write,
}

/// Words that something may reach in the store.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    Words(Area, Extent),
    /// Those outside the function that any pointer parameter may name.
    Borrowed,
    Escaped,
}

#[derive(Clone, Copy)]
pub struct Word {
    pub slot: Slot,
    pub value: Value,
    /// The store has it too.
    pub is_stored: bool,
    /// Others may use it as a plain number.
    pub is_released: bool,
    pub last_use: u32,
}

#[derive(Clone, Copy)]
pub struct Frame {
    /// ST - LB, less the arguments of a call in progress.
    pub height: i64,
    pub layout: Layout,
    /// No word from here up is marked.
    pub marked: i64,
}

#[derive(Clone, Default)]
pub struct State {
    /// In the order of their slots.
    pub words: Vec<Word>,
    /// The function's own, outermost first.
    pub frames: Vec<Frame>,
    /// Steps that are taken, and not yet counted.
    pub unspent: i64,
    /// ST is at most this far above where it has passed a check for room.
    pub grown: i64,
    /// No word of the stack from this address up has ever been written.
    pub fresh: Option<i64>,
}

/// A path that waits to go on.
pub struct Edge {
    pub block: BlockId,
    pub state: State,
}

impl State {
    pub fn find(&self, slot: Slot) -> Result<usize, usize> {
        self.words.binary_search_by_key(&slot, |word| word.slot)
    }

    pub fn get(&self, slot: Slot) -> Option<&Word> {
        self.find(slot).ok().map(|index| &self.words[index])
    }

    pub fn set(&mut self, word: Word) {
        match self.find(word.slot) {
            Ok(index) => self.words[index] = word,
            Err(index) => self.words.insert(index, word),
        }
    }

    /// The places in `words` of those in an extent.
    pub fn span(&self, area: Area, words: Extent) -> std::ops::Range<usize> {
        let place = |offset: i64| {
            self.words
                .partition_point(|word| word.slot < area.at(offset))
        };
        place(words.start)..place(words.end.max(words.start))
    }

    pub fn top(&self) -> &Frame {
        &self.frames[self.frames.len() - 1]
    }

    pub fn top_mut(&mut self) -> &mut Frame {
        let last = self.frames.len() - 1;
        &mut self.frames[last]
    }
}

/// What has happened to a word, for the loops around it.
#[derive(Clone, Copy)]
pub enum Event {
    Used(Slot, Touch),
    Exposed(Reach, Touch),
}
