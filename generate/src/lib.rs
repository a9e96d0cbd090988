//! Test programs for a Triangle compiler: basic ones, random ones, and the reduction of those that fail. Nothing here
//! opens a file or runs a compiler other than our own.

#![forbid(unsafe_code)]

pub mod basics;
mod case;
mod choices;
mod evaluate;
mod features;
mod print;
pub mod random;
pub mod reduce;
mod set;
mod value;

pub use case::{Case, Expectation, Unfit, constructs_run};
pub use choices::Choices;
pub use features::{Construct, Feature};
pub use set::{Member, Set};
