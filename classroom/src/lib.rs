//! What `tam test`, `tam mark`, `tam fuzz` and `tam reduce` do, without their command lines.
//!
//! - [`suite`] finds cases, runs them on our tools or on a student's, and reports the marks.
//! - [`fuzz`] looks for a compiler's faults with generated programs, and reduces what it finds.
//! - [`host`] deals with files, other people's processes and signals, for every command.
//! - [`compat`] knows what the original interpreters print.
//! - [`inspect`] lends the engines to `tam-inspect`.
//! - [`failure`] says how a command ends.

pub mod compat;
pub mod failure;
pub mod fuzz;
pub mod host;
pub mod inspect;
pub mod suite;
