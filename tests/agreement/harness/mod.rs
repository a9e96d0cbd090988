//! Runs a program on the interpreter and on native code, and compares everything that they leave.
//!
//! The interpreter is the reference. A `Trial` is a program with a machine and an input. To check
//! one, the harness interprets it, and then runs it on several *engines*, each under several limits.
//! An engine is the JIT with one tuning: one of the two compilers, either as users get it or with
//! bounds so small that a short program meets them. The trial's `Settings` choose those bounds.
//!
//! ```text
//!                  max_steps   roomy   cut 1   cut 2   no limit
//! Lifted               x         x       x       x        x
//! CrampedLifted        x         x       x       x        x        A brief trial makes
//! Exact                x         x       x       x        x        only one of these runs.
//! EagerExact           x         x       x       x        x
//! ```
//!
//! The limit matters as much as the engine, because the JIT compiles other code for a run that must
//! count its steps, or watch a clock, than for one that need do neither.
//!
//! The tests, the long search and the fuzzer all include this folder.

mod audit;
mod check;
mod engines;
pub mod load;
mod replay;
pub mod settings;
pub mod trial;
mod watchdog;
