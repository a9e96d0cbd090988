//! Two compilers from TAM code to native code, and the choice between them and the interpreter.
//!
//! [`exact`] code keeps the whole machine, and can hand it back at any step. [`lifted`] code keeps
//! none of it: it finishes or gives up. Both start from one [`analysis`], are written with
//! [`codegen`], and are entered through [`runtime`]. Only [`driver`] chooses between them.

mod analysis;
mod codegen;
pub mod coverage;
mod driver;
mod error;
mod exact;
mod lifted;
mod meter;
pub mod native;
mod optimisations;
mod passes;
mod reasons;
mod report;
mod runtime;
mod tuning;

pub use tam_machine::OpenCall;

pub use driver::{Jit, Policy, Request};
pub use error::JitError;
pub use optimisations::{LeftOut, Optimisation};
pub use passes::{Pass, Passes};
pub use report::{Compiled, Emit, Event, Lift, Ran, Retry, Stats, Transfer, UnitKind};
pub use tuning::{Lifting, Namer, Tuning};
