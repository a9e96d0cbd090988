//! The two address spaces. Wrong code can put any word in a register, so neither type promises
//! validity.

use std::fmt;
use std::ops::{Add, Sub};

use crate::Word;

/// Defines a type of address. Its arithmetic wraps, as the machine's does.
macro_rules! address {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub Word);

        impl $name {
            /// The position in its store. A negative address gives a position beyond any store.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as u32 as usize
            }

            #[inline]
            pub fn from_index(index: usize) -> Self {
                Self(index as Word)
            }
        }

        impl Add<Word> for $name {
            type Output = Self;
            #[inline]
            fn add(self, words: Word) -> Self {
                Self(self.0.wrapping_add(words))
            }
        }

        impl Sub<Word> for $name {
            type Output = Self;
            #[inline]
            fn sub(self, words: Word) -> Self {
                Self(self.0.wrapping_sub(words))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

address!(
    /// The address of an instruction or a primitive.
    CodeAddress
);
address!(
    /// The address of a word in the data store.
    DataAddress
);
