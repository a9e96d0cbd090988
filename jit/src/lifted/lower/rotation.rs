//! A loop of tail calls tests at its top. Each jump back gets a copy of that block, so a lap has one branch.

use crate::analysis::value::Temp;
use crate::lifted::ir::BlockId;
use crate::lifted::ir::{Block, End, Function, Inst, operands};
use cranelift_entity::EntityRef;
use tam_machine::hash::HashSet;

const LONGEST_COPIED: usize = 8;

/// For the head of a loop.
pub fn is_copied(head: &Block) -> bool {
    let mut insts = head
        .insts
        .iter()
        .filter(|inst| !matches!(inst, Inst::Probe(_) | Inst::Assert(_)));
    let is_plain = |inst: &Inst| {
        matches!(
            inst,
            Inst::Define(_) | Inst::Guard(..) | Inst::Load(..) | Inst::Room(_)
        )
    };
    matches!(head.end, End::Branch(..))
        && insts.clone().count() <= LONGEST_COPIED
        && insts.clone().all(is_plain)
        && insts.any(|inst| matches!(inst, Inst::Room(_)))
}

/// The values that those copies define anew, but for tests that go no further. Cranelift puts them back into SSA form.
pub fn redefined(function: &Function) -> Vec<Temp> {
    let predecessors = function.predecessors_by_index();
    let is_head = |index: usize| {
        predecessors[index].last() >= Some(&index)
            && is_copied(&function.blocks[BlockId::new(index)])
    };
    let heads: Vec<&Block> = (0..predecessors.len())
        .filter(|&index| is_head(index))
        .map(|index| &function.blocks[BlockId::new(index)])
        .collect();
    let mut used_elsewhere = HashSet::default();
    for block in function.blocks.values().filter(|_| !heads.is_empty()) {
        let own: HashSet<&Temp> = block.insts.iter().flat_map(Inst::results).collect();
        let used = block
            .insts
            .iter()
            .flat_map(|inst| operands(inst, &function.temps))
            .chain(block.end.operands().iter().copied());
        used_elsewhere.extend(
            used.filter_map(|value| value.temp())
                .filter(|temp| !own.contains(temp)),
        );
    }
    let is_local_test = |temp: &Temp| {
        function.temps[*temp].is_some_and(|expr| expr.is_test()) && !used_elsewhere.contains(temp)
    };
    let defined = heads.into_iter().flat_map(|head| {
        head.parameters
            .iter()
            .chain(head.insts.iter().flat_map(Inst::results))
    });
    defined
        .copied()
        .filter(|temp| !is_local_test(temp))
        .collect()
}
