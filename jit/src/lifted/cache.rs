//! A program's lifted code, which is built once for each [`Variant`] and shared by all its runs.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use tam_machine::Config;
use tam_machine::hash::HashMap;

use super::build::Build;
use super::ir::Boundary;
use super::lower;
use super::translate::{Inputs, Verified, translate};
use super::variant::{Guesses, Variant};
use crate::analysis::Analysis;
use crate::codegen::compile;
use crate::error::CompileError;
use crate::meter::{Meter, Work};
use crate::tuning::{Lifting, MAX_VARIANTS, Tuning};
use crate::{Compiled, Emit, JitError};

/// A translation costs at least as much as lifting each instruction this many times. An attempt
/// with less would be wasted.
const LEAST_LIFTS: usize = 8;

/// What the cache has for a variant.
pub enum Lookup {
    /// A failure that would come again is cached too, so that later runs do not repeat it.
    Built(Result<Arc<Build>, JitError>),
    /// The build is still to be done, and is thought to cost at least this many steps.
    Wanted { cost: u64 },
}

/// Where the code of one variant is, or will be.
#[derive(Default)]
struct Slot {
    built: OnceLock<Result<Arc<Build>, JitError>>,
    /// What the last build that was too costly said of its cost.
    cost: AtomicU64,
    /// The IR, if such a build got that far. A build holds this lock from start to end, so that no
    /// other thread does the same work.
    translation: Mutex<Option<Verified>>,
}

#[derive(Default)]
struct Cache {
    guesses: Guesses,
    slots: HashMap<Variant, Arc<Slot>>,
}

/// The lifting compiler for one program.
pub struct Lifted {
    inputs: Inputs,
    cache: Mutex<Cache>,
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

    pub fn get(&self, variant: &Variant) -> Lookup {
        let slot = self.slot(variant);
        match slot.built.get() {
            Some(built) => Lookup::Built(built.clone()),
            None => {
                let instructions = self.inputs.analysis.code.len();
                let least = Work::Lifting(LEAST_LIFTS * instructions).steps();
                Lookup::Wanted {
                    cost: slot.cost.load(Relaxed).max(least),
                }
            }
        }
    }

    /// Builds a variant and caches the result, unless the meter ends the build.
    ///
    /// A worker's build may outlive the run that wanted it. It stops early once `self` is the last
    /// reference to the program, since nobody could then use the code.
    pub fn build(
        self: Arc<Self>,
        variant: &Variant,
        meter: &Meter,
    ) -> Result<Arc<Build>, CompileError> {
        let slot = self.slot(variant);
        let mut translation = slot
            .translation
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(built) = slot.built.get() {
            return Ok(built.clone()?);
        }
        let inputs = &self.inputs;
        let outcome = compile::shielded(|| {
            let verified = match &mut *translation {
                Some(verified) => verified,
                empty => empty.insert(translate(inputs, variant, meter)?),
            };
            let rest = lower::estimated_work(verified.program());
            meter
                .admit(rest)
                .map_err(|_| CompileError::TooCostly { cost: rest.steps() })?;
            let is_wanted = || Arc::strong_count(&self) > 1;
            Build::new(
                inputs,
                variant,
                verified,
                inputs.tuning.emit,
                meter,
                is_wanted,
            )
        });
        let built = match outcome {
            Ok(build) => Ok(Arc::new(build)),
            // The system may have the memory for a later run.
            Err(lack @ CompileError::Failed(JitError::Failed(_))) => return Err(lack),
            Err(CompileError::Failed(error)) => Err(error),
            Err(CompileError::TooCostly { cost }) => {
                slot.cost.store(cost, Relaxed);
                return Err(CompileError::TooCostly { cost });
            }
            Err(stopped @ CompileError::Stopped(_)) => return Err(stopped),
        };
        *translation = None;
        Ok(slot.built.get_or_init(|| built).clone()?)
    }

    /// Builds the code that a run with no limit would get, for its text. Nothing is cached.
    pub fn listing(
        &self,
        config: Config,
        emit: Emit,
        meter: &Meter,
    ) -> Result<Vec<Compiled>, CompileError> {
        let is_counted = false;
        let variant = self.variant(config, is_counted);
        compile::shielded(|| {
            let verified = translate(&self.inputs, &variant, meter)?;
            meter.admit(lower::estimated_work(verified.program()))?;
            let is_wanted = || true;
            let build = Build::new(
                &self.inputs,
                &variant,
                &verified,
                Some(emit),
                meter,
                is_wanted,
            )?;
            Ok(build.units)
        })
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Finds or adds the slot of a variant. A full cache is emptied to make room.
    fn slot(&self, variant: &Variant) -> Arc<Slot> {
        let slots = &mut self.cache().slots;
        if slots.len() == MAX_VARIANTS && !slots.contains_key(variant) {
            slots.clear();
        }
        Arc::clone(slots.entry(variant.clone()).or_default())
    }
}
