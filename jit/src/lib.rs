//! Two compilers from TAM code to native code, and the choice between them and the interpreter.
//!
//! [`exact`] code keeps the whole machine, and can hand it back at any step. [`lifted`] code keeps none of it: it
//! finishes or gives up. Both are written with what is in [`codegen`], and entered through [`runtime`].

mod analysis;
mod codegen;
pub mod coverage;
mod driver;
mod exact;
mod lifted;
mod runtime;

use std::sync::Arc;
use std::time::Duration;

use tam_machine::{CodeAddress, Registers, Stop, Word};

use coverage::Coverage;
pub use driver::Jit;
pub use lifted::Lifting;

/// Thresholds. Tests make them tiny, so that short programs take every path.
#[derive(Clone)]
pub struct Tuning {
    /// Steps that [`Policy::WhenHot`] interprets before it looks at anything.
    pub warm_up: u64,
    /// `None` leaves it to the exact compiler.
    pub lifting: Option<Lifting>,
    /// Steps between its samples.
    pub slice: u64,
    /// Steps that it interprets before each compilation, at least.
    pub hot_steps: u64,
    /// Fewer samples than this at an instruction show nothing.
    pub confidence: u32,
    /// Steps that an entry's draft code runs before it gets final code. With 0 there is no draft code.
    pub probation: u64,
    /// Whether it compiles on another thread, and goes on meanwhile.
    pub background: bool,
    /// Failed guesses before the first recompilation; each later one waits twice as long.
    pub patience: u64,
    /// Bytes of native stack for native calls, until a recursion is seen to need more.
    pub stack_budget: usize,
    /// The most instructions in one unit.
    pub unit_size: u32,
    /// Bytes of native code that a generation may have. Past them, the rest is interpreted.
    pub code_bytes: usize,
    pub coverage: Option<Arc<Coverage>>,
    /// Has each unit come with its text.
    pub emit: Option<Emit>,
}

impl Default for Tuning {
    fn default() -> Self {
        Tuning {
            warm_up: 150_000,
            lifting: Some(Lifting::default()),
            slice: 4000,
            hot_steps: 40_000,
            confidence: 8,
            probation: 12_000_000,
            background: true,
            patience: 100,
            stack_budget: 128 << 10,
            unit_size: 3000,
            // As far as a call reaches on AArch64.
            code_bytes: 120 << 20,
            coverage: None,
            emit: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Policy {
    WhenHot,
    /// Compiles everything that the run reaches, up to an allowance that only a large program spends.
    Everything,
    /// Starts in lifted code, and goes on as `Everything` if that gives up.
    Lifted,
}

pub struct Request<'a, 'log> {
    pub policy: Policy,
    /// Counts the steps of native code, as is done anyway under a step limit.
    pub count_steps: bool,
    /// Has lifted code keep the place of every check, for the log.
    pub explain: bool,
    pub log: Option<&'a mut (dyn FnMut(Event<'_>) + 'log)>,
}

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

/// A call that was in progress when lifted code was stopped.
#[derive(Clone, Copy, Debug)]
pub struct OpenCall {
    pub entry: CodeAddress,
    pub called_from: CodeAddress,
    /// Its last words of arguments, if it has no others and they were known at compile time.
    pub arguments: Option<[Word; 4]>,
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
    /// The code of one tier was dropped, to be compiled again without the guesses that failed.
    Relearned,
    /// The run goes on as under [`Policy::WhenHot`].
    AllowanceSpent,
    GaveUp(&'a JitError),
    /// One entry gets no exact code.
    NotCompiled(&'a JitError),
    NotLifted(&'a JitError),
    /// Lifted code has given up. The place is known only to code that was compiled to explain itself.
    LiftFailed {
        at: Option<CodeAddress>,
        reason: &'static str,
        /// Known only to such code, and only where it counts them.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tier {
    /// Quick to compile. It counts its steps, and runs in turns between which the interpreter takes samples.
    Draft,
    /// Compiled with care, from the samples.
    Final,
}

pub struct Compiled {
    pub tier: Tier,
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

/// Why native code cannot be made.
#[derive(Clone, Debug, thiserror::Error)]
pub enum JitError {
    /// Not for any program, on this system.
    #[error("{0}")]
    Unsupported(String),
    /// The system has no memory or no thread for it.
    #[error("{0}")]
    Failed(String),
    #[error("the program is too large or too tangled to lift")]
    TooLarge,
    #[error("the input is too long to keep for a replay")]
    TapeFull,
    /// A compiler has panicked, or a verifier objects to its code.
    #[error("an internal error: {0}")]
    Internal(String),
}

impl JitError {
    fn refused(cause: std::io::Error) -> JitError {
        JitError::Unsupported(format!("the system refuses to make memory executable ({cause})"))
    }

    fn internal(cause: impl std::fmt::Display) -> JitError {
        JitError::Internal(cause.to_string())
    }

    fn failed(cause: impl std::fmt::Display) -> JitError {
        JitError::Failed(cause.to_string())
    }
}
