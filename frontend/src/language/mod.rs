//! A course's own language: Triangle with some constructs added, and perhaps some taken away.
//!
//! Each new construct is a [`SyntaxRule`], which says how it is written and what it means in
//! standard Triangle:
//!
//! ```text
//! syntax    unless $test:Expression do $body:single-Command
//! means     if $test then else $body
//! ```
//!
//! `$test` and `$body` are *holes*. One occurrence of the construct in a program is a *use*, and
//! the phrases that it has in the holes are their *fillings*. The rule's `means` with those
//! fillings is the use's *meaning*. The parser of [`triangle`](crate::triangle) finds the uses and
//! their meanings. This module only describes a language, and reads it from a file.

mod definition;
#[cfg(feature = "language-files")]
mod file;
mod forms;
mod pattern;
#[cfg(feature = "language-files")]
mod pattern_parser;
mod rule;
#[cfg(feature = "language-files")]
pub mod shipped;

pub use definition::{Language, MAX_RULES};
#[cfg(feature = "language-files")]
pub use file::{LanguageFile, Mistakes};
pub use forms::{Form, Spelling};
pub use pattern::{Group, Hole, HoleKind, Item, Repeat, Shape};
pub use rule::{RuleId, RuleSort, SyntaxRule};
