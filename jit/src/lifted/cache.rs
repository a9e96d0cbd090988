//! A program's lifted code, for each variant.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use tam_machine::Config;
use tam_machine::hash::HashMap;

use super::build::{self, Build, Translation};
use super::ir::Boundary;
use super::variant::{Guesses, Variant};
use crate::analysis::Analysis;
use crate::codegen::compile;
use crate::tuning::{Lifting, MOST_VARIANTS, Tuning};
use crate::{Compiled, Emit, JitError};

pub type Built = Result<Arc<Build>, JitError>;

#[derive(Default)]
struct Cache {
    guesses: Guesses,
    builds: HashMap<Variant, Arc<OnceLock<Built>>>,
}

pub struct Lifted {
    inputs: build::Inputs,
    cache: Mutex<Cache>,
}

impl Lifted {
    pub fn new(analysis: Arc<Analysis>, lifting: Lifting, tuning: Tuning) -> Lifted {
        Lifted {
            inputs: build::Inputs {
                analysis,
                lifting,
                tuning,
            },
            cache: Mutex::default(),
        }
    }

    /// Without the guesses that have been refuted.
    pub fn variant(&self, config: Config, is_counted: bool) -> Variant {
        Variant {
            config,
            is_counted,
            explains: false,
            guesses: self.cache().guesses.clone(),
        }
    }

    pub fn listing(&self, config: Config, emit: Emit) -> Result<Vec<Compiled>, JitError> {
        let variant = self.variant(config, false);
        compile::shielded(
            || match build::translate(&self.inputs, &variant, usize::MAX)? {
                Translation::Done(program) => {
                    Ok(Build::new(&self.inputs, &variant, program, Some(emit), || true)?.units)
                }
                Translation::Costs(_) => Err(JitError::TooLarge),
            },
        )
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

    pub fn get(&self, variant: &Variant) -> Option<Built> {
        self.slot(variant).get().cloned()
    }

    /// `Err` has the least that it would cost, if that is more than `most_operations`. It stops once the caller's is
    /// the last reference to the program.
    pub fn build(
        self: &Arc<Self>,
        variant: &Variant,
        most_operations: usize,
    ) -> Result<Built, usize> {
        let (inputs, mut cost) = (&self.inputs, None);
        let built =
            compile::shielded(
                || match build::translate(inputs, variant, most_operations)? {
                    Translation::Done(program) => {
                        let build = || {
                            Build::new(inputs, variant, program, inputs.tuning.emit, || {
                                Arc::strong_count(self) > 1
                            })
                        };
                        self.slot(variant)
                            .get_or_init(|| build().map(Arc::new))
                            .clone()
                    }
                    Translation::Costs(least) => {
                        cost = Some(least);
                        Err(JitError::TooLarge)
                    }
                },
            );
        cost.map_or_else(|| Ok(self.slot(variant).get_or_init(|| built).clone()), Err)
    }

    pub fn refute(&self, boundary: Boundary) {
        const MOST_REFUTED: usize = 2;
        let guesses = &mut self.cache().guesses;
        guesses.refuted.insert(boundary);
        guesses.guesses_nothing = guesses.refuted.len() > MOST_REFUTED;
    }
}
