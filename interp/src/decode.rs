//! Sorts instructions once, before the run, so that each step takes one dispatch.

use tam_machine::{Instruction, Op, Primitive, Register, Word};

#[derive(Clone, Copy)]
pub(crate) struct Decoded {
    pub form: Form,
    pub r: Word,
    pub n: Word,
    pub d: Word,
}

/// The ops, then their commonest cases, which behave the same.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(crate) enum Form {
    Load,
    LoadA,
    LoadI,
    LoadL,
    Store,
    StoreI,
    Call,
    CallI,
    Return,
    Push,
    Pop,
    Jump,
    JumpI,
    JumpIf,
    Halt,
    /// The op is kept in `d`.
    UnknownOp,
    NegativeSize,

    LoadGlobalWord,
    LoadLocalWord,
    LoadGlobalAddress,
    LoadWordI,
    StoreGlobalWord,
    StoreLocalWord,
    StoreWordI,
    JumpInCode,
    JumpIfInCode,
    Add,
    Sub,
    Mult,
    Lt,
    Gt,
    Eq,
}

impl Decoded {
    pub(crate) fn new(instruction: Instruction) -> Self {
        let Instruction { op, r, n, d } = instruction;
        let Some(op) = instruction.opcode() else { return Decoded { form: Form::UnknownOp, r, n, d: op } };
        let form = match (op, n, instruction.register()) {
            _ if n < 0 && op.has_size() => Form::NegativeSize,
            (Op::Load, 1, Some(Register::SB)) => Form::LoadGlobalWord,
            (Op::Load, 1, Some(Register::LB)) => Form::LoadLocalWord,
            (Op::Load, ..) => Form::Load,
            (Op::LoadA, _, Some(Register::SB)) => Form::LoadGlobalAddress,
            (Op::LoadA, ..) => Form::LoadA,
            (Op::LoadI, 1, _) => Form::LoadWordI,
            (Op::LoadI, ..) => Form::LoadI,
            (Op::LoadL, ..) => Form::LoadL,
            (Op::Store, 1, Some(Register::SB)) => Form::StoreGlobalWord,
            (Op::Store, 1, Some(Register::LB)) => Form::StoreLocalWord,
            (Op::Store, ..) => Form::Store,
            (Op::StoreI, 1, _) => Form::StoreWordI,
            (Op::StoreI, ..) => Form::StoreI,
            (Op::Call, ..) => match instruction.called_primitive() {
                Some(Primitive::Add) => Form::Add,
                Some(Primitive::Sub) => Form::Sub,
                Some(Primitive::Mult) => Form::Mult,
                Some(Primitive::Lt) => Form::Lt,
                Some(Primitive::Gt) => Form::Gt,
                Some(Primitive::Eq) => Form::Eq,
                _ => Form::Call,
            },
            (Op::CallI, ..) => Form::CallI,
            (Op::Return, ..) => Form::Return,
            (Op::Push, ..) => Form::Push,
            (Op::Pop, ..) => Form::Pop,
            (Op::Jump, _, Some(Register::CB)) => Form::JumpInCode,
            (Op::Jump, ..) => Form::Jump,
            (Op::JumpI, ..) => Form::JumpI,
            (Op::JumpIf, _, Some(Register::CB)) => Form::JumpIfInCode,
            (Op::JumpIf, ..) => Form::JumpIf,
            (Op::Halt, ..) => Form::Halt,
        };
        Decoded { form, r, n, d }
    }
}
