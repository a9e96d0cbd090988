//! The `invariants` pass: moves before a loop the guards that its laps cannot change.
//!
//! In `while j < n do s := s + a[i]`, every lap checks the same `i`. A guard whose value is defined
//! outside the loop moves to the block before it, with the expressions that it needs.
//!
//! Only the loop's head is looked at, up to its first input, output or call. That part is sure to
//! run whenever the loop is entered, so a right program meets no check that it would not have met.

use cranelift_entity::SecondaryMap;

use super::settings::Settings;
use crate::analysis::graph::dominators;
use crate::analysis::value::Temp;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{BlockId, Definitions, Function, Inst};

pub fn run(function: &mut Function, settings: Settings) {
    if settings.explains {
        return;
    }
    let predecessors = function.predecessors();
    let dominators = dominators(&predecessors);
    let mut homes = function.homes();
    // Inner loops come first, so that a guard can move on out of an outer one.
    for (head, sources) in predecessors.iter().rev() {
        // The loop must have only one way in, or a path would miss the guards.
        if let [before, back, ..] = sources[..]
            && before == dominators[head]
            && back >= head
        {
            hoist(function, head, before, &mut homes, settings);
        }
    }
}

/// Moves the invariant instructions of a loop's head to the end of the block before the loop.
fn hoist(
    function: &mut Function,
    head: BlockId,
    before: BlockId,
    homes: &mut SecondaryMap<Temp, BlockId>,
    settings: Settings,
) {
    let insts = &mut function.blocks[head].insts;
    let sure_to_run = insts
        .iter()
        .position(Inst::is_observable)
        .unwrap_or(insts.len());
    let is_hoisted = |inst: &mut Inst| {
        let is_invariant = || {
            inst.uses(&function.temps)
                .iter()
                .all(|&temp| homes[temp] != head)
        };
        if !can_move(inst, &function.temps) || !is_invariant() {
            return false;
        }
        for &result in inst.results() {
            homes[result] = before;
        }
        true
    };
    let mut moved: Vec<Inst> = insts.extract_if(..sure_to_run, is_hoisted).collect();
    if moved.iter().any(|inst| matches!(inst, Inst::Guard(..))) {
        settings.probe(&mut moved, LiftedProbe::HoistedCheck);
    }
    function.blocks[before].insts.extend(moved);
}

/// A division stays, since the guard of its divisor may have to.
fn can_move(inst: &Inst, definitions: &Definitions) -> bool {
    match *inst {
        Inst::Guard(..) => true,
        Inst::Define(temp) => definitions[temp].is_some_and(|expr| !expr.is_division()),
        _ => false,
    }
}
