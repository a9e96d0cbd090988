//! Machine states in the user's words: calls, values, faults and warnings.

pub mod calls;
mod finding;
mod stop;
pub mod values;

pub use calls::{call, calls_in};
pub use finding::finding;
pub use stop::{odd_halt, stop};
