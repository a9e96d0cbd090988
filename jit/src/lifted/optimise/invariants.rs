//! Checks that every lap would make of the same value are made once, before the loop.

use super::settings::Settings;
use crate::analysis::graph_by_index::dominators;
use crate::analysis::value::Temp;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::BlockId;
use crate::lifted::ir::{Function, Inst, operands};
use cranelift_entity::EntityRef;

/// For a tidy function. Only the start of a loop's head is sure to run, so a right program meets no new check.
pub fn hoist(function: &mut Function, settings: Settings) {
    let (predecessors, mut homes) = (function.predecessors_by_index(), function.homes());
    let dominators = dominators(&predecessors);
    // Inner loops come first, so a check can move on out of an outer one.
    for (head, sources) in predecessors.iter().enumerate().rev() {
        // A loop may have another way in, which would miss the checks.
        let before = match sources[..] {
            [before, back, ..] if before == dominators[head] && back >= head => before,
            _ => continue,
        };
        let mut is_sure = true;
        let is_invariant = |inst: &mut Inst| {
            is_sure &= !inst.is_observable();
            let can_move = match *inst {
                Inst::Guard(..) => true,
                Inst::Define(temp) => function.temps[temp].is_some_and(|expr| !expr.is_division()),
                _ => false,
            };
            let is_earlier = |temp: Temp| homes[temp.index()] != head;
            let moves = is_sure
                && can_move
                && operands(inst, &function.temps)
                    .iter()
                    .filter_map(|value| value.temp())
                    .all(is_earlier);
            inst.results()
                .iter()
                .filter(|_| moves)
                .for_each(|temp| homes[temp.index()] = before);
            moves
        };
        let mut moved: Vec<Inst> = function.blocks[BlockId::new(head)]
            .insts
            .extract_if(.., is_invariant)
            .collect();
        if settings.probes && moved.iter().any(|inst| matches!(inst, Inst::Guard(..))) {
            moved.push(Inst::Probe(LiftedProbe::HoistedCheck));
        }
        function.blocks[BlockId::new(before)].insts.extend(moved);
    }
}
