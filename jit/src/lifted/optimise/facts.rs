//! What a value may be, and the arithmetic of that.

use crate::analysis::value::Range;
use crate::lifted::linear::Linear;

/// Every word that can be used.
pub const SET: Range = Range::new(Range::WORD.low + 1, Range::WORD.high);
const NO_RANGE: Range = Range::new(Range::ANY.high, Range::ANY.low);
/// No check has a bound this far out.
const FAR: i64 = 1 << 40;

#[derive(Clone, Copy, PartialEq)]
pub struct Fact {
    /// If it is set.
    pub range: Range,
    pub may_be_unset: bool,
}

impl Fact {
    /// Of a value that is never computed.
    pub const NOTHING: Fact = Fact {
        range: NO_RANGE,
        may_be_unset: false,
    };
    pub const ANY_WORD: Fact = Fact {
        range: SET,
        may_be_unset: true,
    };

    pub fn of(range: Range) -> Fact {
        Fact {
            range: if range.is_empty() { NO_RANGE } else { range },
            may_be_unset: false,
        }
    }

    pub fn join(self, other: Fact) -> Fact {
        Fact {
            range: self.range.hull(other.range),
            may_be_unset: self.may_be_unset || other.may_be_unset,
        }
    }

    pub fn meet(self, other: Fact) -> Fact {
        Fact {
            may_be_unset: self.may_be_unset && other.may_be_unset,
            ..Fact::of(self.range.meet(other.range))
        }
    }

    /// Once it is known to be in that range.
    pub fn within(self, allowed: Range) -> Fact {
        self.meet(Fact {
            range: allowed,
            may_be_unset: allowed.has(Linear::UNSET.offset),
        })
    }

    /// Takes in a new value, with bounds that can move only a few times. `limit` is one more place for them to stop.
    pub fn widened(self, new: Fact, maxint: i64, limit: Option<i64>) -> Fact {
        let Fact {
            range: Range { low, high },
            may_be_unset,
        } = self.join(new);
        let stops = || {
            limit
                .into_iter()
                .chain([0, -1, 1, -maxint, maxint, SET.low, SET.high])
        };
        let low = stops()
            .filter(|&stop| stop <= low && low < self.range.low)
            .max()
            .unwrap_or(low);
        let high = stops()
            .filter(|&stop| stop >= high && high > self.range.high)
            .min()
            .unwrap_or(high);
        if self.range.is_empty() {
            self.join(new)
        } else {
            Fact {
                range: Range::new(low, high),
                may_be_unset,
            }
        }
    }
}

/// The values of its temporary that put a value in a range.
pub fn bounds_of_temp(value: Linear, allowed: Range) -> Range {
    let Range { low, high } = allowed.solve(value.scale() as i32, value.offset);
    Range::new(
        if low < -FAR { Range::ANY.low } else { low },
        if high > FAR { Range::ANY.high } else { high },
    )
}
