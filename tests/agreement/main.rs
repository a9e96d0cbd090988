//! Differential tests: whatever the code, all engines leave the same output, status, steps and registers, and the
//! exact ones the same store.

mod explore;
mod generate;
mod generated;
mod golden;
mod harness;
mod lifting;
mod programs;
mod properties;
mod regressions;
mod replay;
