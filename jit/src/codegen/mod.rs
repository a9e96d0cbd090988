//! How both compilers write Cranelift IR, and how that becomes native code.

pub mod access;
mod alignment;
pub mod compile;
pub mod console;
pub mod link;
pub mod scalar;
mod verify;
pub mod writer;

/// Code is kept for this many shapes of machine at a time.
pub const MOST_VARIANTS: usize = 16;

/// An enum whose values each have a text for the log.
macro_rules! reasons {
    ($kind:ident: $($reason:ident $text:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $kind {
            $(#[doc = $text] $reason,)*
        }

        impl $kind {
            pub const ALL: &[$kind] = &[$($kind::$reason,)*];

            pub fn describe(self) -> &'static str {
                [$($text,)*][self as usize]
            }
        }
    };
}
pub(crate) use reasons;
