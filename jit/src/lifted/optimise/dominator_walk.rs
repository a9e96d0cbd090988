//! A walk over a function's dominator tree, for the passes that carry knowledge from block to
//! block.
//!
//! What a pass learns in a block still holds in every block that it dominates, since every path to
//! those has been through it. So a pass visits the tree depth first, changes its tables as it
//! learns, and undoes the changes of a subtree when it leaves it.

use cranelift_entity::SecondaryMap;

use crate::analysis::graph::dominators;
use crate::lifted::ir::{BlockId, End, Function};

/// How control comes into a block.
#[derive(Clone, Copy, PartialEq)]
pub enum WayIn {
    /// The block is the entry, or its one predecessor jumps to it.
    Straight,
    /// The block is a side of the branch that ends `from`, and is taken when the test `holds` or
    /// does not.
    Side { from: BlockId, holds: bool },
    /// Several earlier blocks lead to it.
    Join,
    /// The block is the head of a loop: a later block, or the block itself, leads to it.
    Loop,
}

#[derive(Clone, Copy)]
pub struct Visit {
    pub block: BlockId,
    /// The number of other blocks that dominate this one.
    depth: usize,
    pub way_in: WayIn,
}

/// The blocks in the order of the walk. Each comes after those that dominate it, and after those
/// that lead forward to it.
pub fn visits(function: &Function) -> Vec<Visit> {
    let predecessors = function.predecessors();
    let mut children: SecondaryMap<BlockId, Vec<BlockId>> = SecondaryMap::new();
    for (block, &parent) in dominators(&predecessors).iter().skip(1) {
        children[parent].push(block);
    }
    let mut visits = Vec::new();
    let mut waiting = vec![(BlockId::ENTRY, 0)];
    while let Some((block, depth)) = waiting.pop() {
        let way_in = match predecessors[block][..] {
            [.., last] if last >= block => WayIn::Loop,
            [_, _, ..] => WayIn::Join,
            [from] if let End::Branch(_, yes, _) = function.blocks[from].end => WayIn::Side {
                from,
                holds: yes == block,
            },
            _ => WayIn::Straight,
        };
        visits.push(Visit {
            block,
            depth,
            way_in,
        });
        // The earliest child goes on the stack last, and so is visited first.
        waiting.extend(
            children[block]
                .iter()
                .rev()
                .map(|&child| (child, depth + 1)),
        );
    }
    visits
}

/// The changes that the blocks on the way to the current one have made. A `T` says how to undo one.
pub struct UndoLog<T> {
    undos: Vec<T>,
    /// Where the changes of each of those blocks start.
    starts: Vec<usize>,
}

impl<T> UndoLog<T> {
    pub fn new() -> Self {
        UndoLog {
            undos: Vec::new(),
            starts: Vec::new(),
        }
    }

    pub fn record(&mut self, undo: T) {
        self.undos.push(undo);
    }

    /// Starts a visit. Gives the changes of the blocks that do not dominate the new one, latest
    /// first, for the caller to undo.
    pub fn enter(&mut self, visit: Visit) -> impl Iterator<Item = T> {
        let start = self
            .starts
            .get(visit.depth)
            .copied()
            .unwrap_or(self.undos.len());
        self.starts.truncate(visit.depth);
        self.starts.push(start);
        self.undos.drain(start..).rev()
    }
}
