//! The passes of lifted code, and the order in which they run.
//!
//! The lifter writes a guard for every way in which an instruction could fault, and a load for
//! every word that it has lost track of. The passes remove the guards that cannot fail and the work
//! that is done twice. A guard is only ever dropped, or made earlier.
//!
//! Every pass takes a program whose blocks are in order, and leaves one. No pass needs another for
//! its result to be right, so any can be left out:
//!
//! ```text
//! tam run p.tri --engine lifted --leave-out ranges     runs without a pass
//! tam run p.tri --engine lifted --dump-pass ranges     prints the IR before and after it
//! ```
//!
//! `jit/tests/passes` shows what each pass does to small functions.

mod classes;
mod dead_code;
mod dominator_walk;
mod estimate;
#[cfg(test)]
mod file_tests;
mod induction;
mod invariants;
mod order;
mod ranges;
mod replacements;
mod selects;
mod settings;
mod simplify;
mod tidy;

use super::ir::{Function, Program};
use super::verify;
use crate::error::{CompileError, JitError};
use crate::meter::{Meter, Work};
use crate::passes::Pass;
use classes::Classes;
pub use settings::Settings;

/// The passes, in the order in which they run.
const PIPELINE: &[Pass] = &[
    Pass::Tidy,
    Pass::Simplify,
    Pass::Tidy,
    // These two put guards before a loop, from which the next learns that those inside it cannot
    // fail.
    Pass::Invariants,
    Pass::Induction,
    Pass::Ranges,
    // The ranges have made constants and settled branches, which leaves more to simplify.
    Pass::Tidy,
    Pass::Simplify,
    Pass::Tidy,
    Pass::DeadCode,
    // A select computes values on paths where they mean nothing, so no pass may reason about values
    // after it.
    Pass::Selects,
];

/// Runs the pipeline. Unless the meter refuses, it fails only if the IR is verified between passes
/// and one of them has spoilt it.
pub fn program(
    program: &mut Program,
    settings: Settings,
    meter: &Meter,
) -> Result<(), CompileError> {
    let classes = Classes::new(program);
    for function in program.bodies_mut() {
        order::put_in_order(function);
    }
    verify_after("lifting", program, settings)?;
    for &pass in PIPELINE {
        if !settings.left_out.allows_pass(pass) {
            continue;
        }
        dump("before", pass, program, settings);
        run(pass, program, &classes, settings, meter)?;
        dump("after", pass, program, settings);
        verify_after(pass.name(), program, settings)?;
    }
    Ok(())
}

fn run(
    pass: Pass,
    program: &mut Program,
    classes: &Classes,
    settings: Settings,
    meter: &Meter,
) -> Result<(), CompileError> {
    meter.charge(Work::Pass(program.size()))?;
    let mut on_each_function = |run: fn(&mut Function, Settings)| {
        for function in program.bodies_mut() {
            run(function, settings);
        }
    };
    match pass {
        Pass::Tidy => on_each_function(|function, _| tidy::run(function)),
        Pass::Simplify => simplify::run(program, classes, settings),
        Pass::Invariants => on_each_function(invariants::run),
        Pass::Induction => on_each_function(induction::run),
        Pass::Ranges => ranges::run(program, classes, settings, meter)?,
        Pass::DeadCode => on_each_function(|function, _| dead_code::run(function)),
        Pass::Selects => on_each_function(selects::run),
    }
    Ok(())
}

/// Prints the program on standard error, if that was asked for. A pair of dumps has the form of a
/// file test.
fn dump(when: &str, pass: Pass, program: &Program, settings: Settings) {
    if settings.dumped.contains(pass) {
        eprintln!(";; {when} {}\n{program}", pass.name());
    }
}

/// In tests, catches a step that spoils the IR, even where a later one would hide that.
fn verify_after(step: &str, program: &Program, settings: Settings) -> Result<(), JitError> {
    if !settings.checks_facts && !cfg!(debug_assertions) {
        return Ok(());
    }
    verify::program(program)
        .map_err(|objection| JitError::Internal(format!("after {step}, {objection}")))
}
