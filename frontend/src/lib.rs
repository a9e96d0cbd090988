//! Turns the bytes of a file into a program, and a program back into text.
//!
//! [`load()`] is the way in. It decides what kind of file it has been given, and hands the file to
//! the [`triangle`] compiler, to one of the two assemblers ([`assembly`] for the book's machine,
//! `toulouse` for ENSEEIHT's), or to the reader of object files. The result is a [`Translation`]:
//! the code, with the [`debug`] information that ties it to names, types and source lines. The
//! [`verify`] module looks for mistakes in code without running it.
//!
//! Nothing here opens a file or runs code. Any bytes give either code or diagnostics, in time that
//! is linear in their length.

#![forbid(unsafe_code)]

pub mod assembly;
pub mod debug;
mod diagnostic;
pub mod language;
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
pub use options::{
    Format, Kind, LoadOptions, PROTOCOLS, Protocol, in_language, language_of, protocol_name,
    protocol_named,
};
pub use rule::Rule;
pub use source::{Source, Span};
pub use translation::Translation;
