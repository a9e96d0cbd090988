//! Sorts instructions once, before the run, so that each step takes one dispatch.

use tam_machine::{Instruction, Op, Primitive, Register, Word, primitive_base};

use crate::phrases::Phrase;

#[derive(Clone, Copy)]
pub(crate) struct Decoded {
    pub form: Form,
    /// The longest phrase that starts here.
    pub phrase: Phrase,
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
    LoadWord,
    LoadGlobalAddress,
    Add,
    JumpIfInCode,
    StoreLocalWord,
    StoreGlobalWord,
    LoadWordI,
    StoreWordI,
    Sub,
    Lt,
    Gt,
    Eq,
    Mult,
    JumpInCode,
    CallInCode,
    Le,
    Ge,
    Mod,
    And,
    Succ,
    Pred,
}

pub(crate) fn decode(code: &[Instruction]) -> Box<[Decoded]> {
    let mut decoded: Box<[_]> = code.iter().map(|&instruction| Decoded::new(instruction)).collect();
    let forms: Vec<_> = decoded.iter().map(|each| each.form).collect();
    decoded.iter_mut().enumerate().for_each(|(at, each)| each.phrase = Phrase::starting(&forms[at..]));
    decoded
}

impl Decoded {
    fn new(instruction: Instruction) -> Self {
        let Instruction { op, r, n, d } = instruction;
        let Some(op) = instruction.opcode() else {
            return Decoded { form: Form::UnknownOp, phrase: Phrase::NONE, r, n, d: op };
        };
        let form = match (op, n, instruction.register()) {
            _ if n < 0 && op.has_size() => Form::NegativeSize,
            (Op::Load, 1, Some(Register::SB)) => Form::LoadGlobalWord,
            (Op::Load, 1, Some(Register::LB)) => Form::LoadLocalWord,
            (Op::Load, 1, _) => Form::LoadWord,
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
                Some(Primitive::Le) => Form::Le,
                Some(Primitive::Ge) => Form::Ge,
                Some(Primitive::Mod) => Form::Mod,
                Some(Primitive::And) => Form::And,
                Some(Primitive::Succ) => Form::Succ,
                Some(Primitive::Pred) => Form::Pred,
                _ if instruction.register() == Some(Register::CB) && d < primitive_base(0).0 => {
                    Form::CallInCode
                }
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
        Decoded { form, phrase: Phrase::NONE, r, n, d }
    }
}
