//! The operands of lifted code: a multiple of one temporary, plus a constant.
//!
//! Most of a program's arithmetic has a constant on one side: `i + 1`, `3 * i`, the address of
//! `a[i]`. Keeping such a value as `scale * temp + offset` needs no instruction, and lets a pass
//! see at once that `t1+4` and `t1+5` are neighbours, or that a guard of `3*t1+2` is a guard of
//! `t1`.

use std::fmt;

use crate::analysis::value::{Range, Temp, Term};
use crate::runtime::lifted::UNSET;

/// With these two bounds, the value fits in 64 bits whatever word the temporary holds.
const MAX_SCALE: i64 = 1 << 20;
const MAX_OFFSET: i64 = 1 << 36;

/// The largest offset of a [simple](Linear::is_simple) value that has a temporary.
const MAX_SIMPLE_OFFSET: i64 = 1 << 16;

/// An exact integer, which does not wrap. It is known to be a word only once a guard has shown so.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Linear {
    /// The part that varies, which a constant lacks.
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
    /// The poison that a variable holds until it is first written. It may be copied, but not used.
    pub const UNSET: Linear = Linear::number(UNSET as i64);

    pub const fn number(offset: i64) -> Linear {
        Linear { term: None, offset }
    }

    /// The constant 1 or 0.
    pub fn truth(holds: bool) -> Linear {
        Linear::number(holds.into())
    }

    /// Gives `None` if the scale or the offset is too large.
    fn new(temp: Option<Temp>, scale: i64, offset: i64) -> Option<Linear> {
        if scale.abs() > MAX_SCALE || offset.abs() > MAX_OFFSET {
            return None;
        }
        let term = match temp {
            Some(temp) if scale != 0 => Some(Term {
                temp,
                scale: scale as i32,
            }),
            _ => None,
        };
        Some(Linear { term, offset })
    }

    /// The temporary that the value depends on.
    pub fn temp(self) -> Option<Temp> {
        self.term.map(|term| term.temp)
    }

    /// The temporary's factor, or 0 for a constant.
    pub fn scale(self) -> i64 {
        self.term.map_or(0, |term| term.scale.into())
    }

    pub fn constant(self) -> Option<i64> {
        self.term.is_none().then_some(self.offset)
    }

    /// The temporary, if the value is a *bare* temporary with no scale or offset. Only such a
    /// value, or a constant, can be unset.
    pub fn as_temp(self) -> Option<Temp> {
        match self {
            Linear {
                term: Some(Term { temp, scale: 1 }),
                offset: 0,
            } => Some(temp),
            _ => None,
        }
    }

    /// Adds a constant, which must be about the size of a word since nothing checks the sum.
    pub fn plus(self, offset: i64) -> Linear {
        Linear {
            offset: self.offset + offset,
            ..self
        }
    }

    pub fn without_offset(self) -> Linear {
        Linear { offset: 0, ..self }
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

    /// The logical negation of a value that is 0 or 1.
    pub fn opposite(self) -> Linear {
        self.negated().plus(1)
    }

    /// The sum, unless it would have two temporaries or be too large.
    pub fn sum(self, other: Linear) -> Option<Linear> {
        let temp = match (self.temp(), other.temp()) {
            (Some(one), Some(another)) if one != another => return None,
            (one, another) => one.or(another),
        };
        Linear::new(
            temp,
            self.scale() + other.scale(),
            self.offset + other.offset,
        )
    }

    /// The difference, unless it would have two temporaries or be too large.
    pub fn difference(self, other: Linear) -> Option<Linear> {
        self.sum(other.negated())
    }

    /// How much greater this value is than the other, if that is a constant.
    pub fn distance_from(self, other: Linear) -> Option<i64> {
        self.difference(other)?.constant()
    }

    /// The product, if one factor is a constant and the result is not too large.
    pub fn product(self, other: Linear) -> Option<Linear> {
        let (value, factor) = match self.constant() {
            Some(factor) => (other, factor),
            None => (self, other.constant()?),
        };
        Linear::new(
            value.temp(),
            value.scale().checked_mul(factor)?,
            value.offset.checked_mul(factor)?,
        )
    }

    /// Whether the value can take a temporary's place in any other, without making that one too
    /// large.
    pub fn is_simple(self) -> bool {
        match self.constant() {
            Some(constant) => Range::WORD.has(constant),
            None => self.scale().abs() == 1 && self.offset.abs() <= MAX_SIMPLE_OFFSET,
        }
    }

    /// This value, with a [simple](Self::is_simple) one in the place of its temporary.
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

    /// The range that the temporary must be in, for this value to be in `allowed`.
    pub fn bounds_of_temp(self, allowed: Range) -> Range {
        /// No check has a bound this far out, so such a bound was an open one before it was scaled.
        const FAR: i64 = 1 << 40;
        let Range { low, high } = allowed.solve(self.scale() as i32, self.offset);
        Range::new(
            if low < -FAR { Range::ANY.low } else { low },
            if high > FAR { Range::ANY.high } else { high },
        )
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
        if self.offset != 0 {
            write!(f, "{:+}", self.offset)?;
        }
        Ok(())
    }
}
