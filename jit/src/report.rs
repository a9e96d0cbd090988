//! What a run tells of itself.

use std::time::Duration;

use tam_machine::{CodeAddress, OpenCall, Registers, Stop, Word};

use crate::error::JitError;

#[derive(Clone, Copy, Debug, Default)]
pub struct Stats {
    pub units: u64,
    pub compile_time: Duration,
    pub native_steps: u64,
    pub exits: u64,
    /// Native code ran without counting, so the machine's steps are too few.
    pub uncounted: bool,
    pub lifted: Lift,
}

/// What became of lifted code. Once it has finished or been stopped, the machine's store means nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Lift {
    #[default]
    NotTried,
    Finished,
    GaveUp,
    /// By a timeout or a signal.
    Stopped,
}

pub struct Ran {
    pub stop: Stop,
    pub stats: Stats,
    /// Innermost first.
    pub calls: Vec<OpenCall>,
}

pub enum Event<'a> {
    Compiled(&'a Compiled),
    /// Native code has just left the machine like this.
    HandedBack {
        steps: u64,
        registers: Registers,
        words: &'a [Word],
    },
    /// All the exits of one kind, told when their code is done with.
    Left {
        site: CodeAddress,
        reason: &'static str,
        count: u64,
    },
    /// Exact code was dropped, to be compiled again without the guesses that failed.
    Relearned,
    /// From here on only hot code is compiled.
    AllowanceSpent,
    GaveUp(&'a JitError),
    /// One entry gets no exact code.
    NotCompiled(&'a JitError),
    NotLifted(&'a JitError),
    /// Lifted code has given up. The place of most checks is known only if the run was asked to explain.
    LiftFailed {
        at: Option<CodeAddress>,
        reason: &'static str,
        /// Likewise, and only where steps are counted.
        steps: u64,
        /// Whether it starts again, with a guess less.
        is_retried: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnitKind {
    /// Called by native code.
    Routine,
    /// Entered from the interpreter or from another unit.
    Entry,
    /// An entry where the stack has no fixed height.
    FloatingEntry,
    /// A function of lifted code.
    Lifted,
}

pub struct Compiled {
    pub entry: CodeAddress,
    pub kind: UnitKind,
    /// Those inlined and repeated included.
    pub instructions: u32,
    pub bytes: usize,
    pub time: Duration,
    /// For a listing.
    pub text: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Emit {
    /// The JIT's own.
    Ir,
    Clif,
    Native,
}
