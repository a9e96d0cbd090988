//! What both compilers use to reason about values: temporaries, extents of the store, and ranges.
//!
//! A [`Range`] is an interval of exact integers, and its methods are interval arithmetic: each
//! gives a range that holds every result of the operation on values of its operands' ranges.

use std::fmt::{self, Display, Formatter};

use cranelift_entity::entity_impl;
use tam_machine::Word;

/// A temporary: a value that is computed at run time, and defined in one place.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Temp(u32);
entity_impl!(Temp, "t");

/// A multiple of a temporary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term {
    pub temp: Temp,
    pub scale: i32,
}

/// The words at the offsets `start..end` from some base, such as the start of a frame.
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

    /// The smallest extent that holds both.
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

/// The words of the variable that an indexed address is expected to stay in. It is an [`Extent`] in
/// half the space.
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

/// A division of words, with what is known of its operands, which lets lowering pick a cheaper
/// instruction.
///
/// Guards have shown that the divisor is not 0, and that the lowest word is not divided by -1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Division<V> {
    pub left: V,
    pub right: V,
    /// The magnitude of `left` is at most 2 to this power.
    pub bits: u8,
    /// Neither operand is negative.
    pub is_natural: bool,
    pub quotients: Quotients,
}

/// What the quotient of a division by a positive divisor can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Quotients {
    Any,
    /// The dividend is less than twice the divisor, as a sum of two remainders is.
    AtMostOne,
    ZeroOrOne,
}

impl Quotients {
    /// What the IR's text says after a remainder.
    pub fn note(self) -> &'static str {
        match self {
            Quotients::Any => "",
            Quotients::AtMostOne => ", quotient at most 1",
            Quotients::ZeroOrOne => ", quotient 0 or 1",
        }
    }
}

impl<V> Division<V> {
    /// Takes each operand with its range.
    pub fn new((left, dividend): (V, Range), (right, divisor): (V, Range)) -> Self {
        let magnitude = dividend.meet(Range::WORD).magnitude();
        let bits = (i64::BITS - magnitude.leading_zeros()).min(31) as u8;
        let quotient = dividend.quotient(divisor);
        let quotients = match quotient {
            _ if divisor.low < 1 => Quotients::Any,
            Range {
                low: 0..,
                high: ..=1,
            } => Quotients::ZeroOrOne,
            Range { high: ..=1, .. } => Quotients::AtMostOne,
            _ => Quotients::Any,
        };
        Division {
            left,
            right,
            bits,
            is_natural: dividend.low >= 0 && divisor.low >= 0,
            quotients,
        }
    }

    /// The same division, of operands in another form.
    pub fn of<W>(self, left: W, right: W) -> Division<W> {
        Division {
            left,
            right,
            bits: self.bits,
            is_natural: self.is_natural,
            quotients: self.quotients,
        }
    }
}

/// The integers `low..=high`. The range is empty if `low` is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub low: i64,
    pub high: i64,
}

impl Range {
    pub const WORD: Range = Range::new(Word::MIN as i64, Word::MAX as i64);
    pub const TRUTH: Range = Range::new(0, 1);
    /// The range of any value. Its bounds stand for "no bound", and are small enough to add a value
    /// to.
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

    /// The value, if the range has only one.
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

    /// The values that are in both ranges.
    pub fn meet(self, other: Range) -> Range {
        Range::new(self.low.max(other.low), self.high.min(other.high))
    }

    /// The smallest range that holds both.
    pub fn hull(self, other: Range) -> Range {
        Range::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// The greatest absolute value in the range.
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
            let one = self.low.saturating_mul(factor);
            let another = self.high.saturating_mul(factor);
            Range::clamped(one.min(another), one.max(another))
        };
        by(other.low).hull(by(other.high))
    }

    /// The range of the quotient, rounded towards zero, by any divisor but 0.
    pub fn quotient(self, by: Range) -> Range {
        match (self.low >= 0, by.low >= 0) {
            (true, true) => Range::new(self.low / by.high.max(1), self.high / by.low.max(1)),
            (false, true) => Range::new(self.low / by.low.max(1), self.high.max(0) / by.low.max(1)),
            (_, false) => Range::around_zero(self.magnitude()),
        }
    }

    /// The range of the remainder, which has the dividend's sign and is smaller than the divisor.
    pub fn remainder(self, by: Range) -> Range {
        self.hull(Range::only(0))
            .meet(Range::around_zero((by.magnitude() - 1).max(0)))
    }

    /// This range without the other's value, if the other has one value and that is at an end of
    /// this.
    fn without(self, other: Range) -> Range {
        let is_at = |bound: i64| i64::from(other.single() == Some(bound));
        Range::new(self.low + is_at(self.low), self.high - is_at(self.high))
    }

    /// What a value of this range and one of the other must lie in, given whether the first is less
    /// than the second.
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

    /// What a value of this range and one of the other must lie in, given whether the two are
    /// equal.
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

/// The items, with commas between them.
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

    fn values(range: Range) -> impl Iterator<Item = i64> {
        range.low..=range.high
    }

    #[test]
    fn a_division_stays_in_its_range() {
        let ranges: Vec<Range> = (-4..=4)
            .flat_map(|low| (low..=4).map(move |high| Range::new(low, high)))
            .collect();
        for &left in &ranges {
            for &right in &ranges {
                for dividend in values(left) {
                    for divisor in values(right).filter(|&divisor| divisor != 0) {
                        assert!(left.quotient(right).has(dividend / divisor));
                        assert!(left.remainder(right).has(dividend % divisor));
                    }
                }
            }
        }
    }

    #[test]
    fn solving_finds_exactly_the_values_that_fit() {
        for scale in (-4..=4).filter(|&scale| scale != 0) {
            for offset in -3..=3 {
                for range in (-7..=5).map(|low| Range::new(low, 5)) {
                    let solved = range.solve(scale, offset);
                    for t in -20..=20 {
                        assert_eq!(solved.has(t), range.has(i64::from(scale) * t + offset));
                    }
                }
            }
        }
    }
}
