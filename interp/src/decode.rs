//! Gives each instruction its [`Form`] and its [`Phrase`], once, before the run.

use tam_machine::{Builtin, Code, CodeAddress, Instruction, Op, Primitive, Register};

use crate::form::{Decoded, Form, Phrase};

pub(crate) fn decode(code: &Code) -> Box<[Decoded]> {
    let mut decoded: Box<[_]> = code
        .addresses()
        .map(|here| Decoded::new(code, here))
        .collect();
    let forms: Vec<_> = decoded.iter().map(|each| each.form).collect();
    for (index, instruction) in decoded.iter_mut().enumerate() {
        instruction.phrase = Phrase::starting(&forms[index..]);
    }
    decoded
}

impl Decoded {
    fn new(code: &Code, here: CodeAddress) -> Self {
        let Instruction { op, r, n, d } = code[here.index()];
        let form = Form::of_instruction(code, here);
        Decoded {
            form,
            phrase: Phrase::NONE,
            r,
            n,
            d: if let Form::UnknownOp = form { op } else { d },
        }
    }
}

impl Form {
    /// The most specific form that fits an instruction.
    fn of_instruction(code: &Code, here: CodeAddress) -> Form {
        if let Some(form) = code.primitive(here).and_then(Form::of_primitive) {
            return form;
        }
        let instruction @ Instruction { n, d, .. } = code[here.index()];
        let Some(op) = instruction.opcode() else {
            return match code.builtin(here) {
                Some(Builtin::Subr(_)) => Form::Subr,
                _ => Form::UnknownOp,
            };
        };
        let is_counted = code.dialect.counts_calls();
        match (op, n, instruction.register()) {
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
            (Op::Call, ..) if is_counted => Form::CountedCall,
            (Op::CallI, ..) if is_counted => Form::CountedCallI,
            (Op::Return, ..) if is_counted => Form::CountedReturn,
            (Op::Call, _, Some(Register::CB)) if d <= code.last_routine().0 => Form::CallInCode,
            (Op::Call, ..) => Form::Call,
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
        }
    }

    /// The form of a primitive that is common enough to have its own.
    fn of_primitive(primitive: Primitive) -> Option<Form> {
        Some(match primitive {
            Primitive::Add => Form::Add,
            Primitive::Sub => Form::Sub,
            Primitive::Mult => Form::Mult,
            Primitive::Lt => Form::Lt,
            Primitive::Gt => Form::Gt,
            Primitive::Eq => Form::Eq,
            Primitive::Le => Form::Le,
            Primitive::Ge => Form::Ge,
            Primitive::Mod => Form::Mod,
            Primitive::And => Form::And,
            Primitive::Succ => Form::Succ,
            Primitive::Pred => Form::Pred,
            Primitive::Id
            | Primitive::Not
            | Primitive::Or
            | Primitive::Neg
            | Primitive::Div
            | Primitive::Ne
            | Primitive::Eol
            | Primitive::Eof
            | Primitive::Get
            | Primitive::Put
            | Primitive::GetEol
            | Primitive::PutEol
            | Primitive::GetInt
            | Primitive::PutInt
            | Primitive::New
            | Primitive::Dispose => return None,
        })
    }
}
