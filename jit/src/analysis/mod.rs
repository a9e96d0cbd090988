//! What both compilers read off the code, and reckon with.

pub mod graph;
pub mod spelling;
pub mod value;
