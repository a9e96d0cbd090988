//! How a run ended, or why it could not start.

use tam_machine::{Status, StoreError};

/// How a run ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// A halt, a fault or a limit.
    pub status: Status,
    /// Completed instructions. Always known under `RunOptions::count_steps`.
    pub steps: Option<u64>,
    /// After a fault, CP is the address of the faulting instruction.
    pub registers: Registers,
    /// Unless the program halted: what happened, where, and in which calls. The wording may change.
    pub explanation: Option<String>,
}

/// The machine's registers at the end of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Registers {
    /// The code pointer.
    pub cp: i32,
    /// The stack top.
    pub st: i32,
    /// The frame base.
    pub lb: i32,
    /// The heap top.
    pub ht: i32,
}

/// Why a run could not start, as a message for the user.
#[derive(Clone, Debug)]
pub struct StartError(pub String);

impl From<StoreError> for StartError {
    fn from(error: StoreError) -> Self {
        StartError(format!("{error}; `--memory` sets its size"))
    }
}
