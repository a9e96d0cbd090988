//! Someone else's compiler: building it, running it, and reading what it leaves.

pub mod build;
pub(crate) mod causes;
pub mod compiler;
pub(crate) mod crashes;
pub(crate) mod interpreter;
pub mod jvm;
pub(crate) mod names;
pub(crate) mod prepared;
pub(crate) mod products;
pub mod reference;
pub mod submission;
