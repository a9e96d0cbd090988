//! Running the cases, on one set of tools or on those of a class.

pub(crate) mod bless;
pub(crate) mod case;
pub mod class;
pub(crate) mod clue;
pub mod destinations;
pub(crate) mod observe;
pub mod repeat;
pub mod runner;
pub mod trial;
