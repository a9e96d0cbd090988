//! Keeps a function's blocks in order. A pass that changes edges calls this before it ends.

use std::mem;

use cranelift_entity::EntityRef;

use crate::analysis::graph::{postorder, ranks};
use crate::lifted::ir::{BlockId, End, Function};

/// Drops the blocks that cannot be reached, and numbers the rest in reverse postorder.
///
/// Afterwards only the edges that close loops lead back, and a branch's first side comes before its
/// second.
pub fn put_in_order(function: &mut Function) {
    let successors = |block: BlockId| function.blocks[block].end.successors().into_iter().rev();
    let mut order = postorder([BlockId::ENTRY], successors);
    order.reverse();
    let ranks = ranks(&order);
    let renumber = |block: &mut BlockId| *block = BlockId::new(ranks[*block]);

    let old_blocks = mem::take(&mut function.blocks).into_iter();
    let mut reached: Vec<_> = old_blocks
        .filter(|&(id, _)| ranks[id] < order.len())
        .collect();
    reached.sort_unstable_by_key(|&(id, _)| ranks[id]);
    for (_, mut block) in reached {
        match &mut block.end {
            End::Jump(target, _) => renumber(target),
            End::Branch(_, yes, no) => {
                renumber(yes);
                renumber(no);
            }
            End::Return(_) | End::Halt(_) | End::GiveUp(_) => {}
        }
        function.blocks.push(block);
    }
}
