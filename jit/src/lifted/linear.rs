//! A multiple of one temporary, plus a constant. It is an exact integer, and a word once its guard has passed.

use std::fmt;

use crate::analysis::value::{Range, Temp, Term};
use crate::runtime::lifted::UNSET;

/// These keep every product with a word within 64 bits.
const LARGEST_SCALE: i64 = 1 << 20;
const LARGEST_OFFSET: i64 = 1 << 36;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Linear {
    pub term: Option<Term>,
    pub offset: i64,
}

impl From<Temp> for Linear {
    fn from(temp: Temp) -> Linear {
        Linear {
            term: Some(Term { temp, scale: 1 }),
            offset: 0,
        }
    }
}

impl Linear {
    pub const ZERO: Linear = Linear::number(0);
    pub const UNSET: Linear = Linear::number(UNSET as i64);

    pub const fn number(offset: i64) -> Linear {
        Linear { term: None, offset }
    }

    fn new(temp: Option<Temp>, scale: i64, offset: i64) -> Option<Linear> {
        let term = temp.filter(|_| scale != 0).map(|temp| Term {
            temp,
            scale: scale as i32,
        });
        let is_small = scale.abs() <= LARGEST_SCALE && offset.abs() <= LARGEST_OFFSET;
        is_small.then_some(Linear { term, offset })
    }

    pub fn temp(self) -> Option<Temp> {
        self.term.map(|term| term.temp)
    }

    pub fn scale(self) -> i64 {
        self.term.map_or(0, |term| term.scale.into())
    }

    pub fn constant(self) -> Option<i64> {
        self.term.is_none().then_some(self.offset)
    }

    /// The temporary, if the value is nothing more. Only such a value, or a constant, can be unset.
    pub fn as_temp(self) -> Option<Temp> {
        self.temp()
            .filter(|_| self.scale() == 1 && self.offset == 0)
    }

    /// For an offset of the size of a word.
    pub fn plus(self, offset: i64) -> Linear {
        Linear {
            offset: self.offset + offset,
            ..self
        }
    }

    pub fn negated(self) -> Linear {
        Linear {
            term: self.term.map(|term| Term {
                scale: -term.scale,
                ..term
            }),
            offset: -self.offset,
        }
    }

    /// For a value that is 0 or 1.
    pub fn opposite(self) -> Linear {
        self.negated().plus(1)
    }

    pub fn sum(self, other: Linear) -> Option<Linear> {
        let is_alike = self
            .temp()
            .zip(other.temp())
            .is_none_or(|(one, other)| one == other);
        Linear::new(
            self.temp().or(other.temp()),
            self.scale() + other.scale(),
            self.offset + other.offset,
        )
        .filter(|_| is_alike)
    }

    pub fn product(self, other: Linear) -> Option<Linear> {
        let (value, factor) = if self.term.is_some() {
            (self, other.constant()?)
        } else {
            (other, self.offset)
        };
        Linear::new(
            value.temp(),
            value.scale().checked_mul(factor)?,
            value.offset.checked_mul(factor)?,
        )
    }

    /// Whether it can take a temporary's place without making any value too large.
    pub fn is_simple(self) -> bool {
        self.constant().map_or(
            self.scale().abs() == 1 && self.offset.abs() <= 1 << 16,
            |value| Range::WORD.has(value),
        )
    }

    /// With a [simple](Self::is_simple) value in the place of its temporary.
    pub fn with(self, value: Linear) -> Linear {
        let term = value.term.map(|term| Term {
            scale: term.scale * self.scale() as i32,
            ..term
        });
        Linear {
            term,
            offset: self.offset + self.scale() * value.offset,
        }
    }
}

impl fmt::Display for Linear {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.term {
            None if *self == Linear::UNSET => return f.write_str("unset"),
            None => return write!(f, "{}", self.offset),
            Some(Term { temp, scale: 1 }) => write!(f, "{temp}")?,
            Some(Term { temp, scale }) => write!(f, "{scale}*{temp}")?,
        }
        if self.offset == 0 {
            Ok(())
        } else {
            write!(f, "{:+}", self.offset)
        }
    }
}
