//! Someone else's compiler: building it, running it, and reading what it leaves.

pub mod build;
pub mod causes;
pub mod compiler;
pub mod crashes;
pub mod interpreter;
pub mod jvm;
pub mod names;
pub mod prepared;
pub mod products;
pub mod reference;
pub mod submission;
