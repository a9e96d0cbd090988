//! Timing the engines, and showing the times.

pub mod chart;
pub mod measure;
pub mod table;
