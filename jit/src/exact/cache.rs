//! A program's exact code, for each shape of machine.

use std::sync::{Arc, Mutex, PoisonError};

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Config, Op};

use super::batch::Start;
use super::feedback::Feedback;
use super::generation::{Generation, Variant};
use super::ir::EntryState;
use crate::analysis::Analysis;
use crate::analysis::routines::RoutineId;
use crate::tuning::{MOST_VARIANTS, Tuning};
use crate::{Compiled, Emit, JitError};

pub struct Exact {
    analysis: Arc<Analysis>,
    pub(super) tuning: Tuning,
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

    /// Compiles the main program and every routine without running them, in order of address.
    pub fn listing(&self, config: Config, emit: Emit) -> Result<Vec<Compiled>, JitError> {
        let (analysis, tuning) = (
            &self.analysis,
            Tuning {
                emit: Some(emit),
                ..self.tuning.clone()
            },
        );
        let (code, routines, labels) = (&analysis.code, analysis.routines(), analysis.labels());
        let variant = Variant {
            config,
            counted: false,
            timed: false,
        };
        let generation = Generation::new(analysis, &tuning, variant, 0, Feedback::default());
        let (mut units, mut cp) = (Vec::new(), CodeAddress(0));
        while cp.index() < code.len() {
            let after_call = code
                .at(cp - 1)
                .is_some_and(|before| before.opcode() == Some(Op::Call));
            let is_entry =
                cp.0 == 0 || labels.loop_end(cp).is_some() || (after_call && labels.has(cp));
            let height = analysis
                .frames()
                .height(cp)
                .filter(|_| routines.owner(cp) == Some(RoutineId::MAIN));
            if let Some(height) = height.filter(|&height| is_entry && height >= 0) {
                units.extend(generation.compile(Start::Entry(
                    cp,
                    EntryState::Absolute {
                        height: height.into(),
                    },
                ))?);
                cp = labels.loop_end(cp).unwrap_or(cp);
            }
            cp = cp + 1;
        }
        for (_, routine) in routines
            .iter()
            .filter(|(_, routine)| routine.shape.is_some())
        {
            units.extend(generation.compile(Start::Routine(routine.entry))?);
        }
        units.sort_by_key(|unit| unit.entry);
        Ok(units)
    }

    pub(super) fn generation(&self, variant: Variant) -> Arc<Generation> {
        let mut generations = self
            .generations
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if generations.len() == MOST_VARIANTS && !generations.contains_key(&variant) {
            generations.clear();
        }
        let first = || {
            Arc::new(Generation::new(
                &self.analysis,
                &self.tuning,
                variant,
                0,
                Feedback::default(),
            ))
        };
        Arc::clone(generations.entry(variant).or_insert_with(first))
    }

    /// The generation to go on with, if there is a better one than `current`.
    pub(super) fn next_generation(
        &self,
        current: &Arc<Generation>,
        news: &Feedback,
    ) -> Option<Arc<Generation>> {
        let mut generations = self
            .generations
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let latest = generations
            .entry(current.variant)
            .or_insert_with(|| Arc::clone(current));
        let mut feedback = latest.feedback();
        if feedback.absorb(news) {
            *latest = Arc::new(Generation::new(
                &self.analysis,
                &self.tuning,
                current.variant,
                latest.number + 1,
                feedback,
            ));
        }
        (!Arc::ptr_eq(latest, current)).then(|| Arc::clone(latest))
    }
}
