//! Where lifted code must poll, so that a timeout or a step limit always stops it soon.
//!
//! The lifter polls at the head of every loop and at the entry of every function. That leaves the
//! way back from a deep recursion: millions of activations may each do some work and return, with
//! no loop and no further call. So a call that is followed by much work before the return needs a
//! poll too. The `return-polls` pass adds those, and the verifier checks that none is missing.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::ir::{BlockId, End, Expr, Function, Inst};
use crate::analysis::graph::{postorder, ranks};

/// The most work that may lie between a call and its caller's return with no poll, in the units of
/// [`work_of`].
const MAX_UNPOLLED_WORK: usize = 32;

/// A loop of the function has no poll.
pub struct UnpolledLoop;

/// The position of a call instruction.
pub struct CallSite {
    pub block: BlockId,
    pub index: usize,
}

/// The blocks, in an order in which each that does not poll comes after its successors.
pub struct PollOrder(Vec<BlockId>);

impl PollOrder {
    /// Such an order exists exactly if every loop polls.
    pub fn of(function: &Function) -> Result<PollOrder, UnpolledLoop> {
        let mut polling = EntitySet::new();
        for (id, block) in &function.blocks {
            if block.insts.iter().any(Inst::is_poll) {
                polling.insert(id);
            }
        }
        let onward = |block: BlockId| {
            let mut successors = function.blocks[block].end.successors();
            if polling.contains(block) {
                successors.clear();
            }
            successors.into_iter()
        };
        let order = postorder(function.blocks.keys(), onward);
        let ranks = ranks(&order);
        let closes_a_loop =
            |&block: &BlockId| onward(block).any(|next| ranks[next] >= ranks[block]);
        if order.iter().any(closes_a_loop) {
            return Err(UnpolledLoop);
        }
        Ok(PollOrder(order))
    }
}

/// The calls from which too much work leads to a return. Those of one block are listed last first.
pub fn calls_that_need_a_poll(function: &Function, PollOrder(order): &PollOrder) -> Vec<CallSite> {
    // The most work from the start of each block to a return, on the paths that neither poll nor
    // call.
    let mut work_from: SecondaryMap<BlockId, Option<usize>> = SecondaryMap::new();
    let mut calls = Vec::new();
    // One sweep settles the work from every block. A block that polls may come before its
    // successors, so only a second sweep is sure to see the work after each of its calls.
    for _ in 0..2 {
        calls.clear();
        for &id in order {
            let block = &function.blocks[id];
            let mut work = match &block.end {
                End::Return(_) => Some(0),
                end => end
                    .successors()
                    .iter()
                    .filter_map(|&next| work_from[next])
                    .max(),
            };
            for (index, inst) in block.insts.iter().enumerate().rev() {
                if inst.is_call() && work.is_some_and(|work| work > MAX_UNPOLLED_WORK) {
                    calls.push(CallSite { block: id, index });
                }
                work = work.and_then(|after| Some(after + work_of(function, inst)?));
            }
            work_from[id] = work;
        }
    }
    calls
}

/// Roughly how many simple machine instructions an instruction is worth. It is `None` for one that
/// polls, as every callee does.
fn work_of(function: &Function, inst: &Inst) -> Option<usize> {
    match *inst {
        Inst::Poll(_) | Inst::Room(_) | Inst::Call(_) => None,
        Inst::Probe(_) | Inst::Assert(_) | Inst::Spend(_) => Some(0),
        Inst::Define(temp) if function.temps[temp].is_some_and(Expr::is_division) => Some(8),
        Inst::Define(_) | Inst::Guard(..) | Inst::Read(..) => Some(1),
        Inst::Load(..) | Inst::Store(..) | Inst::Reach { .. } => Some(2),
        // These may call a helper, whose work has no small bound.
        Inst::Copy { .. }
        | Inst::Fill { .. }
        | Inst::Same { .. }
        | Inst::Mark { .. }
        | Inst::Allocate { .. }
        | Inst::Console { .. } => Some(MAX_UNPOLLED_WORK + 1),
    }
}
