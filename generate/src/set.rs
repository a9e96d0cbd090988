//! Sets of an enum's values.

use std::marker::PhantomData;

/// An enum of at most 128 values.
pub trait Member: Copy + 'static {
    const ALL: &[Self];

    fn index(self) -> usize;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Set<T>(u128, PhantomData<T>);

impl<T> Default for Set<T> {
    fn default() -> Self {
        Set(0, PhantomData)
    }
}

impl<T: Member> Set<T> {
    pub fn all() -> Self {
        T::ALL.iter().copied().collect()
    }

    pub fn insert(&mut self, member: T) {
        self.0 |= 1 << member.index();
    }

    pub fn remove(&mut self, member: T) {
        self.0 &= !(1 << member.index());
    }

    pub fn contains(self, member: T) -> bool {
        self.0 >> member.index() & 1 == 1
    }

    pub fn is_subset(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    pub fn union(self, other: Self) -> Self {
        Set(self.0 | other.0, PhantomData)
    }

    pub fn difference(self, other: Self) -> Self {
        Set(self.0 & !other.0, PhantomData)
    }

    pub fn iter(self) -> impl Iterator<Item = T> {
        T::ALL
            .iter()
            .copied()
            .filter(move |&member| self.contains(member))
    }
}

impl<T: Member> FromIterator<T> for Set<T> {
    fn from_iter<I: IntoIterator<Item = T>>(members: I) -> Self {
        Set(
            members
                .into_iter()
                .fold(0, |bits, member| bits | 1 << member.index()),
            PhantomData,
        )
    }
}
