//! The lifting compiler. Its code keeps no machine state, as that of a C compiler would not.
//!
//! It finishes with the interpreter's output, status, steps and registers, or it gives up. It never hands over in
//! the middle: the exact engines then repeat the run, from the taped input.

mod build;
mod cache;
mod extents;
mod ir;
mod lift;
mod linear;
mod lower;
mod optimise;
mod print;
mod run;
mod variant;
mod verify;

pub use build::{Build, MOST_INSTRUCTIONS};
pub use cache::{Built, Lifted};
pub use run::{Failure, Outcome};
pub use variant::Variant;
