//! Loads a program, and runs it on one of the engines.
//!
//! The `tam` crate re-exports the items at the top of this one as its library. [`internal`] holds
//! what only the other crates of the workspace may use.

mod program;
mod run;

pub use program::{LoadError, Program};
pub use run::{Engine, RunError, RunOptions};
pub use tam_frontend::{Format, LoadOptions};
pub use tam_inspect::Outcome;
pub use tam_machine::{Status, WordSize};

/// What the `tam` command needs beyond the library's interface. The `tam` crate does not re-export it.
pub mod internal {
    pub use crate::program::rejection;
    pub use crate::run::{Ending, ProgramInternals, engine_name, limits};
}
