//! What the evaluator knows of a word: a base, plus a multiple of one temporary, plus a constant.
//!
//! Values are exact integers, held in 64 bits. A sum is a word only once its range has been checked.

use tam_machine::Word;

pub use crate::analysis::value::{Range, Temp, Term, Window};

/// A part of the store. A unit's entry checks that its regions do not overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Region {
    /// Counted from SB.
    Global,
    /// Counted from the unit's own base: its LB, or its first ST.
    Frame,
    /// Counted from L1 to L6, as they were at the unit's entry.
    Display(u8),
}

impl Region {
    /// The frame that many static links away.
    pub fn display(links: u8) -> Region {
        if links == 0 {
            Region::Frame
        } else {
            Region::Display(links)
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Base {
    /// Zero.
    Number,
    /// Zero too, but the value was made as a code address.
    Code,
    Data(Region),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value {
    pub base: Base,
    pub term: Option<Term>,
    pub offset: i64,
    pub window: Option<Window>,
    /// It was left behind in a word that a `PUSH` has since made a variable.
    pub is_stale: bool,
}

impl Value {
    pub const ZERO: Value = Value {
        base: Base::Number,
        term: None,
        offset: 0,
        window: None,
        is_stale: false,
    };

    pub fn number(offset: impl Into<i64>) -> Value {
        Value {
            offset: offset.into(),
            ..Value::ZERO
        }
    }

    pub fn code(address: Word) -> Value {
        Value {
            base: Base::Code,
            ..Value::number(address)
        }
    }

    pub fn address(region: Region, offset: i64) -> Value {
        Value {
            base: Base::Data(region),
            ..Value::number(offset)
        }
    }

    pub fn temp(temp: Temp) -> Value {
        Value {
            term: Some(Term { temp, scale: 1 }),
            ..Value::ZERO
        }
    }

    pub fn plus(self, words: i64) -> Value {
        Value {
            offset: self.offset + words,
            ..self
        }
    }

    /// The region that the value counts from, if it is used as an address.
    pub fn region(self) -> Region {
        if let Base::Data(region) = self.base {
            region
        } else {
            Region::Global
        }
    }

    /// Whether the base is zero.
    pub fn is_absolute(self) -> bool {
        self.region() == Region::Global
    }

    /// The value less its base.
    pub fn relative(self) -> Value {
        Value {
            term: self.term,
            ..Value::number(self.offset)
        }
    }

    /// The same number, without the hints about what it is for.
    pub fn bare(self) -> Value {
        if self.is_absolute() {
            self.relative()
        } else {
            Value {
                window: None,
                is_stale: false,
                ..self
            }
        }
    }

    pub fn same(self, other: Value) -> bool {
        self.bare() == other.bare()
    }

    pub fn constant(self) -> Option<i64> {
        (self.term.is_none() && self.is_absolute()).then_some(self.offset)
    }

    /// A link, an address or half a closure: something that correct code seldom overwrites.
    pub fn is_fixed_pointer(self) -> bool {
        self.base != Base::Number && self.term.is_none() && !self.is_stale
    }
}
