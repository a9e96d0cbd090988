//! Where variables end, in the code of a compiler that reserves them all with one `PUSH`.
//!
//! Such a `PUSH` looks like one large array, so an indexed store might seem to change any of its
//! words. But a word that the code both reads and writes by its own address is probably a *scalar*:
//! a variable of its own. Lifted code guesses that an array ends at the next scalar, and checks
//! that.
//!
//! ```text
//! PUSH 9              an array of eight words and a counter, as it turns out
//! STORE(1) 8[SB]      word 8 is written by itself
//! LOAD(1) 8[SB]       and read by itself, so an index from word 0 should stay below it
//! ```

use std::collections::BTreeSet;

use tam_machine::{Code, CodeAddress, Op, Primitive, Register};

use super::routines::{RoutineId, Routines};

/// Finds the scalars, each as the routine whose frame holds it and its offset there. The set is
/// empty if the variables seem to have a `PUSH` each, since no guess is needed then.
pub fn find(code: &Code, routines: &Routines) -> BTreeSet<(RoutineId, i64)> {
    let op = |at: CodeAddress| code.at(at)?.opcode();
    let starts_two_pushes = |at| op(at) == Some(Op::Push) && op(at + 1) == Some(Op::Push);
    if code.addresses().any(starts_two_pushes) {
        return BTreeSet::new();
    }
    let mut read = BTreeSet::new();
    let mut written = BTreeSet::new();
    for (id, routine) in routines.iter() {
        for at in routine.addresses() {
            let instruction = code[at.index()];
            let frame = match instruction.register() {
                Some(Register::SB) => RoutineId::MAIN,
                Some(Register::LB) => id,
                _ => continue,
            };
            let accessed = match op(at) {
                Some(Op::Load) => &mut read,
                Some(Op::Store) => &mut written,
                Some(Op::LoadA) if op(at + 1) == Some(Op::LoadI) => &mut read,
                // An address that is not indexed is there to be written through.
                Some(Op::LoadA) if code.primitive(at + 1) != Some(Primitive::Add) => &mut written,
                _ => continue,
            };
            accessed.insert((frame, i64::from(instruction.d)));
        }
    }
    read.intersection(&written).copied().collect()
}
