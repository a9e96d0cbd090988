//! Sets of an enum's values, held as bits.

use std::marker::PhantomData;

const WORD_BITS: usize = u64::BITS as usize;
/// Room for the standard constructs, and for two more for each rule that a language may have.
const WORDS: usize = 8;

/// An enum whose values have small numbers.
pub trait Member: Copy + 'static {
    /// Every value in order, but for those that a course's language adds.
    const ALL: &[Self];

    /// The value's number, which gives its order.
    fn index(self) -> usize;

    fn from_index(index: usize) -> Self {
        Self::ALL[index]
    }
}

/// A set of an enum's values, which is cheap to copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Set<T> {
    words: [u64; WORDS],
    members: PhantomData<T>,
}

impl<T> Default for Set<T> {
    fn default() -> Self {
        Set {
            words: [0; WORDS],
            members: PhantomData,
        }
    }
}

/// The word that holds the value with this number, and the value's bit in it.
fn position(index: usize) -> (usize, u64) {
    (index / WORD_BITS, 1 << (index % WORD_BITS))
}

impl<T: Member> Set<T> {
    /// The set of [`Member::ALL`].
    pub fn all() -> Self {
        T::ALL.iter().copied().collect()
    }

    pub fn insert(&mut self, member: T) {
        let (word, bit) = position(member.index());
        self.words[word] |= bit;
    }

    pub fn remove(&mut self, member: T) {
        let (word, bit) = position(member.index());
        self.words[word] &= !bit;
    }

    pub fn contains(self, member: T) -> bool {
        self.has_index(member.index())
    }

    fn has_index(self, index: usize) -> bool {
        let (word, bit) = position(index);
        self.words[word] & bit != 0
    }

    pub fn is_empty(self) -> bool {
        self.words == [0; WORDS]
    }

    pub fn overlaps(self, other: Self) -> bool {
        !self.combined(other, |own, others| own & others).is_empty()
    }

    pub fn is_subset(self, other: Self) -> bool {
        self.difference(other).is_empty()
    }

    pub fn union(self, other: Self) -> Self {
        self.combined(other, |own, others| own | others)
    }

    pub fn difference(self, other: Self) -> Self {
        self.combined(other, |own, others| own & !others)
    }

    fn combined(self, other: Self, combine: fn(u64, u64) -> u64) -> Self {
        Set {
            words: std::array::from_fn(|word| combine(self.words[word], other.words[word])),
            members: PhantomData,
        }
    }

    /// The members, in order.
    pub fn iter(self) -> impl Iterator<Item = T> {
        (0..WORDS * WORD_BITS)
            .filter(move |&index| self.has_index(index))
            .map(T::from_index)
    }
}

impl<T: Member> FromIterator<T> for Set<T> {
    fn from_iter<I: IntoIterator<Item = T>>(members: I) -> Self {
        let mut set = Set::default();
        for member in members {
            set.insert(member);
        }
        set
    }
}
