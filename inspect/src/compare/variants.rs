//! The small changes to one instruction that are tried as repairs.

use tam_machine::{Builtin, Code, CodeAddress, Instruction, Op, Primitive, Register, Subr, Word};

/// What a compiler might have meant by an instruction.
pub fn variants(code: &Code, at: CodeAddress) -> Vec<Instruction> {
    let Some(given @ Instruction { op, r, n, d }) = code.at(at) else {
        return Vec::new();
    };
    let near = |value: Word, reach: Word| {
        (1..=reach).flat_map(move |by| [value.wrapping_sub(by), value.wrapping_add(by)])
    };
    let with_d = |reach| near(d, reach).map(move |d| Instruction { d, ..given });
    // Nobody means to move no words.
    let least = Word::from(!matches!(given.opcode(), Some(Op::Pop | Op::Return)));
    let with_n = || {
        near(n, 2)
            .filter(|&n| n >= least)
            .map(|n| Instruction { n, ..given })
    };
    let frames = [
        Register::SB,
        Register::LB,
        Register::L1,
        Register::L2,
        Register::L3,
        Register::L4,
    ]
    .map(|each| each as Word);
    let with_r = || frames.map(|r| Instruction { r, ..given });
    let as_op = |op: Op, n| Instruction {
        op: op as Word,
        r,
        n,
        d,
    };
    let mut all: Vec<Instruction> = match (code.builtin(at), Op::from_number(op)) {
        (Some(builtin), _) => {
            let others: Vec<_> = match builtin {
                Builtin::Primitive(_) => Primitive::ALL
                    .iter()
                    .map(|&each| (Builtin::Primitive(each), Instruction::call(each)))
                    .collect(),
                Builtin::Subr(_) => Subr::ALL
                    .iter()
                    .map(|&each| (Builtin::Subr(each), Instruction::subr(each)))
                    .collect(),
            };
            others
                .into_iter()
                .filter(|(other, _)| other.shape() == builtin.shape())
                .map(|(_, each)| each)
                .collect()
        }
        (_, Some(Op::Load)) => with_d(3)
            .chain(with_r())
            .chain(with_n())
            .chain([as_op(Op::LoadA, 0)])
            .collect(),
        (_, Some(Op::Store)) => with_d(3).chain(with_r()).chain(with_n()).collect(),
        (_, Some(Op::Call | Op::LoadA)) if code.target(at).is_some() => {
            let links = frames
                .into_iter()
                .filter(|_| op == Op::Call as Word)
                .map(|n| Instruction { n, ..given });
            links.chain(with_d(2)).collect()
        }
        (_, Some(Op::LoadA)) => with_d(3)
            .chain(with_r())
            .chain([as_op(Op::Load, 1)])
            .collect(),
        (_, Some(Op::LoadI | Op::StoreI)) => with_n()
            .chain((d > 0).then_some(Instruction {
                n: d,
                d: 0,
                ..given
            }))
            .collect(),
        (_, Some(Op::LoadL | Op::Push | Op::Jump)) => with_d(3).collect(),
        (_, Some(Op::Pop | Op::Return)) => with_d(3)
            .chain(with_n())
            .chain([Instruction {
                n: d,
                d: n,
                ..given
            }])
            .collect(),
        (_, Some(Op::JumpIf)) => [Instruction { n: n ^ 1, ..given }]
            .into_iter()
            .chain(with_d(3))
            .collect(),
        _ => Vec::new(),
    };
    let is_count = matches!(given.opcode(), Some(Op::Push | Op::Pop | Op::Return));
    all.retain(|each| !is_count || each.d >= 0);
    all.retain(|&each| each != given && !(each.opcode().is_some_and(Op::has_size) && each.n < 0));
    all
}
