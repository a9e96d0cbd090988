//! A fast, exact engine for the Triangle Abstract Machine.
//!
//! Load a [`Program`] once, from Triangle source, assembly or object code. Then run it as often as
//! you like, on any thread, each time with its own input and limits.
//!
//! ```
//! use tam::{Program, RunOptions, Status};
//!
//! let program = Program::compile("let var n: Integer in begin getint(var n); putint(n * n) end")?;
//!
//! let mut output = Vec::new();
//! let outcome = program.run(&b"12"[..], &mut output, &RunOptions::default())?;
//! assert_eq!((outcome.status, &output[..]), (Status::Halted, &b"144"[..]));
//!
//! let outcome = program.run(&b"200"[..], std::io::sink(), &RunOptions::default())?;
//! assert_eq!(outcome.status, Status::Overflow);
//! assert!(outcome.explanation.unwrap().contains("200 * 200 is more than 32767"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! With `default-features = false` the crate is only this library, without the crates of the `tam`
//! command.

#![warn(missing_docs)]

#[cfg(feature = "cli")]
mod bench;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod diff;
#[cfg(feature = "cli")]
mod machine_code;

/// The `tam` binary's entry. It is not part of the library's interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as cli_main;
pub use tam_engine::{Engine, LoadError, Program, RunError, RunOptions};
pub use tam_frontend::{Format, LoadOptions, Protocol};
pub use tam_inspect::{Outcome, Registers};
pub use tam_machine::{Status, WordSize};
