//! What the `ranges` pass knows of one value, and how it combines such knowledge.

use crate::analysis::value::Range;
use crate::lifted::linear::Linear;

/// Every word that a lifted program can use. The lowest word is left out, since it is the poison
/// that marks a variable as unset.
pub const SET: Range = Range::new(Range::WORD.low + 1, Range::WORD.high);

/// The one empty range that an estimate uses. Its bounds make its hull with any other range that
/// range.
const EMPTY: Range = Range::new(Range::ANY.high, Range::ANY.low);

/// The values that a temporary, or the words of a class, may have.
#[derive(Clone, Copy, PartialEq)]
pub struct Estimate {
    /// Where the value lies, unless it is unset.
    pub range: Range,
    pub may_be_unset: bool,
}

impl Estimate {
    /// The estimate of a value that is never computed.
    pub const NOTHING: Estimate = Estimate {
        range: EMPTY,
        may_be_unset: false,
    };
    pub const ANY_WORD: Estimate = Estimate {
        range: SET,
        may_be_unset: true,
    };

    /// The estimate of a value that is set, and in the range.
    pub fn of(range: Range) -> Estimate {
        Estimate {
            range: if range.is_empty() { EMPTY } else { range },
            may_be_unset: false,
        }
    }

    /// The estimate of a value that fits either of two.
    pub fn join(self, other: Estimate) -> Estimate {
        Estimate {
            range: self.range.hull(other.range),
            may_be_unset: self.may_be_unset || other.may_be_unset,
        }
    }

    /// The estimate of a value that fits both of two.
    pub fn meet(self, other: Estimate) -> Estimate {
        Estimate {
            may_be_unset: self.may_be_unset && other.may_be_unset,
            ..Estimate::of(self.range.meet(other.range))
        }
    }

    /// The estimate once the value has passed a guard for the range. The poison passes a guard that
    /// has no lower bound.
    pub fn within(self, allowed: Range) -> Estimate {
        self.meet(Estimate {
            range: allowed,
            may_be_unset: allowed.has(Linear::UNSET.offset),
        })
    }

    /// Like [`join`](Self::join), but a bound that has to move goes on to the next *stop*.
    ///
    /// There are only a few stops, so a bound can move only a few times. They are the likely bounds
    /// of a variable: those near 0, those of arithmetic and of a word, and the `limit` that it is
    /// compared with.
    pub fn widened(self, new: Estimate, maxint: i64, limit: Option<i64>) -> Estimate {
        let mut widened = self.join(new);
        if self.range.is_empty() {
            return widened;
        }
        let stops = || {
            limit
                .into_iter()
                .chain([0, -1, 1, -maxint, maxint, SET.low, SET.high])
        };
        let Range { low, high } = widened.range;
        if low < self.range.low {
            widened.range.low = stops().filter(|&stop| stop <= low).max().unwrap_or(low);
        }
        if high > self.range.high {
            widened.range.high = stops().filter(|&stop| stop >= high).min().unwrap_or(high);
        }
        widened
    }
}
