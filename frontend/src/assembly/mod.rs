//! TAM assembly, in the book's spelling, Twente's and the Java listing's.

mod assemble;
mod disassemble;
mod line;

pub use assemble::assemble;
pub use disassemble::{Listing, spell};
pub(crate) use line::is_likely;
