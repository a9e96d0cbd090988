//! What a run tells of itself: events as it goes, and statistics at its end.

use std::time::Duration;

use tam_machine::{CodeAddress, OpenCall, Registers, Stop, Word};

use crate::error::JitError;
use crate::native::NativeCode;

/// The result of a run.
pub struct Ran {
    pub stop: Stop,
    pub stats: Stats,
    /// If lifted code was stopped, the calls that were in progress, innermost first. After any
    /// other engine this is empty, since the calls can be read from the store.
    pub calls: Vec<OpenCall>,
}

/// What the compilers and their code did in one run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stats {
    /// The units that this run compiled. Code that an earlier run left is not counted.
    pub units: u64,
    /// The part of the run's time in which it was compiling, on any number of threads.
    pub compile_time: Duration,
    /// The machine's steps that native code took.
    pub native_steps: u64,
    /// How often native code left. Each attempt in lifted code counts once.
    pub exits: u64,
    /// Native code ran without counting its steps, so the machine's count is too low.
    pub uncounted: bool,
    pub lifted: Lift,
}

/// What became of lifted code. Once that has finished or been stopped, the machine's store means
/// nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Lift {
    #[default]
    NotTried,
    /// The program halted in lifted code.
    Finished,
    GaveUp,
    /// A timeout or a signal ended the run in lifted code.
    Stopped,
}

impl Lift {
    /// The word for this in a report.
    pub fn name(self) -> &'static str {
        match self {
            Lift::NotTried => "not-tried",
            Lift::Finished => "finished",
            Lift::GaveUp => "gave-up",
            Lift::Stopped => "stopped",
        }
    }
}

/// Something that a run tells its log.
pub enum Event<'a> {
    Compiled(&'a Compiled),
    /// Exact code has just left the machine in this state.
    HandedBack {
        steps: u64,
        registers: Registers,
        words: &'a [Word],
    },
    /// Exact code has left `count` times at one place for one reason. This is told when the code is
    /// dropped, or the run ends.
    Left {
        site: CodeAddress,
        reason: &'static str,
        count: u64,
    },
    /// Exact code was dropped, to be compiled again without the guesses that failed.
    Relearned,
    /// The run has compiled as much as it may at first sight. From here on only hot code is
    /// compiled.
    GrantSpent,
    /// No more exact code will be compiled.
    GaveUp(&'a JitError),
    /// One entry gets no exact code.
    NotCompiled(&'a JitError),
    /// Lifted code could not be built or started.
    NotLifted(&'a JitError),
    /// Lifted code has given up.
    LiftFailed {
        /// The instruction whose check failed. For most checks, this is known only if the run was
        /// asked to explain.
        at: Option<CodeAddress>,
        reason: &'static str,
        /// The steps until then. For most reasons this is right if steps are counted and the run
        /// was asked to explain, but not after a wrong guess or a full native stack.
        steps: u64,
        /// What changes for the next attempt, if lifted code starts again.
        retry: Option<Retry>,
    },
}

/// What is different when lifted code starts again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retry {
    /// A guess at where an array ends is dropped.
    WithoutGuess,
    /// The stack may use more than half of the store.
    WithWholeStore,
    /// The code counts its steps, and they pay for its fills.
    CountingSteps,
}

/// The kind of a *unit*, which is one function of native code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnitKind {
    /// Exact code for a routine, which other exact code calls.
    Routine,
    /// Exact code that is entered from the interpreter, or by a jump from another unit.
    Entry,
    /// An entry where the stack has no fixed height.
    FloatingEntry,
    /// A function of lifted code.
    Lifted,
}

/// A unit that has been compiled.
pub struct Compiled {
    /// The address at which the unit starts.
    pub entry: CodeAddress,
    pub kind: UnitKind,
    /// The unit's size, with all that was inlined or repeated.
    pub instructions: u32,
    /// The size of the native code.
    pub bytes: usize,
    /// How long the unit took to compile.
    pub time: Duration,
    /// Where a unit of exact code is likely to hand over to another.
    pub transfers: Vec<Transfer>,
    /// The unit's IR, if that was asked for.
    pub text: Option<String>,
    /// The unit's machine code, if that was asked for.
    pub native: Option<NativeCode>,
}

/// A place at which one unit of exact code ends, and the run goes on in another.
#[derive(Clone, Copy)]
pub struct Transfer {
    pub from: CodeAddress,
    /// `None` if the address is computed.
    pub to: Option<CodeAddress>,
}

/// The form of a listing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Emit {
    /// The compiler's own intermediate representation.
    Ir,
    /// Cranelift's IR, once Cranelift has optimised it.
    Clif,
    /// Machine code.
    Native,
}
