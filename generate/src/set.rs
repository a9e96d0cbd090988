//! Sets of an enum's values, held as the bits of one number.

use std::marker::PhantomData;

/// An enum of at most 128 values.
pub trait Member: Copy + 'static {
    /// Every value, in order.
    const ALL: &[Self];

    /// The value's position in [`Member::ALL`].
    fn index(self) -> usize;
}

/// A set of an enum's values, which is cheap to copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Set<T> {
    bits: u128,
    members: PhantomData<T>,
}

fn bit(member: impl Member) -> u128 {
    1 << member.index()
}

impl<T> Set<T> {
    fn from_bits(bits: u128) -> Self {
        Set {
            bits,
            members: PhantomData,
        }
    }
}

impl<T> Default for Set<T> {
    fn default() -> Self {
        Set::from_bits(0)
    }
}

impl<T: Member> Set<T> {
    pub fn all() -> Self {
        T::ALL.iter().copied().collect()
    }

    pub fn insert(&mut self, member: T) {
        self.bits |= bit(member);
    }

    pub fn remove(&mut self, member: T) {
        self.bits &= !bit(member);
    }

    pub fn contains(self, member: T) -> bool {
        self.bits & bit(member) != 0
    }

    pub fn is_empty(self) -> bool {
        self.bits == 0
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.bits & other.bits != 0
    }

    pub fn is_subset(self, other: Self) -> bool {
        self.bits & !other.bits == 0
    }

    pub fn union(self, other: Self) -> Self {
        Set::from_bits(self.bits | other.bits)
    }

    pub fn difference(self, other: Self) -> Self {
        Set::from_bits(self.bits & !other.bits)
    }

    /// The members, in the order of [`Member::ALL`].
    pub fn iter(self) -> impl Iterator<Item = T> {
        T::ALL
            .iter()
            .copied()
            .filter(move |&member| self.contains(member))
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
