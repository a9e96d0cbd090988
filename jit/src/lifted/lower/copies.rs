//! Chooses the small blocks that lowering writes more than once, to save a jump or a poll.
//!
//! | block | is written | which saves |
//! |---|---|---|
//! | the head of a loop of tail calls, which tests for the base case | also in the place of each jump back to it | a jump in each lap. The lifter has *rotated* the program's own loops like this already |
//! | a *latch*: the test that ends a lap, where paths meet | in the place of each jump to it | a jump, and the moves that make the paths agree on their registers |
//! | a tight loop of one block | twice, one after the other | every other poll, and every other jump back |
//!
//! Each copy defines the block's temporaries again, so those that are used elsewhere become
//! Cranelift's variables.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::loops::{Loops, SingleBlockLoop};
use crate::analysis::value::Temp;
use crate::lifted::ir::{Block, BlockId, End, Expr, Function, Inst};
use crate::optimisations::{LeftOut, Optimisation};

/// The most instructions in each kind of block that is copied.
const MAX_HEAD: usize = 8;
const MAX_LATCH: usize = 3;
const MAX_DOUBLED: usize = 6;
/// A latch to which more paths lead is not copied.
const MAX_LATCH_COPIES: usize = 16;

/// Why a block is written more than once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Copying {
    RotatedHead,
    Latch,
    DoubledLoop,
}

pub struct Copies(SecondaryMap<BlockId, Option<Copying>>);

impl Copies {
    pub fn plan(function: &Function, loops: &Loops, left_out: LeftOut) -> Copies {
        let mut copies = SecondaryMap::new();
        for (id, block) in &function.blocks {
            copies[id] = if left_out.allows(Optimisation::RotatedTailCalls)
                && loops.is_head(id)
                && is_short_head_of_tail_calls(block)
            {
                Some(Copying::RotatedHead)
            } else if left_out.allows(Optimisation::CopiedLatches)
                && is_short_latch(function, loops, id)
            {
                Some(Copying::Latch)
            } else if left_out.allows(Optimisation::DoubledLoops)
                && is_tight_loop(function, loops, id)
            {
                Some(Copying::DoubledLoop)
            } else {
                None
            };
        }
        Copies(copies)
    }

    pub fn of(&self, block: BlockId) -> Option<Copying> {
        self.0[block]
    }

    /// Leaves a loop as it is, since it will take only a few laps at a time.
    pub fn leave_single(&mut self, block: BlockId) {
        self.0[block] = None;
    }

    /// The temporaries that need a variable, since each copy of their block defines them again.
    ///
    /// A test that only its own block uses needs none, and so can still be branched on directly.
    pub fn redefined(&self, function: &Function) -> Vec<Temp> {
        let is_copied = |&id: &BlockId| self.of(id).is_some();
        let copied: Vec<_> = function.blocks.keys().filter(is_copied).collect();
        if copied.is_empty() {
            return Vec::new();
        }
        let homes = function.homes();
        let mut used_elsewhere = EntitySet::new();
        for (id, block) in &function.blocks {
            used_elsewhere.extend(
                block
                    .uses(&function.temps)
                    .filter(|&temp| homes[temp] != id),
            );
        }
        let is_local_test = |temp: Temp| {
            function.temps[temp].is_some_and(Expr::is_test) && !used_elsewhere.contains(temp)
        };
        let defined = copied.iter().flat_map(|&id| function.blocks[id].defined());
        defined.filter(|&temp| !is_local_test(temp)).collect()
    }
}

/// Whether a block ends with a branch, and has at most that many instructions, all of which take
/// little code. `is_also_small` may allow more kinds.
fn is_short(block: &Block, max_insts: usize, is_also_small: impl Fn(&Inst) -> bool) -> bool {
    // What only tests ask for must not change the shape of the code.
    let insts = || block.insts.iter().filter(|inst| !inst.is_for_tests());
    let is_small = |inst: &Inst| {
        matches!(inst, Inst::Define(_) | Inst::Guard(..) | Inst::Load(..)) || is_also_small(inst)
    };
    matches!(block.end, End::Branch(..))
        && insts().nth(max_insts).is_none()
        && insts().all(is_small)
}

/// Only the head of a loop of tail calls checks for room.
fn is_short_head_of_tail_calls(head: &Block) -> bool {
    let checks_room = |inst: &Inst| matches!(inst, Inst::Room(_));
    is_short(head, MAX_HEAD, checks_room) && head.insts.iter().any(checks_room)
}

fn is_short_latch(function: &Function, loops: &Loops, id: BlockId) -> bool {
    let block = &function.blocks[id];
    let only_jumps_back = |side: BlockId| {
        let side = &function.blocks[side];
        side.only_spends() && matches!(side.end, End::Jump(head, _) if head < id)
    };
    (2..=MAX_LATCH_COPIES).contains(&loops.ways_into(id))
        && !loops.is_head(id)
        && loops.runs_often(id)
        && is_short(block, MAX_LATCH, |inst| matches!(inst, Inst::Spend(_)))
        && block.end.successors().into_iter().any(only_jumps_back)
}

fn is_tight_loop(function: &Function, loops: &Loops, id: BlockId) -> bool {
    let is_also_small =
        |inst: &Inst| matches!(inst, Inst::Store(..) | Inst::Poll(_) | Inst::Spend(_));
    loops.runs_often(id)
        && is_short(&function.blocks[id], MAX_DOUBLED, is_also_small)
        && SingleBlockLoop::at(function, id).is_some()
}
