//! The exact compiler: it evaluates TAM code into units, and runs them in turn with the interpreter.
//!
//! Its code never raises a fault. Whenever it leaves, the registers and every word of the store are what the
//! interpreter would have at that step, and the interpreter goes on from there.

mod batch;
mod evaluate;
pub mod exit;
mod generation;
mod heat;
mod ir;
mod lessons;
mod liveness;
mod lower;
mod print;
mod profile;
mod run;
mod sampler;
mod survey;
mod value;
mod variant;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use tam_machine::{Code, CodeAddress, Config};

use crate::codegen::MOST_VARIANTS;
use crate::{Compiled, Emit, JitError, Tier, Tuning};
use batch::{Hints, Start};
use generation::Generation;
use ir::Anchor;
use lessons::Lessons;
pub use run::run;
use survey::Survey;
use variant::Variant;

/// A program's exact code.
pub struct Exact {
    code: Code,
    tuning: Tuning,
    survey: OnceLock<Survey>,
    generations: Mutex<HashMap<Variant, Arc<Generation>>>,
}

impl Exact {
    pub fn new(code: Code, tuning: Tuning) -> Exact {
        Exact { code, tuning, survey: OnceLock::new(), generations: Mutex::default() }
    }

    /// The entry of the routine that an instruction belongs to; `None` in the main program.
    pub fn routine_around(&self, at: CodeAddress) -> Option<CodeAddress> {
        self.survey().owner(at).map(|routine| routine.entry)
    }

    /// Compiles the main program and every routine without running them, in order of address.
    pub fn listing(&self, config: Config, emit: Emit) -> Result<Vec<Compiled>, JitError> {
        let survey = self.survey();
        let generation = Generation::new(
            self,
            Variant { config, counted: false, timed: false, tier: Tier::Final },
            0,
            Lessons::default(),
        );
        let mut units = Vec::new();
        let mut cp = CodeAddress(0);
        while cp.index() < self.code.len() {
            let after_call = (cp - 1).index() < self.code.len()
                && self.code[(cp - 1).index()].opcode() == Some(tam_machine::Op::Call);
            let is_entry = cp.0 == 0 || survey.loop_end(cp).is_some() || (after_call && survey.is_label(cp));
            if let Some(height) = survey.main_height(cp).filter(|&height| is_entry && height >= 0) {
                let start = Start::Entry(cp, Anchor::Absolute { height: height.into() });
                units.extend(generation.compile(self, start, &Hints::default(), Some(emit))?);
                cp = survey.loop_end(cp).unwrap_or(cp);
            }
            cp = cp + 1;
        }
        for routine in survey.routines().iter().filter(|routine| routine.shape.is_some()) {
            units.extend(generation.compile(
                self,
                Start::Routine(routine.entry),
                &Hints::default(),
                Some(emit),
            )?);
        }
        units.sort_by_key(|unit| unit.entry);
        Ok(units)
    }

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
