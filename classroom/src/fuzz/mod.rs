//! Finding a compiler's faults: the work of `tam fuzz` and `tam reduce`.
//!
//! `tam-generate` writes programs whose right results it knows, and can make them smaller. These
//! modules put the programs to someone else's compiler:
//!
//! - a [`plan`] names the programs of one seed;
//! - the [`examiner`] tries one program, and gives a *fault* if the compiler gets it wrong;
//! - a *reduction* cuts that program down to a few lines that still fail, which make a *finding*;
//! - a [`campaign`] tries all the programs, and merges the findings that seem to have one cause;
//! - [`own`] reduces one program that the user has brought.

pub mod campaign;
pub mod cases;
mod dialect;
pub mod examiner;
mod fault;
mod features;
mod finding;
mod gist;
pub mod own;
pub mod plan;
mod reduction;
pub mod report;
