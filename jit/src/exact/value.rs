//! What the evaluator knows of a word: a base, plus a multiple of one temporary, plus a constant.
//!
//! This form is enough for most addresses and counters, so most of a program's arithmetic needs no
//! operation of its own.
//!
//! ```text
//! LOADA 3[LB]      LB+3
//! LOAD(1) 0[SB]    t0          the only operation: t0 = [SB]
//! LOADL 2          2
//! CALL mult        2*t0
//! CALL add         LB+2*t0+3
//! ```
//!
//! Values are exact integers, held in 64 bits. A sum is a word only once its range has been
//! checked.

use tam_machine::Word;

pub use crate::analysis::value::{Range, Temp, Term, Window};

/// The words of the store that are counted from one base. A unit's entry checks that the parts
/// that it uses of its areas do not overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Area {
    /// Counted from SB.
    Global,
    /// Counted from the unit's own base: its LB, or in a floating unit its first ST.
    Frame,
    /// Counted from L1 to L6, as they were at the unit's entry.
    Display(u8),
}

impl Area {
    /// The frame that many static links away.
    pub fn display(links: u8) -> Area {
        if links == 0 {
            Area::Frame
        } else {
            Area::Display(links)
        }
    }
}

/// What a [`Value`] is counted from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Base {
    /// Zero.
    Number,
    /// Zero too, but the value was made as a code address.
    Code,
    /// The base of an area. The base of the globals is zero as well.
    Data(Area),
}

/// `base + term + offset`, with hints about what the number is for. Values that differ only in
/// their hints are not `==`, so compare numbers with [`Value::is_same`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value {
    pub base: Base,
    pub term: Option<Term>,
    pub offset: i64,
    /// A hint: the variable that this address was made from, and is expected to stay in.
    pub window: Option<Window>,
    /// A hint: the value was left behind in a word that a `PUSH` has since made a variable.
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

    pub fn address(area: Area, offset: i64) -> Value {
        Value {
            base: Base::Data(area),
            ..Value::number(offset)
        }
    }

    pub fn temp(temp: Temp) -> Value {
        Value::term(Term { temp, scale: 1 })
    }

    pub fn term(term: Term) -> Value {
        Value {
            term: Some(term),
            ..Value::ZERO
        }
    }

    pub fn plus(self, words: i64) -> Value {
        Value {
            offset: self.offset + words,
            ..self
        }
    }

    /// The area that the value counts from, if it is used as an address.
    pub fn area(self) -> Area {
        if let Base::Data(area) = self.base {
            area
        } else {
            Area::Global
        }
    }

    /// Whether the base is zero.
    pub fn is_absolute(self) -> bool {
        self.area() == Area::Global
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

    /// Whether the two are certainly the same number.
    pub fn is_same(self, other: Value) -> bool {
        self.bare() == other.bare()
    }

    pub fn constant(self) -> Option<i64> {
        (self.term.is_none() && self.is_absolute()).then_some(self.offset)
    }

    /// The value as a word, if it is a constant that fits in one.
    pub fn constant_word(self) -> Option<Word> {
        Word::try_from(self.constant()?).ok()
    }

    /// Whether the value is a link, a fixed address or half a closure, which correct code seldom
    /// overwrites.
    pub fn is_fixed_pointer(self) -> bool {
        self.base != Base::Number && self.term.is_none() && !self.is_stale
    }
}
