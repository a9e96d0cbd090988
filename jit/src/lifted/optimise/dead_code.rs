//! The `dead-code` pass: removes the values that nothing uses.
//!
//! Cranelift would remove most of them, but it keeps unused loads, and parameters that a loop only
//! passes on to itself. This is mark and sweep: a value is *live* if an instruction with an effect
//! uses it, or a live value is made from it.

use cranelift_entity::{EntitySet, SecondaryMap};

use crate::analysis::value::Temp;
use crate::lifted::ir::{BlockId, End, Function};

/// What a temporary's value is made from.
#[derive(Clone, Copy, Default)]
enum Origin {
    /// An instruction that stays in any case, so that its operands are live already.
    #[default]
    Effect,
    Pure {
        block: BlockId,
        index: usize,
    },
    Parameter {
        block: BlockId,
        position: usize,
    },
}

pub fn run(function: &mut Function) {
    let live = live_temps(function);
    for id in function.blocks.keys() {
        if let End::Jump(target, _) = function.blocks[id].end {
            let parameters = function.blocks[target].parameters.iter();
            let is_live: Vec<bool> = parameters.map(|&temp| live.contains(temp)).collect();
            if let End::Jump(_, arguments) = &mut function.blocks[id].end {
                keep_where(arguments, &is_live);
            }
        }
    }
    for block in function.blocks.values_mut() {
        block.parameters.retain(|&temp| live.contains(temp));
        block.insts.retain(|inst| {
            inst.pure_result()
                .is_none_or(|result| live.contains(result))
        });
    }
}

/// Keeps the items at whose positions `is_kept` is true.
fn keep_where<T>(items: &mut Vec<T>, is_kept: &[bool]) {
    let mut is_kept = is_kept.iter();
    items.retain(|_| is_kept.next() == Some(&true));
}

fn live_temps(function: &Function) -> EntitySet<Temp> {
    let mut origins: SecondaryMap<Temp, Origin> = SecondaryMap::with_capacity(function.temps.len());
    // The function's own parameters stay, since its callers pass them.
    let mut needed = function.parameters().to_vec();
    for (id, block) in &function.blocks {
        for (position, &temp) in block.parameters.iter().enumerate() {
            origins[temp] = Origin::Parameter {
                block: id,
                position,
            };
        }
        for (index, inst) in block.insts.iter().enumerate() {
            match inst.pure_result() {
                Some(result) => origins[result] = Origin::Pure { block: id, index },
                None => needed.extend(inst.uses(&function.temps)),
            }
        }
        // An argument of a jump is live only if its parameter is.
        if !matches!(block.end, End::Jump(..)) {
            needed.extend(block.end.uses());
        }
    }

    let predecessors = function.predecessors();
    let mut live = EntitySet::with_capacity(function.temps.len());
    while let Some(temp) = needed.pop() {
        let is_new = live.insert(temp);
        if !is_new {
            continue;
        }
        match origins[temp] {
            Origin::Effect => {}
            Origin::Pure { block, index } => {
                needed.extend(function.blocks[block].insts[index].uses(&function.temps))
            }
            Origin::Parameter { block, position } => {
                for &source in &predecessors[block] {
                    if let End::Jump(_, arguments) = &function.blocks[source].end {
                        needed.extend(arguments[position].temp());
                    }
                }
            }
        }
    }
    live
}
