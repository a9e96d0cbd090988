//! Plans how a function's calls of itself become jumps.
//!
//! A native frame costs a return address, saved registers and padding, so a recursion that is
//! millions deep spends its time on touching fresh stack. But all that a function must keep across
//! a call of itself is the values that it uses afterwards. Those go in an array, the *spills*:
//!
//! ```text
//! func sum(n) ~ if n = 0 then 0 else n + sum(n - 1)
//!
//! the loop of calls:     while n is not 0: push n on the spills, and go on with n - 1
//! the loop of returns:   while the spills are not empty: pop n, and add it to the result
//! ```
//!
//! If the function calls itself in several places, each call's *record* in the spills ends with a
//! *tag* that says which. Its calls of other functions stay native, but those of a mutual
//! recursion have been [merged](crate::lifted::merge) into calls of itself.
//!
//! [`looped_calls`](super::looped_calls) writes the two loops.

use std::collections::BTreeSet;

use cranelift_codegen::ir;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_entity::SecondaryMap;
use cranelift_frontend::Variable;
use tam_machine::LINK_WORDS;

use crate::analysis::graph::postorder;
use crate::analysis::value::Temp;
use crate::lifted::ir::{Block, BlockId, Call, End, Expr, Function, FunctionId, Inst, Safepoint};
use crate::lifted::variant::Looping;

/// The most values that are kept for one call.
const MAX_SPILLED: usize = 16;
/// The most bytes that a call keeps for each word by which it moves LB. So a recursion with no end
/// takes only a few times the memory of the store.
const MAX_BYTES_PER_WORD: i64 = 12;
/// The most calls of itself that a function may have.
const MAX_CALLS: usize = 48;
/// The most operations in the function, which bounds the time to find its live values.
const MAX_SIZE: usize = 1000;
pub const TAG_BYTES: i32 = 1;

pub struct LoopedRecursion {
    pub function: FunctionId,
    /// The function's parameter for LB.
    pub lb: Temp,
    /// One for each call of the function itself, in the order of the blocks. Its index is its tag.
    pub records: Vec<Record>,
}

/// What one call keeps in the spills.
pub struct Record {
    /// How far the call moves LB, if that is a constant. LB then need not be spilled.
    pub stride: Option<i64>,
    pub spilled: Vec<Spilled>,
    pub bytes: i32,
}

/// A value that is kept across a call.
#[derive(Clone, Copy)]
pub struct Spilled {
    pub temp: Temp,
    /// Where the value is in its record.
    pub offset: i32,
    pub kind: ir::Type,
}

/// What lowering keeps while it writes the two loops.
pub struct RecursionLoops<'a> {
    pub plan: &'a LoopedRecursion,
    /// The index in the spills of the first byte that is free.
    pub top: Variable,
    /// The head of the loop of returns. Each return jumps there with its results.
    pub returns: ir::Block,
    /// One for each of the plan's records whose call has been written.
    pub sequels: Vec<Sequel>,
}

/// The code after a call.
pub struct Sequel {
    pub block: ir::Block,
    pub safepoint: Safepoint,
}

impl LoopedRecursion {
    /// Gives `None` for a function that does not call itself, or is not worth it.
    pub fn plan(id: FunctionId, function: &Function, looping: Looping) -> Option<LoopedRecursion> {
        let own_calls = function.calls().filter(|call| call.callee == id).count();
        let is_wanted = match looping {
            Looping::None => false,
            Looping::Chains => function.calls().count() == 1,
            Looping::All => true,
        };
        if !is_wanted
            || !LoopedRecursion::may_have(function.size(), own_calls)
            || !has_base_case(id, function)
        {
            return None;
        }
        let lb = function.parameters()[0];
        let mut records = Vec::new();
        for (call, live) in live_across_own_calls(id, function) {
            let mut record = Record::new(function, lb, call, live)?;
            // With nothing to spill, the bytes in use must still count the calls.
            if own_calls > 1 || record.bytes == 0 {
                record.bytes += TAG_BYTES;
            }
            records.push(record);
        }
        Some(LoopedRecursion {
            function: id,
            lb,
            records,
        })
    }

