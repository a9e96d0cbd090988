//! The JIT: it evaluates TAM code into units, compiles them with Cranelift, and runs them in turn with the
//! interpreter.
//!
//! Native code never raises a fault. Whenever it leaves, the registers and every word of the store are what
//! the interpreter would have at that step, and the interpreter goes on from there.

mod alignment;
mod batch;
pub mod coverage;
mod evaluate;
mod exit;
mod generation;
mod heat;
mod ir;
mod lessons;
mod liveness;
mod lower;
mod native;
mod print;
mod profile;
mod run;
mod sampler;
mod survey;
mod value;
mod worker;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use tam_interp::Interpreter;
use tam_machine::{Code, CodeAddress, Config, Machine, Registers, Stop, Word};

use batch::{Hints, Start};
use coverage::Coverage;
use generation::{Generation, Variant};
use ir::Anchor;
use lessons::Lessons;
use survey::Survey;

/// Code is kept for this many shapes of machine at a time.
const MOST_VARIANTS: usize = 16;

/// Thresholds. Tests make them tiny, so that short programs take every path.
#[derive(Clone)]
pub struct Tuning {
    /// Steps that [`Policy::WhenHot`] interprets before it looks at anything.
    pub warm_up: u64,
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
    /// Compiles everything that the run reaches, up to an allowance that only a giant program spends.
    Everything,
}

pub struct Request<'a, 'log> {
    pub policy: Policy,
    /// Counts the steps of native code, as is done anyway under a step limit.
    pub count_steps: bool,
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
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnitKind {
    /// Called by native code.
    Routine,
    /// Entered from the interpreter or from another unit.
    Entry,
    /// An entry where the stack has no fixed height.
    FloatingEntry,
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
    /// No more for this program.
    #[error("{0}")]
    Failed(String),
}

impl JitError {
    fn refused(cause: std::io::Error) -> JitError {
        JitError::Unsupported(format!("the system refuses to make memory executable ({cause})"))
    }

    fn failed(cause: impl std::fmt::Display) -> JitError {
        JitError::Failed(cause.to_string())
    }
}

/// A program's native code. Any number of threads can run it; it is freed when the last of them is done.
pub struct Jit(Arc<Shared>);

struct Shared {
    code: Code,
    tuning: Tuning,
    survey: OnceLock<Survey>,
    generations: Mutex<HashMap<Variant, Arc<Generation>>>,
}

impl Jit {
    /// Costs nothing until something is compiled.
    pub fn new(code: Code, tuning: Tuning) -> Jit {
        Jit(Arc::new(Shared { code, tuning, survey: OnceLock::new(), generations: Mutex::default() }))
    }

    /// Runs until the machine stops. `interpreter` must have the same code.
    pub fn run(
        &self,
        interpreter: &Interpreter,
        machine: &mut Machine<'_>,
        request: Request<'_, '_>,
    ) -> Result<(Stop, Stats), JitError> {
        run::run(&self.0, interpreter, machine, request)
    }

    /// The entry of the routine that an instruction belongs to; `None` in the main program.
    pub fn routine_around(&self, at: CodeAddress) -> Option<CodeAddress> {
        self.0.survey().owner(at).map(|routine| routine.entry)
    }

    /// Compiles the main program and every routine without running them, in order of address.
    pub fn listing(&self, config: Config, emit: Emit) -> Result<Vec<Compiled>, JitError> {
        let (shared, survey) = (&*self.0, self.0.survey());
        let generation = Generation::new(
            shared,
            Variant { config, counted: false, timed: false, tier: Tier::Final },
            0,
            Lessons::default(),
        );
        let mut units = Vec::new();
        let mut cp = CodeAddress(0);
        while cp.index() < shared.code.len() {
            let after_call = (cp - 1).index() < shared.code.len()
                && shared.code[(cp - 1).index()].opcode() == Some(tam_machine::Op::Call);
            let is_entry = cp.0 == 0 || survey.loop_end(cp).is_some() || (after_call && survey.is_label(cp));
            if let Some(height) = survey.main_height(cp).filter(|&height| is_entry && height >= 0) {
                let start = Start::Entry(cp, Anchor::Absolute { height: height.into() });
                units.extend(generation.compile(shared, start, &Hints::default(), Some(emit))?);
                cp = survey.loop_end(cp).unwrap_or(cp);
            }
            cp = cp + 1;
        }
        for routine in survey.routines().iter().filter(|routine| routine.shape.is_some()) {
            units.extend(generation.compile(
                shared,
                Start::Routine(routine.entry),
                &Hints::default(),
                Some(emit),
            )?);
        }
        units.sort_by_key(|unit| unit.entry);
        Ok(units)
    }
}

impl Shared {
    fn survey(&self) -> &Survey {
        self.survey.get_or_init(|| Survey::new(&self.code))
    }

    fn generation(&self, variant: Variant) -> Arc<Generation> {
        let mut generations = self.generations.lock().unwrap_or_else(PoisonError::into_inner);
        if generations.len() == MOST_VARIANTS && !generations.contains_key(&variant) {
            generations.clear();
        }
        let first = || Arc::new(Generation::new(self, variant, 0, Lessons::default()));
        Arc::clone(generations.entry(variant).or_insert_with(first))
    }

    /// The generation to go on with, if there is a better one than `current`.
    fn next_generation(&self, current: &Arc<Generation>, news: &Lessons) -> Option<Arc<Generation>> {
        let mut generations = self.generations.lock().unwrap_or_else(PoisonError::into_inner);
        let latest = generations.entry(current.variant).or_insert_with(|| Arc::clone(current));
        let mut lessons = latest.lessons();
        if lessons.absorb(news) {
            *latest = Arc::new(Generation::new(self, current.variant, latest.number + 1, lessons));
        }
        (!Arc::ptr_eq(latest, current)).then(|| Arc::clone(latest))
    }
}
