//! What the evaluator knows of a word: a base, plus a multiple of one temporary, plus a constant.
//!
//! Values are exact integers, held in 64 bits. A sum is a word only once its range has been checked.

use tam_machine::Word;

/// A value computed at run time. Each is defined once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Temp(pub u32);

impl Temp {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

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
        if links == 0 { Region::Frame } else { Region::Display(links) }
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
pub struct Term {
    pub temp: Temp,
    pub scale: i32,
}

/// Offsets `start..end` of a region: the variable that an address is expected to stay in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Window {
    pub start: i32,
    pub end: i32,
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
    pub const ZERO: Value =
        Value { base: Base::Number, term: None, offset: 0, window: None, is_stale: false };

    pub fn number(offset: impl Into<i64>) -> Value {
        Value { offset: offset.into(), ..Value::ZERO }
    }

    pub fn code(address: Word) -> Value {
        Value { base: Base::Code, ..Value::number(address) }
    }

    pub fn address(region: Region, offset: i64) -> Value {
        Value { base: Base::Data(region), ..Value::number(offset) }
    }

    pub fn temp(temp: Temp) -> Value {
        Value { term: Some(Term { temp, scale: 1 }), ..Value::ZERO }
    }

    pub fn plus(self, words: i64) -> Value {
        Value { offset: self.offset + words, ..self }
    }

    /// The region that the value counts from, if it is used as an address.
    pub fn region(self) -> Region {
        if let Base::Data(region) = self.base { region } else { Region::Global }
    }

    /// Whether the base is zero.
    pub fn is_absolute(self) -> bool {
        self.region() == Region::Global
    }

    /// The value less its base.
    pub fn relative(self) -> Value {
        Value { term: self.term, ..Value::number(self.offset) }
    }

    /// The same number, without the hints about what it is for.
    pub fn bare(self) -> Value {
        if self.is_absolute() { self.relative() } else { Value { window: None, is_stale: false, ..self } }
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
        Range::new(low.clamp(Range::ANY.low, Range::ANY.high), high.clamp(Range::ANY.low, Range::ANY.high))
    }

    pub fn sum(self, other: Range) -> Range {
        Range::clamped(self.low.saturating_add(other.low), self.high.saturating_add(other.high))
    }

    pub fn difference(self, other: Range) -> Range {
        self.sum(Range::new(-other.high, -other.low))
    }

    pub fn product(self, other: Range) -> Range {
        let by = |factor: i64| {
            let (one, another) = (self.low.saturating_mul(factor), self.high.saturating_mul(factor));
            Range::clamped(one.min(another), one.max(another))
        };
        by(other.low).hull(by(other.high))
    }

    /// The values of `t` for which `scale * t + offset` is in this range.
    pub fn solve(self, scale: i32, offset: i64) -> Range {
        let shifted = self.difference(Range::only(offset));
        let Range { low, high } = if scale < 0 { Range::new(-shifted.high, -shifted.low) } else { shifted };
        let step = i64::from(scale).abs();
        Range::new(-(-low).div_euclid(step), high.div_euclid(step))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solving_finds_exactly_the_values_that_fit() {
        for (scale, offset, low) in
            (-4..=4).flat_map(|s| (-3..=3).flat_map(move |o| (-7..=5).map(move |l| (s, o, l))))
        {
            let range = Range::new(low, 5);
            for t in (-20..=20).filter(|_| scale != 0) {
                assert_eq!(range.solve(scale, offset).has(t), range.has(i64::from(scale) * t + offset));
            }
        }
    }
}
