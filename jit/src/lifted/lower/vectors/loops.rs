//! Finds the loops of one block that are worth vectors.

use crate::lifted::ir::{BlockId, End, Function, Inst};
use crate::lifted::linear::Linear;

/// A loop whose lap is one block. That ends with a branch, of which one side only jumps back.
#[derive(Clone, Copy)]
pub struct SimpleLoop<'a> {
    pub head: BlockId,
    /// This is 1 if the loop goes on.
    pub goes_on: Linear,
    /// The side that jumps back, and the values that it passes.
    pub back: BlockId,
    pub next_values: &'a [Linear],
}

/// The simple loops that have one way in, and may be run more than once. A loop that is run only
/// once, such as that which first fills a global array, would not repay its compilation.
pub fn worth_vectors(function: &Function) -> Vec<SimpleLoop<'_>> {
    let is_main = function.parameters().is_empty();
    let predecessors = function.predecessors();
    // The blocks are in order, so a loop runs from its head to the last block that jumps there.
    let mut end_of_outer_loops = None;
    let mut loops = Vec::new();
    for (id, ways_in) in &predecessors {
        let is_nested = end_of_outer_loops > Some(id);
        if ways_in.len() == 2 && (is_nested || !is_main) {
            loops.extend(SimpleLoop::at(function, id));
        }
        end_of_outer_loops = end_of_outer_loops.max(ways_in.last().copied());
    }
    loops
}

impl<'a> SimpleLoop<'a> {
    fn at(function: &'a Function, head: BlockId) -> Option<SimpleLoop<'a>> {
        let End::Branch(test, yes, no) = function.blocks[head].end else {
            return None;
        };
        let only_spends = |inst: &Inst| matches!(inst, Inst::Spend(_)) || inst.is_for_tests();
        let by_side = |back: BlockId, goes_on: Linear| {
            let side = &function.blocks[back];
            let End::Jump(target, next_values) = &side.end else {
                return None;
            };
            (*target == head && side.insts.iter().all(only_spends)).then_some(SimpleLoop {
                head,
                goes_on,
                back,
                next_values,
            })
        };
        by_side(yes, test).or_else(|| by_side(no, test.opposite()))
    }
}
