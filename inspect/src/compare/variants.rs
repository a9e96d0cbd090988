//! The small changes to one instruction that are tried as repairs.
//!
//! Each is a slip that compilers are known to make: a field that is off by a little, the wrong
//! register, the wrong operator, or a value in place of its address. For `LOAD(1) 4[LB]` they are,
//! in the order in which they are tried:
//!
//! ```text
//! another offset      3[LB], 5[LB], 2[LB], 6[LB], 1[LB], 7[LB]
//! another frame       4[SB], 4[L1], 4[L2], 4[L3], 4[L4]
//! another size        LOAD(2), LOAD(3)
//! the address         LOADA 4[LB]
//! ```

use tam_machine::{Builtin, Code, CodeAddress, Instruction, Op, Primitive, Register, Subr, Word};

/// How far `d` is moved each way, and how far if it is the entry of a routine.
const D_REACH: Word = 3;
const ENTRY_REACH: Word = 2;
/// How far `n` is moved each way, where it is a number of words.
const SIZE_REACH: Word = 2;

/// The registers that are tried for a variable or a static link.
const FRAMES: [Register; 6] = [
    Register::SB,
    Register::LB,
    Register::L1,
    Register::L2,
    Register::L3,
    Register::L4,
];

/// What a compiler might have meant by the instruction at `at`.
pub fn variants(code: &Code, at: CodeAddress) -> Vec<Instruction> {
    let Some(given) = code.at(at) else {
        return Vec::new();
    };
    let mut variants = match code.builtin(at) {
        Some(builtin) => calls_of_same_shape(builtin),
        None => changed_fields(given, code.target(at)),
    };
    let d_is_a_count = matches!(given.opcode(), Some(Op::Push | Op::Pop | Op::Return));
    variants.retain(|&variant| {
        let has_negative_count = d_is_a_count && variant.d < 0;
        let has_negative_size = variant.opcode().is_some_and(Op::has_size) && variant.n < 0;
        variant != given && !has_negative_count && !has_negative_size
    });
    variants
}

/// A call of each primitive that takes and leaves as many words as `builtin`.
fn calls_of_same_shape(builtin: Builtin) -> Vec<Instruction> {
    let fits = |other: Builtin| other.shape() == builtin.shape();
    match builtin {
        Builtin::Primitive(_) => Primitive::ALL
            .iter()
            .filter(|&&primitive| fits(Builtin::Primitive(primitive)))
            .map(|&primitive| Instruction::call(primitive))
            .collect(),
        Builtin::Subr(_) => Subr::ALL
            .iter()
            .filter(|&&subr| fits(Builtin::Subr(subr)))
            .map(|&subr| Instruction::subr(subr))
            .collect(),
    }
}

/// The variants of an instruction that calls no primitive. `target` is the code that it names.
fn changed_fields(given: Instruction, target: Option<CodeAddress>) -> Vec<Instruction> {
    let Instruction { r, n, d, .. } = given;
    let with_op = |op: Op, n| {
        let op = op as Word;
        Instruction { op, r, n, d }
    };
    let mut variants = Vec::new();
    match given.opcode() {
        Some(op @ (Op::Load | Op::Store)) => {
            variants.extend(with_other_d(given, D_REACH));
            variants.extend(with_other_frame(given));
            variants.extend(with_other_size(given));
            if op == Op::Load {
                variants.push(with_op(Op::LoadA, 0));
            }
        }
        Some(Op::Call) if target.is_some() => {
            variants.extend(FRAMES.map(|link| with_op(Op::Call, link as Word)));
            variants.extend(with_other_d(given, ENTRY_REACH));
        }
        Some(Op::LoadA) if target.is_some() => variants.extend(with_other_d(given, ENTRY_REACH)),
        Some(Op::LoadA) => {
            variants.extend(with_other_d(given, D_REACH));
            variants.extend(with_other_frame(given));
            variants.push(with_op(Op::Load, 1));
        }
        Some(Op::LoadI | Op::StoreI) => {
            variants.extend(with_other_size(given));
            // The size may be in the wrong field.
            if d > 0 {
                variants.push(Instruction {
                    n: d,
                    d: 0,
                    ..given
                });
            }
        }
        Some(Op::LoadL | Op::Push | Op::Jump) => variants.extend(with_other_d(given, D_REACH)),
        Some(Op::Pop | Op::Return) => {
            variants.extend(with_other_d(given, D_REACH));
            variants.extend(with_other_size(given));
            variants.push(Instruction {
                n: d,
                d: n,
                ..given
            });
        }
        Some(Op::JumpIf) => {
            variants.push(Instruction { n: n ^ 1, ..given });
            variants.extend(with_other_d(given, D_REACH));
        }
        _ => {}
    }
    variants
}

/// The numbers within `reach` of `value`, nearest first.
fn near(value: Word, reach: Word) -> impl Iterator<Item = Word> {
    (1..=reach).flat_map(move |by| [value.wrapping_sub(by), value.wrapping_add(by)])
}

fn with_other_d(given: Instruction, reach: Word) -> impl Iterator<Item = Instruction> {
    near(given.d, reach).map(move |d| Instruction { d, ..given })
}

fn with_other_frame(given: Instruction) -> [Instruction; FRAMES.len()] {
    FRAMES.map(|register| Instruction {
        r: register as Word,
        ..given
    })
}

fn with_other_size(given: Instruction) -> impl Iterator<Item = Instruction> {
    // A result may be empty, but nobody means to load or store no words.
    let least = match given.opcode() {
        Some(Op::Pop | Op::Return) => 0,
        _ => 1,
    };
    near(given.n, SIZE_REACH)
        .filter(move |&n| n >= least)
        .map(move |n| Instruction { n, ..given })
}
