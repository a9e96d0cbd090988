//! Test programs for someone else's Triangle compiler.
//!
//! A [`Case`] is a program, its input, and what a right compiler must make of them. Cases come from
//! [`basics`], which has a tiny hand-written program for each construct and rule, and from
//! [`random`]. When a compiler fails a case, [`reduce`] cuts the case down to a few lines. A
//! [`course`] adds the constructs of its own language to both.
//!
//! The expected output comes from running the syntax tree, in `evaluate`, so it does not depend on
//! our own code generator. Nothing here opens a file or runs a compiler other than our own.

#![forbid(unsafe_code)]

pub mod basics;
mod case;
mod choices;
pub mod course;
mod evaluate;
mod features;
mod grouping;
mod nodes;
mod print;
pub mod random;
pub mod reduce;
mod set;
mod textbook;
mod types;
mod value;

pub use case::{Case, Expectation, Unfit, constructs_run};
pub use choices::Choices;
pub use evaluate::Settings;
pub use features::{Construct, Feature};
pub use grouping::Grouping;
pub use set::{Member, Set};
