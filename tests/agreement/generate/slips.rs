//! A faulty compiler's slips: a wrong offset, size, register, pop, primitive or target.
//!
//! Code that is nearly right is what the engines meet in a class. It looks regular enough for the
//! compilers to make their guesses, and then breaks one. This module changes up to three
//! instructions of right code, each in one field.

use tam_generate::Choices;
use tam_machine::{Instruction, Op, Primitive, Register, Word};

/// The op is chosen before the instruction, so that rare ops slip as often as common ones.
const OPS: [Op; 12] = [
    Op::Store,
    Op::Load,
    Op::LoadA,
    Op::Pop,
    Op::Return,
    Op::Call,
    Op::Push,
    Op::StoreI,
    Op::LoadI,
    Op::Jump,
    Op::LoadL,
    Op::JumpIf,
];
const DATA_REGISTERS: [Register; 5] = [
    Register::LB,
    Register::SB,
    Register::L1,
    Register::L2,
    Register::ST,
];

pub fn apply(choices: &mut Choices<'_>, code: &mut [Instruction]) {
    for _ in 0..choices.between(1, 3) {
        let op = choices.pick(&OPS);
        let candidates: Vec<_> = (0..code.len())
            .filter(|&at| code[at].opcode() == Some(op))
            .collect();
        if !candidates.is_empty() {
            let at = choices.pick(&candidates);
            slip(choices, op, &mut code[at]);
        }
    }
}

fn slip(choices: &mut Choices<'_>, op: Op, instruction: &mut Instruction) {
    let change: Word = choices.pick(&[1, -1, -2, 2, -3, 3, 7]);
    match (choices.below(6), op) {
        // The wrong frame.
        (0, Op::Load | Op::LoadA | Op::Store) => {
            instruction.r = choices.pick(&DATA_REGISTERS) as Word;
        }
        // The wrong static link.
        (0 | 1, Op::Call) => instruction.n = choices.pick(&DATA_REGISTERS) as Word,
        // A size that is out by one.
        (1, _) | (0, Op::LoadI | Op::StoreI) => instruction.n += change.signum(),
        // A missing instruction.
        (2, _) => *instruction = Instruction::call(Primitive::Id),
        // The wrong offset, count, primitive or target.
        _ => instruction.d = instruction.d.wrapping_add(change),
    }
}
