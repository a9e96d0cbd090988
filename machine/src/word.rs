//! The range of arithmetic.

/// The range of arithmetic results. A word holds 32 bits either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WordSize {
    /// `maxint` is 32767, as in the book.
    #[default]
    Bits16,
    /// `maxint` is 2147483647.
    Bits32,
}

impl WordSize {
    /// The greatest result that arithmetic may give.
    pub fn maxint(self) -> i32 {
        match self {
            WordSize::Bits16 => i16::MAX.into(),
            WordSize::Bits32 => i32::MAX,
        }
    }
}
