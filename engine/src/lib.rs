//! Loads a program, and runs it on one of the engines.
//!
//! The `tam` crate re-exports the items at the top of this one as its library. [`internal`] holds
//! what only the other crates of the workspace may use.

pub mod internal;
mod options;
mod program;
mod run;

pub use options::{Engine, RunOptions};
pub use program::{LoadError, Program};
pub use run::RunError;
pub use tam_frontend::{Format, LoadOptions, Protocol};
pub use tam_inspect::Outcome;
pub use tam_machine::{Status, WordSize};
