//! Differential tests: whatever the code, both engines leave the same output, status, steps, registers and
//! store.

mod explore;
mod generate;
mod generated;
mod golden;
mod harness;
mod programs;
mod properties;
mod regressions;
mod replay;
