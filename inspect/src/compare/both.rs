//! A pair of values, one for each of the two programs that are compared.

use std::ops::Index;

/// One value for the reference, and one for the object.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Both<T> {
    pub reference: T,
    pub object: T,
}

/// One of the two programs. It indexes a [`Both`].
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Reference,
    Object,
}

impl<T> Both<T> {
    pub fn new(reference: T, object: T) -> Self {
        Both { reference, object }
    }

    pub(super) fn from_fn(mut make: impl FnMut(Side) -> T) -> Self {
        Both::new(make(Side::Reference), make(Side::Object))
    }

    pub fn map<U>(self, mut change: impl FnMut(T) -> U) -> Both<U> {
        Both::new(change(self.reference), change(self.object))
    }
}

impl<T> Both<Option<T>> {
    /// Both values, if neither is missing.
    pub(super) fn transpose(self) -> Option<Both<T>> {
        Some(Both::new(self.reference?, self.object?))
    }
}

impl<T> Index<Side> for Both<T> {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        match side {
            Side::Reference => &self.reference,
            Side::Object => &self.object,
        }
    }
}