    /// Whether a function of that size, with that many calls of itself, can be planned for.
    pub fn may_have(size: usize, own_calls: usize) -> bool {
        size <= MAX_SIZE && (1..=MAX_CALLS).contains(&own_calls)
    }

    pub fn has_tags(&self) -> bool {
        self.records.len() > 1
    }

    /// The bytes of spills for the deepest recursion that a store of this many words has room for.
    pub fn most_bytes(&self, memory: usize) -> usize {
        let most_for = |record: &Record| {
            let stride = record.stride.unwrap_or(LINK_WORDS.into());
            let deepest = memory / stride as usize + 2;
            deepest * record.bytes as usize
        };
        self.records.iter().map(most_for).max().unwrap_or(0)
    }
}

impl Record {
    fn new(function: &Function, lb: Temp, call: &Call, mut live: BTreeSet<Temp>) -> Option<Record> {
        let stride = call.arguments[0]
            .distance_from(lb.into())
            .filter(|&stride| stride > 0);
        // The loop of returns polls at the call's safepoint.
        live.extend(call.safepoint.lb.temp());
        match stride {
            Some(_) => live.remove(&lb),
            None => live.insert(lb),
        };
        let mut spilled = Vec::new();
        let mut bytes = 0;
        for temp in live {
            // These expressions may not have been guarded yet. Any other value is a word.
            let kind = match function.temps[temp] {
                Some(Expr::Sum(..) | Expr::Product(..) | Expr::Select(..)) => I64,
                _ => I32,
            };
            spilled.push(Spilled {
                temp,
                offset: bytes,
                kind,
            });
            bytes += kind.bytes() as i32;
        }
        let most_bytes = MAX_BYTES_PER_WORD * stride.unwrap_or(LINK_WORDS.into());
        (spilled.len() <= MAX_SPILLED && i64::from(bytes) <= most_bytes).then_some(Record {
            stride,
            spilled,
            bytes,
        })
    }
}

/// The instruction as a call, if it is one of that function.
fn as_call_of(id: FunctionId, inst: &Inst) -> Option<&Call> {
    match inst {
        Inst::Call(call) if call.callee == id => Some(call),
        _ => None,
    }
}

/// Whether the function can return without calling itself. If not, nothing would lead into the loop
/// of returns.
fn has_base_case(id: FunctionId, function: &Function) -> bool {
    let recurses = |block: BlockId| {
        let mut insts = function.blocks[block].insts.iter();
        insts.any(|inst| as_call_of(id, inst).is_some())
    };
    let onward = |block: BlockId| {
        let mut successors = function.blocks[block].end.successors();
        if recurses(block) {
            successors.clear();
        }
        successors.into_iter()
    };
    let returns =
        |block: BlockId| !recurses(block) && matches!(function.blocks[block].end, End::Return(_));
    postorder([BlockId::ENTRY], onward).into_iter().any(returns)
}

/// Each call of the function itself, in order, with the temporaries that are defined before it and
/// used after it.
fn live_across_own_calls(id: FunctionId, function: &Function) -> Vec<(&Call, BTreeSet<Temp>)> {
    let mut live_into: SecondaryMap<BlockId, BTreeSet<Temp>> = SecondaryMap::new();
    // The sets only grow, and the sweep in which none grows has seen the right ones at the calls.
    loop {
        let mut calls = Vec::new();
        let mut has_grown = false;
        for (block_id, block) in function.blocks.iter().rev() {
            let mut live = live_at_end(block, &live_into);
            for inst in block.insts.iter().rev() {
                for result in inst.results() {
                    live.remove(result);
                }
                if let Some(call) = as_call_of(id, inst) {
                    calls.push((call, live.clone()));
                }
                live.extend(inst.uses(&function.temps));
            }
            for parameter in &block.parameters {
                live.remove(parameter);
            }
            has_grown |= live != live_into[block_id];
            live_into[block_id] = live;
        }
        if !has_grown {
            calls.reverse();
            return calls;
        }
    }
}

fn live_at_end(block: &Block, live_into: &SecondaryMap<BlockId, BTreeSet<Temp>>) -> BTreeSet<Temp> {
    let mut live: BTreeSet<Temp> = block.end.uses().collect();
    for successor in block.end.successors() {
        live.extend(&live_into[successor]);
    }
    live
}
