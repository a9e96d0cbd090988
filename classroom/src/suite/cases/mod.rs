//! Finding the cases, and what is expected of them.

pub mod discover;
pub(crate) mod expectations;
mod file_names;
pub mod rules;
pub mod selection;
