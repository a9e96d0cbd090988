//! Bytes to a program: the Triangle compiler, the assembler and disassembler, and what they know of names,
//! types and source lines. Nothing here opens a file or runs code.

#![forbid(unsafe_code)]

pub mod assembly;
pub mod debug;
mod diagnostic;
mod load;
mod source;
pub mod triangle;
pub mod types;

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use load::{Format, Kind, LoadOptions, Loaded, MAX_FILE_BYTES, is_code, load};
pub use source::{Source, Span};

use tam_machine::Instruction;

/// Code, and what is known of where it came from.
#[derive(Default)]
pub struct Translation {
    pub code: Vec<Instruction>,
    pub debug: debug::DebugInfo,
}
