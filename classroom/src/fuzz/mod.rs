//! Finding a compiler's faults: `tam-generate` writes and reduces the programs, and these modules put them to a compiler.

pub mod campaign;
pub mod cases;
pub mod examiner;
mod fault;
mod finding;
pub mod own;
pub mod plan;
mod reduction;
pub mod report;
