//! Where variables end, in the code of a compiler that reserves them all with one `PUSH`.

use std::collections::BTreeSet;

use tam_machine::{Code, CodeAddress, Op, Primitive, Register};

use super::routines::{RoutineId, Routines};

/// The words that are both read and written by themselves. None, if variables seem to have a `PUSH` each.
pub fn find(code: &Code, routines: &Routines) -> BTreeSet<(RoutineId, i64)> {
    let op = |at: CodeAddress| code.at(at)?.opcode();
    if code
        .addresses()
        .any(|at| op(at) == Some(Op::Push) && op(at + 1) == Some(Op::Push))
    {
        return BTreeSet::new();
    }
    let (mut read, mut written) = (BTreeSet::new(), BTreeSet::new());
    for (id, routine) in routines.iter() {
        for at in routine.addresses() {
            let instruction = code[at.index()];
            let word = match instruction.register() {
                Some(Register::SB) => (RoutineId::MAIN, i64::from(instruction.d)),
                Some(Register::LB) => (id, i64::from(instruction.d)),
                _ => continue,
            };
            match (op(at), op(at + 1)) {
                (Some(Op::Load), _) | (Some(Op::LoadA), Some(Op::LoadI)) => read.insert(word),
                (Some(Op::Store), _) => written.insert(word),
                // An address that is not indexed is there to be written through.
                (Some(Op::LoadA), _) if code.primitive(at + 1) != Some(Primitive::Add) => {
                    written.insert(word)
                }
                _ => false,
            };
        }
    }
    read.intersection(&written).copied().collect()
}
