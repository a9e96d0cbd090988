//! Removes the checks that cannot fail, and the work that is done twice.
//!
//! A check is only ever dropped, or moved to an earlier place with no input or output between.

mod classes;
mod dead;
mod facts;
mod induction;
mod invariants;
mod polls;
mod ranges;
mod selects;
mod settings;
mod shape;
mod simplify;

use super::ir::Program;
use classes::Classes;
pub use settings::Settings;

pub fn program(program: &mut Program, settings: Settings) {
    let classes = Classes::new(program);
    let simplify = |program: &mut Program| {
        for ((_, function), of_places) in program.functions.iter_mut().zip(&classes.of_places) {
            shape::tidy(function);
            simplify::function(function, of_places, program.has_marks, settings);
            shape::tidy(function);
        }
    };
    simplify(program);
    if !settings.explains {
        for (_, function) in &mut program.functions {
            invariants::hoist(function, settings);
            induction::check_limits(function, settings);
        }
    }
    ranges::apply(program, &classes, settings);
    simplify(program);
    program
        .functions
        .iter_mut()
        .for_each(|(_, function)| dead::remove(function));
    dead::remove_parameters(program);
    for (_, function) in &mut program.functions {
        // One round for each level of nested choices.
        for _ in 0..3 {
            if !selects::convert(function, settings) {
                break;
            }
            shape::tidy(function);
        }
        polls::place_after_calls(function, settings);
    }
}
