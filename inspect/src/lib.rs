//! Looks at a program and its runs.
//!
//! | module | job |
//! |---|---|
//! | `image` | holds a loaded program, and names the places in it |
//! | `session`, `follow` | run a program, and show each step to a [`View`] |
//! | `jump_calls` | finds the calls of a program whose protocol calls by jumps |
//! | [`explain`] | puts faults, warnings, calls and values into words |
//! | `trace` | has the views of `tam trace`: text, and a page that replays the run |
//! | `playback` | keeps a run that can be paused, and looked at anywhere, for the playground |
//! | `compare` | finds the instruction that makes object code differ from a reference |
//! | `output`, [`show`] | compare outputs, and format text for people |
//!
//! Nothing here uses a file, a clock, a thread, a signal or native code, so the crate builds for
//! WebAssembly. A front end may lend some of those through a [`Host`].

#![forbid(unsafe_code)]

#[cfg(feature = "views")]
pub mod compare;
pub mod explain;
mod follow;
mod image;
mod jump_calls;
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
pub use jump_calls::WithJumpCalls;
pub use outcome::{Outcome, Registers, StartError};
pub use session::{Host, Session, observe, outcome};
