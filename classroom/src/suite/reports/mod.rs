//! A suite's results, for people and for tools.
//!
//! [`Summary`] is the report of `tam test`. Those of `tam mark` are [`sheets`], the HTML [`page`]
//! and each student's [`feedback`]. Names and messages may come from a student, so they are made
//! harmless before they reach a terminal, a page or a spreadsheet.

pub mod coverage;
pub mod feedback;
pub mod page;
pub(crate) mod patterns;
pub mod score;
pub mod sheets;
pub mod spreadsheet;
mod summary;

pub use summary::Summary;
