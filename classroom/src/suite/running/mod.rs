//! Running the cases, on one set of tools or on those of a whole class.
//!
//! The work nests: [`class`] goes through the submissions, [`runner`] through the subjects and
//! their cases, `case` judges one case, and `observe` runs its code. A case that fails gets a
//! `clue` to its cause and a command to [`repeat`] it.

pub(crate) mod bless;
pub(crate) mod case;
pub mod class;
pub(crate) mod clue;
pub mod destinations;
pub(crate) mod observe;
mod rejection;
pub mod repeat;
pub mod runner;
pub mod trial;
