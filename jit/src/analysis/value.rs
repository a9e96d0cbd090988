//! Temporaries, ranges and extents, as both compilers reckon with them.

use std::fmt::{self, Display, Formatter};

use cranelift_entity::entity_impl;
use tam_machine::Word;

/// A value computed at run time. Each is defined once.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Temp(u32);
entity_impl!(Temp, "t");

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term {
    pub temp: Temp,
    pub scale: i32,
}

/// Offsets `start..end` of a part of the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Extent {
    pub start: i64,
    pub end: i64,
}

impl Extent {
    pub fn at(start: i64, words: i64) -> Extent {
        Extent {
            start,
            end: start + words,
        }
    }

    pub fn hull(self, other: Extent) -> Extent {
        Extent {
            start: self.start.min(other.start),
            end: self.end.max(other.end),
        }
    }

    pub fn moved(self, words: i64) -> Extent {
        Extent {
            start: self.start + words,
            end: self.end + words,
        }
    }

    pub fn within(self, outer: Extent) -> bool {
        outer.start <= self.start && self.end <= outer.end
    }

    pub fn overlaps(self, other: Extent) -> bool {
        self.start < other.end && other.start < self.end
    }

    pub fn has(self, offset: i64) -> bool {
        (self.start..self.end).contains(&offset)
    }
}

/// The variable that an address is expected to stay in: a compact [`Extent`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Window {
    pub start: i32,
    pub end: i32,
}

impl From<Window> for Extent {
    fn from(window: Window) -> Extent {
        Extent {
            start: window.start.into(),
            end: window.end.into(),
        }
    }
}

/// Of words, by a divisor that has been checked. The dividend is not the lowest word, if the divisor is -1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Division<V> {
    pub left: V,
    pub right: V,
    /// The magnitude of `left` is at most 2 to this power.
    pub bits: u8,
    /// Neither operand is negative.
    pub is_natural: bool,
}

impl<V> Division<V> {
    /// With the range of each operand.
    pub fn new((left, dividend): (V, Range), (right, divisor): (V, Range)) -> Self {
        let bits =
            (i64::BITS - dividend.meet(Range::WORD).magnitude().leading_zeros()).min(31) as u8;
        Division {
            left,
            right,
            bits,
            is_natural: dividend.low >= 0 && divisor.low >= 0,
        }
    }
}

/// `low..=high`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub low: i64,
    pub high: i64,
}

impl Range {
    pub const WORD: Range = Range::new(Word::MIN as i64, Word::MAX as i64);
    pub const TRUTH: Range = Range::new(0, 1);
    /// Wider than any value, and narrow enough to subtract from.
    pub const ANY: Range = Range::new(-(3 << 61), 3 << 61);

    pub const fn new(low: i64, high: i64) -> Range {
        Range { low, high }
    }

    pub fn only(value: i64) -> Range {
        Range::new(value, value)
    }

    pub fn at_least(low: i64) -> Range {
        Range { low, ..Range::ANY }
    }

    pub fn at_most(high: i64) -> Range {
        Range { high, ..Range::ANY }
    }

    pub fn around_zero(most: i64) -> Range {
        Range::new(-most, most)
    }

    pub fn single(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn has(self, value: i64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    pub fn within(self, outer: Range) -> bool {
        outer.low <= self.low && self.high <= outer.high
    }

    pub fn meet(self, other: Range) -> Range {
        Range::new(self.low.max(other.low), self.high.min(other.high))
    }

    pub fn hull(self, other: Range) -> Range {
        Range::new(self.low.min(other.low), self.high.max(other.high))
    }

    pub fn magnitude(self) -> i64 {
        self.low.abs().max(self.high.abs())
    }

    fn clamped(low: i64, high: i64) -> Range {
        Range::new(
            low.clamp(Range::ANY.low, Range::ANY.high),
            high.clamp(Range::ANY.low, Range::ANY.high),
        )
    }

    pub fn sum(self, other: Range) -> Range {
        Range::clamped(
            self.low.saturating_add(other.low),
            self.high.saturating_add(other.high),
        )
    }

    pub fn difference(self, other: Range) -> Range {
        self.sum(Range::new(-other.high, -other.low))
    }

    pub fn product(self, other: Range) -> Range {
        let by = |factor: i64| {
            let (one, another) = (
                self.low.saturating_mul(factor),
                self.high.saturating_mul(factor),
            );
            Range::clamped(one.min(another), one.max(another))
        };
        by(other.low).hull(by(other.high))
    }

    pub fn quotient(self, by: Range) -> Range {
        match (self.low >= 0, by.low >= 0) {
            (true, true) => Range::new(self.low / by.high.max(1), self.high / by.low.max(1)),
            (false, true) => Range::new(self.low / by.low.max(1), self.high.max(0) / by.low.max(1)),
            (_, false) => Range::around_zero(self.magnitude()),
        }
    }

    pub fn remainder(self, by: Range) -> Range {
        self.hull(Range::only(0))
            .meet(Range::around_zero((by.magnitude() - 1).max(0)))
    }

    /// Without the other's value, if that is one number at an end of this.
    fn without(self, other: Range) -> Range {
        let is_at = |bound: i64| i64::from(other.single() == Some(bound));
        Range::new(self.low + is_at(self.low), self.high - is_at(self.high))
    }

    /// What two values must lie in, if the first is less than the second, or if it is not.
    pub fn if_less(self, other: Range, holds: bool) -> [Range; 2] {
        if holds {
            [
                Range::at_most(other.high - 1),
                Range::at_least(self.low + 1),
            ]
        } else {
            [Range::at_least(other.low), Range::at_most(self.high)]
        }
    }

    /// Likewise.
    pub fn if_equal(self, other: Range, holds: bool) -> [Range; 2] {
        if holds {
            [other, self]
        } else {
            [self.without(other), other.without(self)]
        }
    }

    /// The values of `t` for which `scale * t + offset` is in this range.
    pub fn solve(self, scale: i32, offset: i64) -> Range {
        let shifted = self.difference(Range::only(offset));
        let Range { low, high } = if scale < 0 {
            Range::new(-shifted.high, -shifted.low)
        } else {
            shifted
        };
        let step = i64::from(scale).abs();
        Range::new(-(-low).div_euclid(step), high.div_euclid(step))
    }
}

pub fn list<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

impl Display for Extent {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}..{}", self.start, self.end)
    }
}

impl Display for Range {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let bound = |bound: i64| {
            if bound.abs() >= Range::ANY.high {
                String::new()
            } else {
                bound.to_string()
            }
        };
        write!(f, "{}..={}", bound(self.low), bound(self.high))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_division_stays_in_its_range() {
        let ranges = || (-4..=4).flat_map(|low| (low..=4).map(move |high| Range::new(low, high)));
        for (left, right) in ranges().flat_map(|left| ranges().map(move |right| (left, right))) {
            for (one, other) in (left.low..=left.high)
                .flat_map(|one| (right.low..=right.high).map(move |other| (one, other)))
            {
                assert!(
                    other == 0
                        || (left.quotient(right).has(one / other)
                            && left.remainder(right).has(one % other))
                );
            }
        }
    }

    #[test]
    fn solving_finds_exactly_the_values_that_fit() {
        for (scale, offset, low) in
            (-4..=4).flat_map(|s| (-3..=3).flat_map(move |o| (-7..=5).map(move |l| (s, o, l))))
        {
            let range = Range::new(low, 5);
            for t in (-20..=20).filter(|_| scale != 0) {
                assert_eq!(
                    range.solve(scale, offset).has(t),
                    range.has(i64::from(scale) * t + offset)
                );
            }
        }
    }
}
