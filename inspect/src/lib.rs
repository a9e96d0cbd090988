//! Looking at a program and its runs: loading, explanations, traces and comparisons. Nothing here uses a file,
//! a clock, a thread, a signal or native code, so it builds for WebAssembly. A [`Host`] may lend some of those.

#![forbid(unsafe_code)]

#[cfg(feature = "views")]
pub mod compare;
pub mod explain;
mod follow;
mod image;
mod outcome;
#[cfg(feature = "views")]
pub mod output;
#[cfg(feature = "views")]
pub mod playback;
mod session;
pub mod show;
#[cfg(feature = "views")]
pub mod trace;

pub use follow::{Effects, Moment, Selection, View};
pub use image::{Image, Rejection};
pub use outcome::{Outcome, Registers, StartError};
pub use session::{Host, Session, observe, outcome};
