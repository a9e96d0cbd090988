//! A program's lifted code, which is built once for each [`Variant`] and shared by all its runs.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use tam_machine::Config;
use tam_machine::hash::HashMap;

use super::build::Build;
use super::ir::Boundary;
use super::translate::{Inputs, Translation, translate};
use super::variant::{Guesses, Variant};
use crate::analysis::Analysis;
use crate::codegen::compile;
use crate::error::BuildError;
use crate::tuning::{Lifting, MAX_VARIANTS, Tuning};
use crate::{Compiled, Emit, JitError};

/// The result of a build. A failure is cached too, so that later runs do not repeat it.
pub type Built = Result<Arc<Build>, JitError>;

/// Where the code of one variant is, or will be. The first thread to come fills it, and any other
/// waits for that one, without holding the lock of the whole cache.
type Slot = Arc<OnceLock<Built>>;

#[derive(Default)]
struct Cache {
    guesses: Guesses,
    slots: HashMap<Variant, Slot>,
}

/// The lifting compiler for one program.
pub struct Lifted {
    inputs: Inputs,
    cache: Mutex<Cache>,
}

/// What came of a build that did not fail.
enum Progress {
    Finished(Arc<Build>),
    TooCostly { min_operations: usize },
}

impl Lifted {
    pub fn new(analysis: Arc<Analysis>, lifting: Lifting, tuning: Tuning) -> Lifted {
        Lifted {
            inputs: Inputs {
                analysis,
                lifting,
                tuning,
            },
            cache: Mutex::default(),
        }
    }

    /// The variant for a new run, which avoids the guesses that have been refuted so far.
    pub fn variant(&self, config: Config, is_counted: bool) -> Variant {
        Variant {
            config,
            is_counted,
            explains: false,
            guesses: self.cache().guesses.clone(),
        }
    }

    /// Keeps a wrong guess out of all later variants.
    pub fn refute(&self, boundary: Boundary) {
        self.cache().guesses.refute(boundary);
    }

    /// The result of building a variant, if that has been done.
    pub fn get(&self, variant: &Variant) -> Option<Built> {
        self.slot(variant).get().cloned()
    }

    /// Builds a variant and caches the result, unless it lifts to more than `max_operations`.
    ///
    /// A worker's build may outlive the run that wanted it. It stops early once `self` is the last
    /// reference to the program, since nobody could then use the code.
    pub fn build(
        self: Arc<Self>,
        variant: &Variant,
        max_operations: usize,
    ) -> Result<Arc<Build>, BuildError> {
        let built = match compile::shielded(|| self.try_build(variant, max_operations)) {
            Ok(Progress::TooCostly { min_operations }) => {
                return Err(BuildError::TooCostly { min_operations });
            }
            Ok(Progress::Finished(build)) => Ok(build),
            Err(error) => Err(error),
        };
        // The slot is still empty if the translation failed, or if the compiler panicked.
        let cached = self.slot(variant).get_or_init(|| built).clone();
        cached.map_err(BuildError::Failed)
    }

    fn try_build(
        self: &Arc<Self>,
        variant: &Variant,
        max_operations: usize,
    ) -> Result<Progress, JitError> {
        let inputs = &self.inputs;
        let program = match translate(inputs, variant, max_operations)? {
            Translation::Done(program) => program,
            Translation::Costs(min_operations) => {
                return Ok(Progress::TooCostly { min_operations });
            }
        };
        let is_wanted = || Arc::strong_count(self) > 1;
        let slot = self.slot(variant);
        let built = slot.get_or_init(|| {
            Build::new(inputs, variant, program, inputs.tuning.emit, is_wanted).map(Arc::new)
        });
        built.clone().map(Progress::Finished)
    }

    /// Builds the code that a run with no limit would get, for its text. Nothing is cached.
    pub fn listing(&self, config: Config, emit: Emit) -> Result<Vec<Compiled>, JitError> {
        let is_counted = false;
        let variant = self.variant(config, is_counted);
        compile::shielded(|| {
            let Translation::Done(program) = translate(&self.inputs, &variant, usize::MAX)? else {
                return Err(JitError::TooLarge);
            };
            let is_wanted = || true;
            let build = Build::new(&self.inputs, &variant, program, Some(emit), is_wanted)?;
            Ok(build.units)
        })
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Finds or adds the slot of a variant. A full cache is emptied to make room.
    fn slot(&self, variant: &Variant) -> Slot {
        let slots = &mut self.cache().slots;
        if slots.len() == MAX_VARIANTS && !slots.contains_key(variant) {
            slots.clear();
        }
        Arc::clone(slots.entry(variant.clone()).or_default())
    }
}
