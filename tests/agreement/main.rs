//! Differential tests. Whatever the code, all engines must leave the same output, status, steps and
//! registers as the interpreter, and the exact ones the same store.
//!
//! `harness` runs one program in every way and compares the results, and `generate` makes programs
//! from random bytes. `explore` supplies the bytes, and `common` has what fixed programs need. The
//! other modules are the tests.

mod common;
mod costs;
mod explore;
mod generate;
mod generated;
mod golden;
mod harness;
mod lifting;
mod programs;
mod properties;
mod protocols;
mod regressions;
