//! Tells beforehand what lowering and Cranelift will cost.

use super::memory::{MAX_INLINE_COPY, MAX_INLINE_FILL, MAX_INLINE_MARKS};
use crate::lifted::ir::{Function, Inst, Program};
use crate::meter::Work;

/// The instructions of Cranelift's that every function has, for its entry and its way out.
const FUNCTION_INSTRUCTIONS: usize = 20;
/// The instructions for one load or store, with the mask of its address.
const ACCESS: i64 = 6;
/// The instructions for a call or a poll, with the stub that leaves if it fails.
const SAFEPOINT: i64 = 14;

pub fn estimated_work(program: &Program) -> Work {
    let size = |function: &Function| {
        let of_insts: i64 = function.insts().map(instructions_for).sum();
        FUNCTION_INSTRUCTIONS + 3 * function.blocks.len() + of_insts as usize
    };
    Work::Cranelift {
        functions: program.functions.len(),
        instructions: program.bodies().map(size).sum(),
    }
}

/// About how many of Cranelift's instructions one of ours becomes.
fn instructions_for(inst: &Inst) -> i64 {
    match *inst {
        Inst::Copy { count, .. } => match count.constant() {
            Some(words @ ..=MAX_INLINE_COPY) => 2 * ACCESS * words,
            _ => 2 * SAFEPOINT,
        },
        Inst::Fill {
            count: words @ ..=MAX_INLINE_FILL,
            ..
        } => ACCESS * (words + 1) / 2,
        Inst::Mark {
            count: words @ ..=MAX_INLINE_MARKS,
            ..
        } => ACCESS * (1 + words / 4),
        Inst::Fill { .. }
        | Inst::Mark { .. }
        | Inst::Same { .. }
        | Inst::Allocate { .. }
        | Inst::Console { .. }
        | Inst::Call(_) => 2 * SAFEPOINT,
        Inst::Room(_) | Inst::Poll(_) | Inst::Reach { .. } => SAFEPOINT,
        Inst::Load(..) | Inst::Store(..) | Inst::Assert(_) => ACCESS,
        Inst::Define(_) | Inst::Guard(..) | Inst::Read(..) | Inst::Spend(_) | Inst::Probe(_) => 4,
    }
}
