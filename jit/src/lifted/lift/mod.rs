//! The lifter, which turns object code into functions whose variables are SSA values.
//!
//! # The problem
//!
//! TAM code keeps everything in the store: operands, variables, arguments and links. Native code is
//! fast only if those are in registers. But an instruction may compute any address, so a word can
//! stay out of the store only while nothing could look for it there.
//!
//! # The method
//!
//! The lifter runs each routine on what is known at compile time. In the place of each word it has
//! a [`Value`](value::Value): a number, a code address, or a pointer into a known variable.
//! Pushing, popping and copying then only move values about in the lifter, and write no IR.
//! Arithmetic writes an expression, and a guard if it could fault. Whatever the lifter does not
//! understand becomes "give up here", which is always right, since another engine then does the
//! run.
//!
//! ```text
//! instruction      the lifter's stack     IR
//! LOAD(1) -1[LB]   t1                     (the argument is the parameter t1)
//! LOADL 1          t1, 1
//! CALL add         t1+1                   guard that t1+1 is a word
//! RETURN(1) 1                             return t1+1
//! ```
//!
//! A routine becomes one function for each [`Key`]: each combination of addresses that its callers
//! pass. A function's code depends on the others, for a caller must store the words that its callee
//! reads. Such things are collected in [`Knowledge`], which starts empty. A *round* lifts every
//! function once, and rounds are repeated until one adds nothing. Only that round's code is kept.
//!
//! # The layers
//!
//! Each layer owns the next, uses it only through its methods, and cannot see the one before.
//!
//! - [`control`] follows paths, and decides what becomes of each call and loop.
//! - [`memory`] is the machine on the current path: its frames, its words, and the way to the
//!   store.
//! - [`writer`] writes the IR.
//!
//! `docs/facts.md` lists what the parts rely on in each other.

mod control;
mod environment;
mod key;
mod knowledge;
mod lap_count;
mod loop_summary;
mod memory;
mod value;
mod variables;
mod writer;

use cranelift_entity::EntitySet;
use tam_machine::hash::HashMap;

use super::ir::{FunctionId, Program};
use crate::analysis::routines::RoutineId;
use crate::error::{CompileError, JitError};
pub use environment::Environment;
use key::Key;
use knowledge::Knowledge;
use memory::LiftedFunction;

/// A program that is still adding knowledge after this many rounds is not lifted.
const MAX_ROUNDS: u32 = 40;

/// Lifts a whole program.
pub fn program(env: &Environment<'_>) -> Result<Program, CompileError> {
    let mut knowledge = Knowledge::default();
    let mut reached = vec![knowledge.function(Key::new(RoutineId::MAIN))];
    for _ in 0..MAX_ROUNDS {
        let functions = lift_round(env, &mut knowledge, reached)?;
        reached = functions.iter().map(|&(id, _)| id).collect();
        if !knowledge.has_grown() {
            let program = assemble(functions, &knowledge);
            if env.checks_facts {
                assert_settled(env, knowledge, reached);
            }
            return Ok(program);
        }
    }
    Err(JitError::TooLarge.into())
}

/// Lifts the functions that the last round reached, and any others that they now call.
///
/// Gives the functions that the main program reaches now, starting with its own.
fn lift_round(
    env: &Environment<'_>,
    knowledge: &mut Knowledge,
    mut last_reached: Vec<FunctionId>,
) -> Result<Vec<(FunctionId, LiftedFunction)>, CompileError> {
    knowledge.begin_round();
    // Callees come first, since most of what is learnt goes from them to their callers.
    last_reached.sort_by_key(|&id| env.routines[knowledge.key(id).routine].rank);
    let mut lifted = HashMap::default();
    for id in last_reached {
        lifted.insert(id, control::lift(env, knowledge, id)?);
    }

    let mut reached = vec![FunctionId::MAIN];
    let mut is_reached = EntitySet::new();
    let mut functions = Vec::new();
    while let Some(&id) = reached.get(functions.len()) {
        let function = match lifted.remove(&id) {
            Some(function) => function,
            None => control::lift(env, knowledge, id)?,
        };
        for call in function.ir.calls() {
            if is_reached.insert(call.callee) {
                reached.push(call.callee);
            }
        }
        functions.push((id, function));
    }
    Ok(functions)
}

fn assemble(functions: Vec<(FunctionId, LiftedFunction)>, knowledge: &Knowledge) -> Program {
    let mut program = Program {
        functions: Vec::with_capacity(functions.len()),
        margin: 0,
        has_marks: knowledge.has_any_escaped(),
    };
    for (id, function) in functions {
        program.margin = program.margin.max(function.margin);
        program.functions.push((id, function.ir));
    }
    program
}

/// Checks the fixed point: one more round, whose code is thrown away, must add nothing.
fn assert_settled(env: &Environment<'_>, mut knowledge: Knowledge, reached: Vec<FunctionId>) {
    // With new hints the next round would write other code, from which it might rightly learn more.
    if knowledge.has_new_hints() {
        return;
    }

    if lift_round(env, &mut knowledge, reached).is_ok() {
        assert!(
            !knowledge.has_grown(),
            "the lifter has learnt more after its last round"
        );
    }
}
