//! The lifting compiler. Its code keeps none of the machine's state, just as a C compiler's would
//! not.
//!
//! Lifted code either finishes with the interpreter's output, status, steps and registers, or it
//! gives up. It never hands over in the middle of a run: the exact engines repeat the run, from the
//! taped input.
//!
//! A compilation has these stages:
//!
//! | stage | from | to |
//! |---|---|---|
//! | [`lift`] | object code | the [`ir`], with a guard for everything that could go wrong |
//! | [`optimise`] | IR | IR with fewer guards, loads and branches |
//! | [`merge`] | IR | IR with one function for each mutual recursion, in a store for deep ones |
//! | [`verify`] | IR | the same, or else a refusal |
//! | [`lower`] | IR | Cranelift's IR, which [`build`] compiles and links |
//!
//! [`cache`] keeps the result for each [`variant`], and [`run`] runs it.

mod build;
mod cache;
mod extents;
mod ir;
mod lift;
mod linear;
mod lower;
mod merge;
mod optimise;
mod run;
mod translate;
mod variant;
mod verify;

pub use build::Build;
pub use cache::{Lifted, Lookup};
pub use run::{Failure, Outcome};
pub use variant::Variant;
