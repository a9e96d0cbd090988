//! What a value may be, and the arithmetic of that.

use crate::analysis::value::Range;
use crate::lifted::ir::Division;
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
    pub const NOTHING: Fact = Fact { range: NO_RANGE, may_be_unset: false };
    pub const ANY_WORD: Fact = Fact { range: SET, may_be_unset: true };

    pub fn of(range: Range) -> Fact {
        Fact { range: if range.is_empty() { NO_RANGE } else { range }, may_be_unset: false }
    }

    pub fn join(self, other: Fact) -> Fact {
        Fact { range: self.range.hull(other.range), may_be_unset: self.may_be_unset || other.may_be_unset }
    }

    pub fn meet(self, other: Fact) -> Fact {
        Fact {
            may_be_unset: self.may_be_unset && other.may_be_unset,
            ..Fact::of(self.range.meet(other.range))
        }
    }

    /// Once it is known to be in that range.
    pub fn within(self, allowed: Range) -> Fact {
        self.meet(Fact { range: allowed, may_be_unset: allowed.has(Linear::UNSET.offset) })
    }

    /// Takes in a new value, with bounds that can move only a few times.
    pub fn widened(self, new: Fact, maxint: i64) -> Fact {
        let Fact { range: Range { low, high }, may_be_unset } = self.join(new);
        let next =
            |bounds: [i64; 4], fits: &dyn Fn(i64) -> bool| bounds.into_iter().find(|&bound| fits(bound));
        let low = next([0, -1, -maxint, SET.low], &|bound| bound <= low)
            .filter(|_| low < self.range.low)
            .unwrap_or(low);
        let high = next([0, 1, maxint, SET.high], &|bound| bound >= high)
            .filter(|_| high > self.range.high)
            .unwrap_or(high);
        if self.range.is_empty() {
            self.join(new)
        } else {
            Fact { range: Range::new(low, high), may_be_unset }
        }
    }
}

/// The values of its temporary that put a value in a range.
pub fn bounds_of_temp(value: Linear, allowed: Range) -> Range {
    let Range { low, high } = allowed.solve(value.scale() as i32, value.offset);
    Range::new(if low < -FAR { Range::ANY.low } else { low }, if high > FAR { Range::ANY.high } else { high })
}

pub fn quotient(left: Range, right: Range) -> Range {
    match (left.low >= 0, right.low >= 0) {
        (true, true) => Range::new(left.low / right.high.max(1), left.high / right.low.max(1)),
        (false, true) => Range::new(left.low / right.low.max(1), left.high.max(0) / right.low.max(1)),
        (_, false) => Range::around_zero(left.magnitude()),
    }
}

pub fn remainder(left: Range, right: Range) -> Range {
    left.hull(Range::only(0)).meet(Range::around_zero((right.magnitude() - 1).max(0)))
}

impl Division {
    pub fn narrow(&mut self, left: Range, right: Range) {
        self.bits = (i64::BITS - left.meet(SET).magnitude().leading_zeros()).min(31) as u8;
        self.is_natural = left.low >= 0 && right.low >= 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_division_stays_in_its_range() {
        let ranges = || (-4..=4).flat_map(|low| (low..=4).map(move |high| Range::new(low, high)));
        for (left, right) in ranges().flat_map(|left| ranges().map(move |right| (left, right))) {
            for (one, other) in
                (left.low..=left.high).flat_map(|one| (right.low..=right.high).map(move |other| (one, other)))
            {
                assert!(
                    other == 0
                        || (quotient(left, right).has(one / other)
                            && remainder(left, right).has(one % other))
                );
            }
        }
    }
}
