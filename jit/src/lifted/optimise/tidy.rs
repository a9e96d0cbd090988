//! The `tidy` pass: removes block parameters that have only one value, and merges straight chains
//! of blocks.
//!
//! The lifter starts a block at every label, and gives a loop's head a parameter for every word
//! that might change. Most passes see more in one long block than in several short ones, and more
//! in a value than in a parameter that stands for it.
//!
//! ```text
//! b0(t0):                          b0(t0):
//!     jump b1(t0+1)                    t2 = [t0+1]
//! b1(t1):                 ->           return(t2)
//!     t2 = [t1]
//!     return(t2)
//! ```

use std::collections::BTreeSet;
use std::mem;

use cranelift_entity::SecondaryMap;

use super::order::put_in_order;
use super::replacements::Replacements;
use crate::analysis::value::Temp;
use crate::lifted::ir::{BlockId, End, Function};
use crate::lifted::linear::Linear;

pub fn run(function: &mut Function) {
    remove_constant_parameters(function);
    merge_chains(function);
    put_in_order(function);
}

/// Removes each parameter to which every jump passes the same value, or else the parameter itself.
///
/// A removal can leave another parameter with one value. So each block *watches* the temporaries
/// that kept its parameters from going, and is looked at again when one of those is replaced.
fn remove_constant_parameters(function: &mut Function) {
    let predecessors = function.predecessors();
    let mut replacements = Replacements::default();
    let mut watchers: SecondaryMap<Temp, Vec<BlockId>> = SecondaryMap::new();
    // Inner loops come first, since an outer loop's parameter passes through theirs.
    let mut due: BTreeSet<BlockId> = predecessors.keys().skip(1).collect();
    let mut has_removed_any = false;
    while let Some(block) = due.pop_last() {
        for position in (0..function.blocks[block].parameters.len()).rev() {
            let parameter = Parameter {
                block,
                sources: &predecessors[block],
                position,
            };
            let temp = function.blocks[block].parameters[position];
            match parameter.values(function, &mut replacements) {
                Values::None => {}
                Values::One(value) => {
                    parameter.replace(value, function, &mut replacements);
                    due.extend(mem::take(&mut watchers[temp]));
                    has_removed_any = true;
                }
                Values::Several(witnesses) => {
                    for witness in witnesses.into_iter().filter_map(Linear::temp) {
                        watchers[witness].push(block);
                    }
                }
            }
        }
    }
    if has_removed_any {
        replacements.resolve_all(function);
    }
}

/// The values that a parameter gets, apart from its own.
enum Values {
    None,
    One(Linear),
    /// These are two of them.
    Several([Linear; 2]),
}

/// A parameter of a block, with the blocks that pass a value to it.
struct Parameter<'a> {
    block: BlockId,
    sources: &'a [BlockId],
    position: usize,
}

impl Parameter<'_> {
    fn values(&self, function: &Function, replacements: &mut Replacements) -> Values {
        let itself = Linear::from(function.blocks[self.block].parameters[self.position]);
        let mut only = None;
        for &source in self.sources {
            let End::Jump(_, arguments) = &function.blocks[source].end else {
                continue;
            };
            let mut value = arguments[self.position];
            replacements.resolve(&mut value);
            if value == itself {
                continue;
            }
            if let Some(earlier) = only
                && earlier != value
            {
                return Values::Several([earlier, value]);
            }
            only = Some(value);
        }
        only.map_or(Values::None, Values::One)
    }

    /// Removes the parameter and its arguments, and lets the value stand for it.
    fn replace(&self, value: Linear, function: &mut Function, replacements: &mut Replacements) {
        let temp = function.blocks[self.block].parameters.remove(self.position);
        for &source in self.sources {
            if let End::Jump(_, arguments) = &mut function.blocks[source].end {
                arguments.remove(self.position);
            }
        }
        if let Some(copy) = replacements.equate(temp, value, &mut function.temps) {
            function.blocks[self.block].insts.insert(0, copy);
        }
    }
}

/// Appends to each block the block that it jumps to, if nothing else leads there. Such a block has
/// no parameters left. What remains of it cannot be reached.
fn merge_chains(function: &mut Function) {
    let predecessors = function.predecessors();
    for block in predecessors.keys() {
        while let End::Jump(next, _) = function.blocks[block].end
            && predecessors[next].len() == 1
            && next > block
        {
            let insts = mem::take(&mut function.blocks[next].insts);
            let end = mem::replace(&mut function.blocks[next].end, End::Return(Vec::new()));
            function.blocks[block].insts.extend(insts);
            function.blocks[block].end = end;
        }
    }
}
