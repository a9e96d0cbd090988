//! What the `tam` command needs beyond the library's interface.
//!
//! The `tam` crate does not re-export this module. These items are free functions and a trait
//! because a public method would reach every user of the library along with its type.

pub use crate::options::{engine_name, limits};
pub use crate::program::rejection;
pub use crate::run::{Ending, ProgramInternals};
