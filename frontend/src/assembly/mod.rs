//! The assembly language of the book's machine: an assembler and a disassembler.
//!
//! A line has an optional label, an optional instruction and an optional comment. The assembler
//! takes the book's spelling, Twente's, and the listings that the Java and C# tools print.
//!
//! ```text
//! again:  LOAD(1) 0[SB]    ; a comment starts with `;` or `!`
//!         CALL putint
//!         JUMP again[CB]
//! ```

mod assemble;
mod disassemble;
mod hints;
mod line;

pub use assemble::assemble;
pub use disassemble::Listing;
pub(crate) use disassemble::spell;
pub(crate) use hints::{is_nottingham, spelling_hint};
pub(crate) use line::is_likely;
