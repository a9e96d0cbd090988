//! The first half of a compilation: from object code to IR that has been optimised and verified.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::ir::Program;
use super::variant::Variant;
use super::verify::{self, Stage};
use super::{lift, optimise};
use crate::JitError;
use crate::analysis::{Analysis, scalars};
use crate::codegen::compile;
use crate::tuning::{Lifting, Tuning};

/// The most instructions in a program that is lifted, and the most operations in its IR. A larger
/// program is left to the exact compiler.
pub const MAX_LIFTED_SIZE: usize = 400_000;

/// Lifting this many instructions takes about as long as Cranelift does over one operation.
const LIFTS_PER_OPERATION: usize = 16;

/// The lifter may go over this many instructions, and so many more for each that the program has.
/// That keeps the time for any program linear.
const BASE_WORK: usize = 1_000_000;
const WORK_PER_INSTRUCTION: usize = 40;

/// What every compilation of one program starts from.
pub struct Inputs {
    pub analysis: Arc<Analysis>,
    pub lifting: Lifting,
    pub tuning: Tuning,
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

pub enum Translation {
    Done(Verified),
    /// The program would cost at least this many operations, which is more than was allowed.
    Costs(usize),
}

/// Lifts, optimises and verifies the program, unless it comes to more than `max_operations`.
///
/// Inlining, and making several functions of one routine, can make a small program large. So its
/// cost is known only once it has been lifted.
pub fn translate(
    inputs: &Inputs,
    variant: &Variant,
    max_operations: usize,
) -> Result<Translation, JitError> {
    let began = Instant::now();
    let Inputs {
        analysis,
        lifting,
        tuning,
    } = inputs;
    compile::check_headroom(analysis.code.len().min(MAX_LIFTED_SIZE))?;
    let routines = analysis.routines();
    if !routines.is_complete || routines.size > MAX_LIFTED_SIZE {
        return Err(JitError::TooLarge);
    }

    let linear_work = BASE_WORK + WORK_PER_INSTRUCTION * routines.size;
    let allowed_work = max_operations.saturating_mul(LIFTS_PER_OPERATION);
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
        max_work: linear_work.min(allowed_work),
    };
    let mut program = match lift::program(&environment) {
        Some(program) => program,
        None if allowed_work < linear_work => return Ok(Translation::Costs(max_operations + 1)),
        None => return Err(JitError::TooLarge),
    };

    let settings = optimise::Settings {
        config: variant.config,
        explains: variant.explains,
        probes: tuning.coverage.is_some(),
        checks_facts: lifting.checks_facts,
        left_out: tuning.left_out,
        dumped: tuning.dumped_passes,
    };
    optimise::program(&mut program, settings).map_err(JitError::internal)?;
    let size = program.size();
    if size > MAX_LIFTED_SIZE {
        return Err(JitError::TooLarge);
    }
    if size > max_operations {
        return Ok(Translation::Costs(size));
    }
    verify::program(&program, Stage::Final).map_err(JitError::internal)?;
    Ok(Translation::Done(Verified {
        program,
        time: began.elapsed(),
    }))
}
