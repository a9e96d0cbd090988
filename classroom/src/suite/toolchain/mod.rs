//! Someone else's tools: building them, running them, and reading what they leave.
//!
//! [`compiler`] is the centre. It runs a compiler, by itself or in a shared [`jvm`]. Then
//! `products` finds the object code, `crashes` reads the messages, and `prepared` holds the
//! outcome.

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
