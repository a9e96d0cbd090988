//! Running the cases, on one set of tools or on those of a class.

pub mod bless;
pub mod case;
pub mod class;
pub mod clue;
pub mod destinations;
pub mod observe;
pub mod repeat;
pub mod runner;
pub mod trial;
