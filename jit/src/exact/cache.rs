//! A program's exact code, which all runs of the program share.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tam_machine::Config;
use tam_machine::hash::HashMap;

use super::feedback::Feedback;
use super::generation::{Generation, Variant};
use super::listing;
use crate::analysis::Analysis;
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

    /// Compiles the whole program without running it, and gives the units in order of address.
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
        // This is the variant that `tam run` gets, which a signal can stop.
        let variant = Variant {
            config,
            is_counted: false,
            is_timed: true,
        };
        let generation = Generation::first(&self.analysis, &tuning, variant);
        listing::compile_all(&self.analysis, &generation, meter)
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
