//! A program's exact code, which all runs of the program share.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Config, Op};

use super::batch::Request;
use super::feedback::Feedback;
use super::generation::{Generation, Variant};
use super::ir::EntryState;
use crate::analysis::Analysis;
use crate::analysis::routines::RoutineId;
use crate::error::CompileError;
use crate::meter::Meter;
use crate::tuning::{MAX_VARIANTS, Tuning};
use crate::{Compiled, Emit};

/// The exact compiler for one program, with the code that it has made so far.
pub struct Exact {
    analysis: Arc<Analysis>,
    tuning: Tuning,
    /// The latest generation for each variant of the machine.
    generations: Mutex<HashMap<Variant, Arc<Generation>>>,
}

impl Exact {
    pub fn new(analysis: Arc<Analysis>, tuning: Tuning) -> Exact {
        Exact {
            analysis,
            tuning,
            generations: Mutex::default(),
        }
    }

    pub(super) fn tuning(&self) -> &Tuning {
        &self.tuning
    }

    /// Compiles the main program and every routine without running them, in order of address.
    pub fn listing(
        &self,
        config: Config,
        emit: Emit,
        meter: &Meter,
    ) -> Result<Vec<Compiled>, CompileError> {
        let tuning = Tuning {
            emit: Some(emit),
            ..self.tuning.clone()
        };
        let variant = Variant {
            config,
            is_counted: false,
            is_timed: false,
        };
        let generation = Generation::first(&self.analysis, &tuning, variant);

        let mut units = Vec::new();
        let mut cp = CodeAddress(0);
        while cp.index() < self.analysis.code.len() {
            if let Some(entry_state) = self.main_entry_at(cp) {
                units.extend(generation.compile(Request::Entry(cp, entry_state), meter)?);
                // The unit holds the whole loop, with any loops inside it.
                cp = self.analysis.labels().loop_end(cp).unwrap_or(cp);
            }
            cp = cp + 1;
        }
        for (_, routine) in self.analysis.routines().iter() {
            if routine.shape.is_some() {
                units.extend(generation.compile(Request::Routine(routine.entry), meter)?);
            }
        }
        units.sort_by_key(|unit| unit.entry);
        Ok(units)
    }

    /// The state in which a run would enter the main program at `cp`, if a run is likely to: at
    /// the start, at a loop's head, or after a call.
    fn main_entry_at(&self, cp: CodeAddress) -> Option<EntryState> {
        let labels = self.analysis.labels();
        let previous = self.analysis.code.at(cp - 1);
        let follows_call = previous.is_some_and(|previous| previous.opcode() == Some(Op::Call));
        let is_entry =
            cp.0 == 0 || labels.loop_end(cp).is_some() || (follows_call && labels.has(cp));
        let is_in_main = self.analysis.routines().owner(cp) == Some(RoutineId::MAIN);
        let height = i64::from(self.analysis.frames().height(cp)?);
        (is_entry && is_in_main && height >= 0).then_some(EntryState::Absolute { height })
    }

    fn lock_generations(&self) -> MutexGuard<'_, HashMap<Variant, Arc<Generation>>> {
        self.generations
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// The latest generation for a variant of the machine.
    pub(super) fn generation(&self, variant: Variant) -> Arc<Generation> {
        let mut generations = self.lock_generations();
        if generations.len() == MAX_VARIANTS && !generations.contains_key(&variant) {
            generations.clear();
        }
        let latest = generations
            .entry(variant)
            .or_insert_with(|| Arc::new(Generation::first(&self.analysis, &self.tuning, variant)));
        Arc::clone(latest)
    }

    /// The generation to go on with, if there is a better one than `current`. Either `news` starts
    /// one, or another run has done so already.
    pub(super) fn next_generation(
        &self,
        current: &Arc<Generation>,
        news: &Feedback,
    ) -> Option<Arc<Generation>> {
        let mut generations = self.lock_generations();
        let latest = generations
            .entry(current.variant())
            .or_insert_with(|| Arc::clone(current));
        let mut feedback = latest.feedback();
        let has_learnt = feedback.absorb(news);
        if has_learnt {
            *latest = Arc::new(latest.successor(feedback));
        }
        (!Arc::ptr_eq(latest, current)).then(|| Arc::clone(latest))
    }
}
