//! Bytes to a program: the Triangle compiler, the assembler and disassembler, and what they know of names,
//! types and source lines. Nothing here opens a file or runs code.

#![forbid(unsafe_code)]

pub mod assembly;
pub mod debug;
mod diagnostic;
mod load;
mod options;
mod rule;
mod source;
mod toulouse;
mod translation;
pub mod triangle;
pub mod types;
pub mod verify;

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use load::{Loaded, MAX_FILE_BYTES, is_code, load};
pub use options::{Format, Kind, LoadOptions};
pub use rule::Rule;
pub use source::{Source, Span};
pub use translation::Translation;
