//! A program's instructions, with the machine that they are for, and what can be read off them
//! without running them.

use std::ops::Deref;
use std::sync::Arc;

use crate::{
    Builtin, CodeAddress, Dialect, Instruction, Op, Primitive, Register, SUBR, Shape, Subr, Word,
};

/// How many instructions are followed in search of a routine's `RETURN`.
const MAX_RETURN_SEARCH: usize = 10_000;

/// A program. It derefs to its instructions, and is cheap to clone.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Code {
    instructions: Arc<[Instruction]>,
    pub dialect: Dialect,
    /// The texts of the string literals, indexed by their handles.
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

/// How many words an instruction pops, and how many it then pushes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StackEffect {
    pub popped: i64,
    pub pushed: i64,
}

impl StackEffect {
    fn new(popped: i64, pushed: i64) -> StackEffect {
        StackEffect { popped, pushed }
    }
}

impl From<Shape> for StackEffect {
    /// The effect of calling a routine of that shape.
    fn from(shape: Shape) -> StackEffect {
        StackEffect::new(shape.arguments.into(), shape.results.into())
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

    /// The instruction at an address, if the address is in the program.
    pub fn at(&self, here: CodeAddress) -> Option<Instruction> {
        self.get(here.index()).copied()
    }

    pub fn addresses(&self) -> impl DoubleEndedIterator<Item = CodeAddress> + use<> {
        (0..self.len()).map(CodeAddress::from_index)
    }

    /// The value of a register at an instruction, if it depends only on the code.
    pub fn register(&self, register: Register, here: CodeAddress) -> Option<CodeAddress> {
        register.in_code(self.dialect, self.len(), here)
    }

    /// The operand `d[r]` of an instruction, if it is a code address that is known before the run.
    pub fn target(&self, here: CodeAddress) -> Option<CodeAddress> {
        let instruction = self.at(here)?;
        if !instruction.opcode()?.has_address() {
            return None;
        }
        let base = self.register(instruction.register()?, here)?;
        Some(base + instruction.d)
    }

    /// The code address that an instruction calls, or that it loads with `LOADA`.
    pub fn named_at(&self, here: CodeAddress) -> Option<CodeAddress> {
        match self.at(here)?.opcode()? {
            Op::Call | Op::LoadA => self.target(here),
            _ => None,
        }
    }

    /// See [`Dialect::last_routine`].
    pub fn last_routine(&self) -> CodeAddress {
        self.dialect.last_routine(self.len())
    }

    /// The primitive that a call to an address runs.
    pub fn primitive_at(&self, target: CodeAddress) -> Option<Primitive> {
        let past_last_routine = target.0.checked_sub(self.last_routine().0)?;
        Primitive::from_number(past_last_routine.checked_sub(1)?)
    }

    /// The primitive that a `SUBR` or a `CALL` runs, if it runs one.
    pub fn builtin(&self, here: CodeAddress) -> Option<Builtin> {
        let instruction = self.at(here)?;
        if instruction.op == SUBR && self.dialect.has_subr() {
            Subr::from_number(instruction.d).map(Builtin::Subr)
        } else if instruction.opcode() == Some(Op::Call) {
            self.primitive_at(self.target(here)?)
                .map(Builtin::Primitive)
        } else {
            None
        }
    }

    /// The book's primitive that an instruction runs, or that does the same as its `SUBR`.
    pub fn primitive(&self, here: CodeAddress) -> Option<Primitive> {
        match self.builtin(here)? {
            Builtin::Primitive(primitive) => Some(primitive),
            Builtin::Subr(subr) => subr.twin(),
        }
    }

    /// Whether an instruction has a valid op, and control may pass from it to the next.
    pub fn falls_through(&self, here: CodeAddress) -> bool {
        match self.at(here).and_then(Instruction::opcode) {
            Some(op) => !matches!(op, Op::Jump | Op::JumpI | Op::Return | Op::Halt),
            None => self.builtin(here).is_some(),
        }
    }

    /// What an instruction does to the stack. An instruction that calls a
    /// routine, ends one, or jumps to an unknown address gives `None`.
    pub fn stack_effect(&self, here: CodeAddress) -> Option<StackEffect> {
        if let Some(builtin) = self.builtin(here) {
            return self.stack_effect_of_builtin(builtin, here);
        }
        let instruction = self.at(here)?;
        let n = i64::from(instruction.n);
        let d = i64::from(instruction.d);
        Some(match instruction.opcode()? {
            Op::Load => StackEffect::new(0, n),
            Op::LoadA | Op::LoadL => StackEffect::new(0, 1),
            Op::LoadI => StackEffect::new(1, n),
            Op::Store => StackEffect::new(n, 0),
            Op::StoreI => StackEffect::new(n + 1, 0),
            // With a negative `d`, `PUSH` pops and `POP` pushes.
            Op::Push => StackEffect::new((-d).max(0), d.max(0)),
            Op::Pop => StackEffect::new(n + d.max(0), n + (-d).max(0)),
            Op::Jump => StackEffect::new(0, 0),
            Op::JumpIf => StackEffect::new(1, 0),
            Op::Call | Op::CallI | Op::Return | Op::JumpI | Op::Halt => return None,
        })
    }

    fn stack_effect_of_builtin(&self, builtin: Builtin, here: CodeAddress) -> Option<StackEffect> {
        if builtin == Builtin::Primitive(Primitive::Id) {
            return Some(StackEffect::new(0, 0));
        }
        if matches!(builtin, Builtin::Primitive(Primitive::Eq | Primitive::Ne)) {
            // These pop a size and two values of that size, which is known only from a `LOADL`.
            let previous = self.at(here - 1)?;
            if previous.opcode() != Some(Op::LoadL) {
                return None;
            }
            return Some(StackEffect::new(2 * i64::from(previous.d) + 1, 1));
        }
        builtin.shape().map(StackEffect::from)
    }

    /// How many words of arguments a routine's first `RETURN` removes. The search follows forward
    /// jumps, which skip any routines that are declared inside this one.
    pub fn arguments_of(&self, entry: CodeAddress) -> Option<Word> {
        let mut here = entry;
        for _ in 0..MAX_RETURN_SEARCH {
            let instruction = self.at(here)?;
            here = match (instruction.opcode(), self.target(here)) {
                (Some(Op::Return), _) => return Some(instruction.d),
                (Some(Op::Jump), Some(target)) if target > here => target,
                _ if self.falls_through(here) => here + 1,
                _ => return None,
            };
        }
        None
    }
}
