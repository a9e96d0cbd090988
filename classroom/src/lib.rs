//! What `tam test`, `tam mark` and `tam fuzz` do, and the files and processes that they need.

pub mod compat;
pub mod failure;
pub mod fuzz;
pub mod host;
pub mod inspect;
pub mod suite;
