//! A program's instructions, with the machine that they are for.

use std::ops::Deref;
use std::sync::Arc;

use crate::{
    Builtin, CodeAddress, Dialect, Instruction, Op, Primitive, Register, SUBR, Subr, Word,
};

/// Clones share it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Code {
    instructions: Arc<[Instruction]>,
    pub dialect: Dialect,
    /// The texts of its string literals, by handle.
    pub literals: Arc<[String]>,
}

impl Deref for Code {
    type Target = [Instruction];

    fn deref(&self) -> &[Instruction] {
        &self.instructions
    }
}

impl From<Vec<Instruction>> for Code {
    fn from(instructions: Vec<Instruction>) -> Code {
        Code {
            instructions: instructions.into(),
            ..Code::default()
        }
    }
}

impl Code {
    pub fn new(instructions: &[Instruction], dialect: Dialect, literals: &[String]) -> Code {
        Code {
            instructions: instructions.into(),
            dialect,
            literals: literals.into(),
        }
    }

    /// A copy in which some instructions are changed.
    pub fn edited(&self, edit: impl FnOnce(&mut Vec<Instruction>)) -> Code {
        let mut instructions = self.to_vec();
        edit(&mut instructions);
        Code {
            instructions: instructions.into(),
            ..self.clone()
        }
    }

    pub fn at(&self, here: CodeAddress) -> Option<Instruction> {
        self.get(here.index()).copied()
    }

    pub fn addresses(&self) -> impl DoubleEndedIterator<Item = CodeAddress> + use<> {
        (0..self.len()).map(CodeAddress::from_index)
    }

    /// The value of a register that depends only on the code.
    pub fn register(&self, register: Register, here: CodeAddress) -> Option<CodeAddress> {
        register.in_code(self.dialect, self.len(), here)
    }

    /// The operand `d[r]` of an instruction, where it is a code address known before the run.
    pub fn target(&self, here: CodeAddress) -> Option<CodeAddress> {
        let instruction = self
            .at(here)
            .filter(|each| each.opcode().is_some_and(Op::has_address))?;
        Some(self.register(instruction.register()?, here)? + instruction.d)
    }

    /// What an instruction calls, or takes the address of.
    pub fn named_at(&self, here: CodeAddress) -> Option<CodeAddress> {
        self.target(here)
            .filter(|_| matches!(self[here.index()].opcode(), Some(Op::Call | Op::LoadA)))
    }

    pub fn last_routine(&self) -> CodeAddress {
        self.dialect.last_routine(self.len())
    }

    /// The primitive that a call to an address runs.
    pub fn primitive_at(&self, target: CodeAddress) -> Option<Primitive> {
        Primitive::from_number(
            target
                .0
                .checked_sub(self.last_routine().0)?
                .checked_sub(1)?,
        )
    }

    /// What a `SUBR`, or a `CALL` of a primitive, runs.
    pub fn builtin(&self, here: CodeAddress) -> Option<Builtin> {
        match self.at(here)? {
            Instruction { op: SUBR, d, .. } if self.dialect.has_subr() => {
                Subr::from_number(d).map(Builtin::Subr)
            }
            each if each.opcode() == Some(Op::Call) => self
                .primitive_at(self.target(here)?)
                .map(Builtin::Primitive),
            _ => None,
        }
    }

    /// The book's primitive that an instruction runs, or one that does the same.
    pub fn primitive(&self, here: CodeAddress) -> Option<Primitive> {
        match self.builtin(here)? {
            Builtin::Primitive(primitive) => Some(primitive),
            Builtin::Subr(subr) => subr.twin(),
        }
    }

    /// Whether the instruction is valid, and the next one may follow it.
    pub fn goes_on(&self, here: CodeAddress) -> bool {
        match self.at(here).and_then(Instruction::opcode) {
            Some(op) => !matches!(op, Op::Jump | Op::JumpI | Op::Return | Op::Halt),
            None => self.builtin(here).is_some(),
        }
    }

    /// What an instruction pops and pushes, if it neither calls a routine nor ends one. The size that eq and
    /// ne take is known only from a `LOADL` just before.
    pub fn stack_effect(&self, here: CodeAddress) -> Option<[i64; 2]> {
        let instruction = self.at(here)?;
        let (n, d) = (i64::from(instruction.n), i64::from(instruction.d));
        Some(match (self.builtin(here), instruction.opcode()) {
            (Some(Builtin::Primitive(Primitive::Eq | Primitive::Ne)), _) => [
                2 * i64::from(
                    self.at(here - 1)
                        .filter(|size| size.opcode() == Some(Op::LoadL))?
                        .d,
                ) + 1,
                1,
            ],
            (Some(Builtin::Primitive(Primitive::Id)), _) => [0, 0],
            (Some(builtin), _) => builtin
                .shape()
                .map(|shape| [shape.arguments, shape.results].map(i64::from))?,
            (_, op) => match op? {
                Op::Load => [0, n],
                Op::LoadA | Op::LoadL => [0, 1],
                Op::LoadI => [1, n],
                Op::Store => [n, 0],
                Op::StoreI => [n + 1, 0],
                Op::Push => [(-d).max(0), d.max(0)],
                Op::Pop => [n + d.max(0), n + (-d).max(0)],
                Op::Jump => [0, 0],
                Op::JumpIf => [1, 0],
                Op::Call | Op::CallI | Op::Return | Op::JumpI | Op::Halt => return None,
            },
        })
    }

    /// How many words of arguments a routine's first `RETURN` removes.
    pub fn arguments_of(&self, entry: CodeAddress) -> Option<Word> {
        let mut at = entry;
        for _ in 0..10_000 {
            let instruction = self.at(at)?;
            at = match (instruction.opcode(), self.target(at)) {
                (Some(Op::Return), _) => return Some(instruction.d),
                (Some(Op::Jump), Some(target)) if target > at => target,
                _ if self.goes_on(at) => at + 1,
                _ => return None,
            };
        }
        None
    }
}
