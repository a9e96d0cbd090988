//! Plans how a function whose one call is of itself becomes two loops.
//!
//! A native frame costs a return address, saved registers and padding, so a recursion that is
//! millions deep spends its time on touching fresh stack. But all that such a function must keep
//! across its call is the values that it uses afterwards. Those go in an array, the *spills*:
//!
//! ```text
//! func sum(n) ~ if n = 0 then 0 else n + sum(n - 1)
//!
//! the loop of calls:     while n is not 0: push n on the spills, and go on with n - 1
//! the loop of returns:   while the spills are not empty: pop n, and add it to the result
//! ```
//!
//! [`looped_calls`](super::looped_calls) writes the two loops.

use cranelift_codegen::ir;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_entity::EntitySet;
use cranelift_frontend::Variable;

use crate::analysis::graph::postorder;
use crate::analysis::value::Temp;
use crate::lifted::ir::{Block, BlockId, End, Expr, Function, FunctionId, Inst, Safepoint};

/// The most values that are kept for each call.
const MAX_SPILLED: usize = 16;

pub struct LoopedRecursion {
    /// The function's parameter for LB. It is not spilled, since each call moves it by the same
    /// `stride`.
    pub lb: Temp,
    pub stride: i64,
    pub spilled: Vec<Spilled>,
    /// The bytes of spills that each call takes.
    pub bytes: i32,
}

/// A value that is kept across the call.
#[derive(Clone, Copy)]
pub struct Spilled {
    pub temp: Temp,
    /// Where the value is among one call's bytes.
    pub offset: i32,
    pub kind: ir::Type,
}

/// What lowering keeps while it writes the two loops.
pub struct RecursionLoops<'a> {
    pub plan: &'a LoopedRecursion,
    /// The bytes of spills that are in use.
    pub used_bytes: Variable,
    /// The head of the loop of returns. Each return jumps there with its results.
    pub returns: ir::Block,
    /// The code after the call, and the call's safepoint, once the call has been written.
    pub after_call: Option<(ir::Block, Safepoint)>,
}

impl LoopedRecursion {
    /// Gives `None` for a function of any other shape.
    pub fn plan(id: FunctionId, function: &Function) -> Option<LoopedRecursion> {
        let mut calls = function.calls();
        let call = calls.next()?;
        if call.callee != id
            || calls.next().is_some()
            || has_loop(function)
            || !has_base_case(function)
        {
            return None;
        }
        let lb = function.parameters()[0];
        let stride = call.arguments[0].distance_from(lb.into())?;
        let mut spilled = Vec::new();
        let mut bytes = 0;
        for temp in live_across_call(function)
            .into_iter()
            .filter(|&temp| temp != lb)
        {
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
        if spilled.len() > MAX_SPILLED || stride <= 0 {
            return None;
        }
        // With nothing to spill, the bytes in use still count the calls.
        Some(LoopedRecursion {
            lb,
            stride,
            spilled,
            bytes: bytes.max(1),
        })
    }

    /// The bytes of spills for the deepest recursion that a store of this many words has room for.
    pub fn most_bytes(&self, memory: usize) -> usize {
        let deepest = memory / self.stride as usize + 2;
        deepest * self.bytes as usize
    }
}

fn has_loop(function: &Function) -> bool {
    let leads_back =
        |(id, block): (BlockId, &Block)| block.end.successors().iter().any(|&next| next <= id);
    function.blocks.iter().any(leads_back)
}

/// Whether the function can return without a call. If not, nothing would lead into the loop of
/// returns.
fn has_base_case(function: &Function) -> bool {
    let calls = |block: BlockId| function.blocks[block].insts.iter().any(Inst::is_call);
    let onward = |block: BlockId| {
        let mut successors = function.blocks[block].end.successors();
        if calls(block) {
            successors.clear();
        }
        successors.into_iter()
    };
    let returns =
        |block: BlockId| !calls(block) && matches!(function.blocks[block].end, End::Return(_));
    postorder([BlockId::ENTRY], onward).into_iter().any(returns)
}

/// The temporaries that are defined before the function's one call and used after it, in order. The
/// function must have no loop.
fn live_across_call(function: &Function) -> Vec<Temp> {
    let mut blocks_after = EntitySet::new();
    let mut used_after = EntitySet::new();
    let mut defined_after = EntitySet::new();
    for (id, block) in &function.blocks {
        let mut is_after = blocks_after.contains(id);
        if is_after {
            defined_after.extend(block.parameters.iter().copied());
        }
        for inst in &block.insts {
            if is_after {
                used_after.extend(inst.uses(&function.temps));
            }
            is_after |= inst.is_call();
            if is_after {
                defined_after.extend(inst.results().iter().copied());
            }
        }
        if is_after {
            used_after.extend(block.end.uses());
            blocks_after.extend(block.end.successors());
        }
    }
    used_after
        .iter()
        .filter(|&temp| !defined_after.contains(temp))
        .collect()
}
