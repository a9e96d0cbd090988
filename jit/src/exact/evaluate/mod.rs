//! Runs TAM code on what is known at compile time, and describes the rest as a [`Unit`].
//!
//! Words of the store are tracked as values and written only when something could look. Whatever is assumed
//! is guarded, and a failed guard leaves with the machine as it was before some earlier instruction.
//!
//! There are three layers, and each owns the one below: [`control`] follows paths, [`memory`] tracks words, and
//! [`writer`] writes the IR. The last holds the rule that makes guards sound.

mod control;
mod environment;
mod memory;
mod phase;
mod regions;
mod state;
mod temps;
mod writer;

pub use control::{Plan, unit};
pub use environment::Environment;
