//! Differential tests: whatever the code, both engines leave the same output, status, steps, registers and
//! store.

mod generate;
mod harness;
mod programs;
mod properties;
