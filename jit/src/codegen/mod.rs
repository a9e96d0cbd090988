//! How both compilers write Cranelift IR, and how that becomes native code.

pub mod access;
mod alignment;
pub mod compile;
pub mod console;
pub mod link;
pub mod scalar;
mod verify;
pub mod writer;
