//! How both compilers write Cranelift IR, and how that becomes native code.
//!
//! Each compiler's lowering implements [`writer::Writer`], and so gains the operations on which
//! safety rests: loads and stores from [`access`], arithmetic from [`scalar`], and input and output
//! from [`console`]. Because there is one way to write each of them, [`verify`] can check a whole
//! function by its form. [`compile`] does that and then runs Cranelift, and [`link`] puts the
//! result into executable pages.
//!
//! ```text
//! lowering --Writer--> Cranelift IR --verify, compile--> MachineCode --link--> an address
//! ```

pub mod access;
mod alignment;
pub mod compile;
pub mod console;
pub mod link;
pub mod origins;
mod patterns;
pub mod polls;
pub mod scalar;
pub mod symbol;
pub mod verify;
pub mod writer;
