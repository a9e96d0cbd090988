//! A compiler's slips: a wrong offset, size, register, pop, primitive or target.

use tam_machine::{Instruction, Op, Primitive, Register, Word};

use super::Choices;

pub fn apply(choices: &mut Choices<'_>, code: &mut [Instruction]) {
    for _ in 0..choices.between(1, 3) {
        let wanted = choices.pick(&[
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
        ]);
        let candidates: Vec<_> = (0..code.len())
            .filter(|&at| code[at].opcode() == Some(wanted))
            .collect();
        if candidates.is_empty() {
            continue;
        }
        let instruction = &mut code[choices.pick(&candidates)];
        let change: Word = choices.pick(&[1, -1, -2, 2, -3, 3, 7]);
        let frames = [
            Register::LB,
            Register::SB,
            Register::L1,
            Register::L2,
            Register::ST,
        ];
        match (choices.below(6), wanted) {
            (0, Op::Load | Op::LoadA | Op::Store) => instruction.r = choices.pick(&frames) as Word,
            (0 | 1, Op::Call) => instruction.n = choices.pick(&frames) as Word,
            (1, _) | (0, Op::LoadI | Op::StoreI) => instruction.n += change.signum(),
            (2, _) => *instruction = Instruction::call(Primitive::Id),
            _ => instruction.d = instruction.d.wrapping_add(change),
        }
    }
}
