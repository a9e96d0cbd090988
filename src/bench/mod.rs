//! The work of `tam bench`: `measure` times the engines, and `table` and `chart` show the times.

pub mod chart;
pub mod measure;
pub mod table;
