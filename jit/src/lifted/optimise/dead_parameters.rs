//! The `dead-parameters` pass: removes the parameters that a function does not use, and what its
//! callers pass for them.
//!
//! Most are parameters that `ranges` has found to be constants, such as the address of a global
//! array that every call passes as a `var` argument. Each would hold a register across the whole
//! recursion.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::dead_code::keep_where;
use crate::lifted::ir::{BlockId, Function, FunctionId, Inst, Program};

pub fn run(program: &mut Program) {
    let mut kept: SecondaryMap<FunctionId, Vec<bool>> = SecondaryMap::new();
    for (id, function) in &mut program.functions {
        kept[*id] = parameters_to_keep(function);
        keep_where(&mut function.blocks[BlockId::ENTRY].parameters, &kept[*id]);
    }
    for block in program
        .bodies_mut()
        .flat_map(|function| function.blocks.values_mut())
    {
        for inst in &mut block.insts {
            if let Inst::Call(call) = inst {
                keep_where(&mut call.arguments, &kept[call.callee]);
            }
        }
    }
}

/// Whether each parameter stays. The first, LB, always does: it is what tells a routine from the
/// main program.
fn parameters_to_keep(function: &Function) -> Vec<bool> {
    let mut used = EntitySet::with_capacity(function.temps.len());
    for block in function.blocks.values() {
        used.extend(block.uses(&function.temps));
    }
    let parameters = function.parameters().iter().enumerate();
    parameters
        .map(|(position, &temp)| position == 0 || used.contains(temp))
        .collect()
}
