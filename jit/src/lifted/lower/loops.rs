//! What lowering needs to know of a function's loops. The blocks are in order, so a loop runs from
//! its head to the last block that jumps back there.

use cranelift_entity::{EntityRef, SecondaryMap};

use crate::lifted::ir::{BlockId, End, Function};
use crate::lifted::linear::Linear;

pub struct Loops {
    /// For each head, the last block that jumps back to it.
    ends: SecondaryMap<BlockId, Option<BlockId>>,
    /// How many loops each block is in.
    depths: SecondaryMap<BlockId, u32>,
    ways_into: SecondaryMap<BlockId, usize>,
    is_main: bool,
}

impl Loops {
    pub fn of(function: &Function) -> Loops {
        let mut ends: SecondaryMap<BlockId, Option<BlockId>> = SecondaryMap::new();
        let mut ways_into = SecondaryMap::new();
        for (id, block) in &function.blocks {
            for successor in block.end.successors() {
                ways_into[successor] += 1;
                if successor <= id {
                    ends[successor] = Some(id);
                }
            }
        }
        let mut depths = SecondaryMap::new();
        let mut ending_here = vec![0; function.blocks.len()];
        let mut depth = 0;
        for id in function.blocks.keys() {
            if let Some(end) = ends[id] {
                depth += 1;
                ending_here[end.index()] += 1;
            }
            depths[id] = depth;
            depth -= ending_here[id.index()];
        }
        Loops {
            ends,
            depths,
            ways_into,
            is_main: function.parameters().is_empty(),
        }
    }

    pub fn is_head(&self, block: BlockId) -> bool {
        self.ends[block].is_some()
    }

    /// The number of edges that lead to a block.
    pub fn ways_into(&self, block: BlockId) -> usize {
        self.ways_into[block]
    }

    /// Whether the innermost loop around a block may be run more than once. One that is not, such
    /// as the loop that first fills a global array, seldom repays any more code.
    pub fn runs_often(&self, block: BlockId) -> bool {
        !self.is_main || self.depths[block] > 1
    }
}

/// A loop whose lap is one block. That ends with a branch, of which one side only jumps back.
#[derive(Clone, Copy)]
pub struct SingleBlockLoop<'a> {
    /// This is 1 if the loop goes on.
    pub goes_on: Linear,
    /// The side that jumps back, and the values that it passes.
    pub back: BlockId,
    pub next_values: &'a [Linear],
    /// The other side.
    pub out: BlockId,
}

impl<'a> SingleBlockLoop<'a> {
    pub fn at(function: &'a Function, head: BlockId) -> Option<SingleBlockLoop<'a>> {
        let End::Branch(test, yes, no) = function.blocks[head].end else {
            return None;
        };
        let with_sides = |goes_on: Linear, back: BlockId, out: BlockId| {
            let side = &function.blocks[back];
            match &side.end {
                End::Jump(target, next_values) if *target == head && side.only_spends() => {
                    Some(SingleBlockLoop {
                        goes_on,
                        back,
                        next_values,
                        out,
                    })
                }
                _ => None,
            }
        };
        with_sides(test, yes, no).or_else(|| with_sides(test.opposite(), no, yes))
    }
}
