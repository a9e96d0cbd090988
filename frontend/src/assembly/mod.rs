//! TAM assembly, in the book's spelling, Twente's and the Java listing's.

mod assemble;
mod disassemble;
mod line;

pub use assemble::assemble;
pub use disassemble::Listing;
pub(crate) use disassemble::spell;
pub(crate) use line::{is_likely, is_nottingham, spelling_hint};
