//! Puts the state of a machine into the user's words: its calls, values, faults and warnings.

pub mod calls;
mod finding;
mod hints;
mod stop;
pub mod values;

pub use calls::calls_in;
pub use finding::finding;
pub use hints::EXTENSION_HINT;
pub use stop::{odd_halt, stop};
