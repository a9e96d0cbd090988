//! Turns object code into functions whose variables are SSA values.
//!
//! Each routine is run on what is known at compile time. Whatever is not understood becomes "give up here".
//! There are three layers, and each owns the one below: [`control`] follows paths and calls, [`memory`] keeps the
//! frames and reaches the store, and [`writer`] writes the IR.

mod control;
mod environment;
mod knowledge;
mod layout;
mod memory;
mod state;
mod writer;

use super::ir::{FunctionId, Program};
use crate::analysis::routines::RoutineId;
use control::lift;
use cranelift_entity::EntityRef;
pub use environment::Environment;
use knowledge::{Key, Knowledge};

const MOST_ROUNDS: u32 = 40;

/// `None` if the program is too large, or does not settle.
pub fn program(env: &Environment<'_>) -> Option<Program> {
    let mut knowledge = Knowledge::default();
    let mut reached = vec![knowledge.function(Key {
        routine: RoutineId::MAIN,
        facts: Vec::new(),
    })];
    for round in 1..=MOST_ROUNDS {
        (knowledge.round, knowledge.has_grown) = (round, false);
        // Callees come first, since most of what is learnt goes from them to their callers.
        reached.sort_by_key(|id| env.routines[knowledge.units[id.index()].key.routine].rank);
        let mut rounds = vec![0; knowledge.units.len()];
        for &id in &reached {
            rounds[id.index()] = round;
            lift(env, &mut knowledge, id)?;
        }
        reached = vec![FunctionId::MAIN];
        let mut is_reached = tam_machine::hash::HashSet::default();
        let mut next = 0;
        while let Some(&id) = reached.get(next) {
            if rounds.get(id.index()) != Some(&round) {
                lift(env, &mut knowledge, id)?;
            }
            let callees = knowledge.units[id.index()]
                .function
                .calls()
                .map(|call| call.callee);
            reached.extend(callees.filter(|&callee| is_reached.insert(callee)));
            next += 1;
        }
        if !knowledge.has_grown {
            let margin = reached
                .iter()
                .map(|id| knowledge.units[id.index()].margin)
                .max()?;
            let functions = reached
                .iter()
                .map(|&id| {
                    (
                        id,
                        std::mem::take(&mut knowledge.units[id.index()].function),
                    )
                })
                .collect();
            let has_marks = !knowledge.escaped.is_empty();
            return Some(Program {
                functions,
                margin,
                has_marks,
            });
        }
    }
    None
}
