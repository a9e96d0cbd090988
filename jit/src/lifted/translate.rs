//! The first half of a compilation: from object code to IR that has been optimised and verified.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::ir::Program;
use super::variant::{Looping, Variant};

use super::{lift, merge, optimise, verify};
use crate::JitError;
use crate::analysis::{Analysis, scalars};
use crate::error::CompileError;
use crate::meter::{Meter, Work};
use crate::optimisations::Optimisation;
use crate::tuning::{Lifting, Tuning};

/// The most instructions in a program that is lifted, and the most operations in its IR. A larger
/// program is left to the exact compiler.
const MAX_LIFTED_SIZE: usize = 400_000;

/// What every compilation of one program starts from.
pub struct Inputs {
    pub analysis: Arc<Analysis>,
    pub lifting: Lifting,
    pub tuning: Tuning,
}

impl Inputs {
    pub fn looping(&self, variant: &Variant) -> Looping {
        let memory = variant.config.memory;
        if memory <= self.lifting.small_store
            || !self.tuning.left_out.allows(Optimisation::LoopedRecursion)
        {
            Looping::None
        } else if memory <= self.lifting.deep_store {
            Looping::Chains
        } else {
            Looping::All
        }
    }
}

/// A program that the verifier has passed. Only [`translate`] makes one.
pub struct Verified {
    program: Program,
    time: Duration,
}

impl Verified {
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// How long it took to lift, optimise and verify the program.
    pub fn time(&self) -> Duration {
        self.time
    }
}

/// Lifts, optimises and verifies the program.
pub fn translate(
    inputs: &Inputs,
    variant: &Variant,
    meter: &Meter,
) -> Result<Verified, CompileError> {
    let began = Instant::now();
    let Inputs {
        analysis,
        lifting,
        tuning,
    } = inputs;
    meter.charge(Work::Analysis(analysis.code.len()))?;
    let routines = analysis.routines();
    if !routines.is_complete || routines.size > MAX_LIFTED_SIZE {
        return Err(JitError::TooLarge.into());
    }

    let environment = lift::Environment {
        code: &analysis.code,
        routines,
        scalars: &scalars::find(&analysis.code, routines),
        config: variant.config,
        is_counted: variant.is_counted,
        guesses: &variant.guesses,
        lifting: *lifting,
        left_out: tuning.left_out,
        probes: tuning.coverage.is_some(),
        checks_facts: lifting.checks_facts,
        meter,
    };
    let mut program = lift::program(&environment)?;
    let settings = optimise::Settings {
        config: variant.config,
        explains: variant.explains,
        probes: tuning.coverage.is_some(),
        checks_facts: lifting.checks_facts,
        left_out: tuning.left_out,
        dumped: tuning.dumped_passes,
    };
    optimise::program(&mut program, settings, meter)?;
    if program.size() > MAX_LIFTED_SIZE {
        return Err(JitError::TooLarge.into());
    }
    if inputs.looping(variant) == Looping::All {
        merge::recursions(&mut program);
    }
    verify::program(&program).map_err(JitError::internal)?;
    Ok(Verified {
        program,
        time: began.elapsed(),
    })
}
