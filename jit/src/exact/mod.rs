//! The exact compiler: it evaluates TAM code into units, which run in turn with the interpreter.
//!
//! Its code never raises a fault. Whenever it leaves, the registers and every word of the store are what the
//! interpreter would have at that step, and the interpreter goes on from there.

mod batch;
mod cache;
mod evaluate;
mod exit;
mod feedback;
mod generation;
mod ir;
mod liveness;
mod lower;
mod print;
mod run;
mod value;

pub use cache::Exact;
pub use run::Run;
