//! Cuts a program down while a compiler still gets it wrong.
//!
//! A random program that shows a fault is far too long to learn from. A reducer makes many smaller
//! *candidates* from it, asks a [`Judge`] for the first that the compiler still fails, and starts
//! again from that one, until no candidate fails. For a compiler that runs a loop's body before its
//! test, it might go like this:
//!
//! ```text
//! let var i: Integer in begin i := 0; while i < 0 do putint(i * 7); puteol() end
//! let var i: Integer in begin i := 0; while i < 0 do putint(i * 7) end      delete a command
//! while false do putint(1)                                                  drop `i` and its uses
//! ```
//!
//! An edit need not keep the program's meaning. A candidate that is still defined, or still breaks
//! the same rule, gets a new expectation, and any other is dropped before the judge sees it.
//!
//! [`by_tree`] edits the syntax tree, and gives the better result. [`by_tokens`] works on any text,
//! so it serves for syntax errors, faults of layout, and languages other than Triangle.

mod declarations;
mod names;
mod parameters;
mod phrases;
mod pieces;
mod rules;
mod search;
mod shapes;
mod site;
mod tokens;
mod tree;
mod uses;

pub use search::Judge;
pub(crate) use site::pruned;
pub use tokens::{Texts, by_tokens};
pub use tree::by_tree;
