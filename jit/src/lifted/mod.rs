//! The lifting compiler. Its code keeps no machine state, as that of a C compiler would not.
//!
//! It finishes with the interpreter's output, status, steps and registers, or it gives up. It never hands over in
//! the middle: the exact engines then repeat the run, from the taped input.

mod attempt;
mod build;
mod doubt;
mod extents;
mod ir;
mod lift;
mod linear;
mod lower;
mod optimise;
mod outline;
mod print;
mod verify;

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use tam_machine::{Code, Config};

use crate::codegen::{MOST_VARIANTS, compile};
use crate::coverage::Coverage;
use crate::{Compiled, Emit, JitError, Tuning};
pub use attempt::Attempt;
use build::{Build, Translation};
pub use doubt::Doubt;
use ir::Boundary;
pub use outline::Called;
use outline::Part;

/// Thresholds. Tests make them tiny, so that short programs take every path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lifting {
    /// Instructions that inlining may add to a function of a small program.
    pub inlined: usize,
    /// Words that a path keeps out of the store.
    pub most_tracked: usize,
    /// Functions that are made of one routine, for what its calls pass.
    pub most_clones: usize,
    /// In a larger store, a recursion with one call becomes two loops.
    pub small_store: u32,
    /// In bytes.
    pub native_stack: usize,
    /// Of input.
    pub tape_bytes: usize,
    /// A program of more instructions is first tried without the routines that its start has not called.
    pub small_program: usize,
    /// That try gets this many steps for each instruction, which take about as long as lifting the whole.
    pub steps_for_part: u64,
    /// Every fact that a pass relies on is asserted at run time.
    pub checks_facts: bool,
}

impl Default for Lifting {
    fn default() -> Self {
        Lifting {
            inlined: 1000,
            most_tracked: 48,
            most_clones: 4,
            small_store: 1 << 20,
            native_stack: 64 << 20,
            tape_bytes: 64 << 20,
            small_program: 1500,
            steps_for_part: 60_000,
            checks_facts: false,
        }
    }
}

/// The guesses about where variables end that runs have shown to be wrong.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Caution {
    refuted: BTreeSet<Boundary>,
    guesses_nothing: bool,
}

/// What code depends on, besides the program.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Variant {
    config: Config,
    is_counted: bool,
    explains: bool,
    caution: Caution,
    /// `None` for the whole program.
    part: Option<Part>,
}

impl Variant {
    fn size(&self, code: &Code) -> usize {
        self.part.as_ref().map_or(code.len(), |part| part.size)
    }
}

type Built = Result<Arc<Build>, JitError>;

#[derive(Default)]
struct Cache {
    caution: Caution,
    builds: HashMap<Variant, Arc<OnceLock<Built>>>,
}

/// A program's lifted code.
pub struct Lifted {
    code: Code,
    lifting: Lifting,
    coverage: Option<Arc<Coverage>>,
    code_bytes: usize,
    emit: Option<Emit>,
    background: bool,
    cache: Mutex<Cache>,
}

impl Lifted {
    pub fn new(code: Code, lifting: Lifting, tuning: &Tuning) -> Lifted {
        let Tuning { code_bytes, emit, background, .. } = *tuning;
        Lifted {
            code,
            lifting,
            coverage: tuning.coverage.clone(),
            code_bytes,
            emit,
            background,
            cache: Mutex::default(),
        }
    }

    /// `None` if it would save little.
    fn part(&self, called: &Called) -> Option<Part> {
        compile::shielded(|| {
            Ok(Part::choose(&self.code, called, self.lifting.small_program / 4, self.code.len() / 2))
        })
        .ok()?
    }

    pub fn listing(&self, config: Config, emit: Emit) -> Result<Vec<Compiled>, JitError> {
        let variant =
            Variant { config, is_counted: false, explains: false, caution: Caution::default(), part: None };
        compile::shielded(|| match build::translate(self, &variant, usize::MAX)? {
            Translation::Done(program) => Ok(Build::new(self, &variant, program, Some(emit), || true)?.units),
            Translation::Costs(_) => Err(JitError::TooLarge),
        })
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Where the code of a variant is, or will be.
    fn slot(&self, variant: &Variant) -> Arc<OnceLock<Built>> {
        let builds = &mut self.cache().builds;
        if builds.len() == MOST_VARIANTS && !builds.contains_key(variant) {
            builds.clear();
        }
        Arc::clone(builds.entry(variant.clone()).or_default())
    }

    /// `Err` has the least that it would cost, if that is more than `most_operations`.
    fn build(self: &Arc<Self>, variant: &Variant, most_operations: usize) -> Result<Built, usize> {
        let mut cost = None;
        let built = compile::shielded(|| match build::translate(self, variant, most_operations)? {
            Translation::Done(program) => {
                let build = || Build::new(self, variant, program, self.emit, || Arc::strong_count(self) > 1);
                self.slot(variant).get_or_init(|| build().map(Arc::new)).clone()
            }
            Translation::Costs(least) => {
                cost = Some(least);
                Err(JitError::TooLarge)
            }
        });
        cost.map_or_else(|| Ok(self.slot(variant).get_or_init(|| built).clone()), Err)
    }

    fn refute(&self, boundary: Boundary) {
        const MOST_REFUTED: usize = 2;
        let caution = &mut self.cache().caution;
        caution.refuted.insert(boundary);
        caution.guesses_nothing = caution.refuted.len() > MOST_REFUTED;
    }
}
