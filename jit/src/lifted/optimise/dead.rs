//! Removes what nothing uses. Cranelift keeps unused loads and the parameters of loops.

use crate::analysis::value::Temp;
use crate::lifted::ir::BlockId;
use crate::lifted::ir::{End, Function, Inst, Program, operands};
use crate::lifted::linear::Linear;
use cranelift_entity::EntityRef;
use tam_machine::hash::HashMap;

#[derive(Clone, Copy)]
enum Origin {
    Given,
    Inst { block: usize, index: usize },
    Parameter { block: usize, index: usize },
}

pub fn remove(function: &mut Function) {
    let (predecessors, mut origins) = (
        function.predecessors_by_index(),
        vec![Origin::Given; function.temps.len()],
    );
    let mut needed: Vec<Temp> = function.blocks[BlockId::ENTRY].parameters.clone();
    for (number, block) in function.blocks.values_mut().enumerate() {
        for (index, temp) in block.parameters.iter().enumerate() {
            origins[temp.index()] = Origin::Parameter {
                block: number,
                index,
            };
        }
        for (index, inst) in block.insts.iter_mut().enumerate() {
            if inst.is_pure() {
                origins[inst.results()[0].index()] = Origin::Inst {
                    block: number,
                    index,
                };
            } else {
                inst.each_operand(|value| needed.extend(value.temp()));
            }
        }
        if !matches!(block.end, End::Jump(..)) {
            block.end.each_operand(|value| needed.extend(value.temp()));
        }
    }
    let mut is_live = vec![false; function.temps.len()];
    while let Some(temp) = needed.pop() {
        let mut need = |value: &mut Linear| needed.extend(value.temp());
        match origins[temp.index()] {
            _ if std::mem::replace(&mut is_live[temp.index()], true) => {}
            Origin::Given => {}
            Origin::Inst { block, index } => {
                match &mut function.blocks[BlockId::new(block)].insts[index] {
                    Inst::Define(_) => function.temps[temp]
                        .iter_mut()
                        .for_each(|expr| expr.each_operand(&mut need)),
                    inst => inst.each_operand(need),
                }
            }
            Origin::Parameter { block, index } => {
                for source in &predecessors[block] {
                    if let End::Jump(_, values) = &mut function.blocks[BlockId::new(*source)].end {
                        need(&mut values[index]);
                    }
                }
            }
        }
    }
    let parameters: Vec<Vec<Temp>> = function
        .blocks
        .values()
        .map(|block| block.parameters.clone())
        .collect();
    for block in function.blocks.values_mut() {
        block.parameters.retain(|temp| is_live[temp.index()]);
        block
            .insts
            .retain(|inst| !inst.is_pure() || is_live[inst.results()[0].index()]);
        if let End::Jump(target, values) = &mut block.end {
            let mut parameters = parameters[target.index()].iter();
            values.retain(|_| parameters.next().is_some_and(|temp| is_live[temp.index()]));
        }
    }
}

/// Those that a function does not use, and what its callers pass for them. LB stays.
pub fn remove_parameters(program: &mut Program) {
    let mut kept = HashMap::default();
    for (id, function) in &mut program.functions {
        let mut is_used = vec![false; function.temps.len()];
        let ends = function
            .blocks
            .values()
            .flat_map(|block| block.end.operands().iter().copied());
        let used = function
            .insts()
            .flat_map(|inst| operands(inst, &function.temps))
            .chain(ends);
        used.filter_map(Linear::temp)
            .for_each(|temp| is_used[temp.index()] = true);
        let parameters = &mut function.blocks[BlockId::ENTRY].parameters;
        let keeps: Vec<bool> = parameters
            .iter()
            .enumerate()
            .map(|(index, temp)| index == 0 || is_used[temp.index()])
            .collect();
        retain(parameters, &keeps);
        kept.insert(*id, keeps);
    }
    let blocks = program
        .functions
        .iter_mut()
        .flat_map(|(_, function)| function.blocks.values_mut());
    for inst in blocks.flat_map(|block| &mut block.insts) {
        if let Inst::Call(call) = inst {
            retain(&mut call.arguments, &kept[&call.callee]);
        }
    }
}

fn retain<T>(items: &mut Vec<T>, keeps: &[bool]) {
    let mut keeps = keeps.iter();
    items.retain(|_| keeps.next() == Some(&true));
}
