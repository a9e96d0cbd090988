//! Instructions as they are stored, and the names of their fields' values.

use crate::{CodeAddress, Word};

/// Four raw fields. Any values load; bad ones fault when they are executed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Instruction {
    pub op: Word,
    pub r: Word,
    pub n: Word,
    pub d: Word,
}

/// An instruction before which an array index is known: on top of the stack, or as a literal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IndexCheck {
    pub at: CodeAddress,
    pub literal: Option<Word>,
    pub length: Word,
}

macro_rules! numbered {
    ($(#[$doc:meta])* $type:ident { $($variant:ident = $number:literal $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[repr(u8)]
        pub enum $type {
            $($variant = $number,)*
        }

        impl $type {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            #[inline]
            pub fn from_number(number: Word) -> Option<Self> {
                match number {
                    $($number => Some(Self::$variant),)*
                    _ => None,
                }
            }

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// Looks a name up in any case.
            pub fn from_name(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|each| each.name().eq_ignore_ascii_case(name))
            }
        }
    };
}

numbered!(
    /// The `op` field.
    Op {
        Load = 0 "LOAD", LoadA = 1 "LOADA", LoadI = 2 "LOADI", LoadL = 3 "LOADL",
        Store = 4 "STORE", StoreI = 5 "STOREI", Call = 6 "CALL", CallI = 7 "CALLI",
        Return = 8 "RETURN", Push = 10 "PUSH", Pop = 11 "POP",
        Jump = 12 "JUMP", JumpI = 13 "JUMPI", JumpIf = 14 "JUMPIF", Halt = 15 "HALT",
    }
);

numbered!(
    /// The `r` field, and the `n` of a `CALL`.
    Register {
        CB = 0 "CB", CT = 1 "CT", PB = 2 "PB", PT = 3 "PT", SB = 4 "SB", ST = 5 "ST",
        HB = 6 "HB", HT = 7 "HT", LB = 8 "LB", L1 = 9 "L1", L2 = 10 "L2", L3 = 11 "L3",
        L4 = 12 "L4", L5 = 13 "L5", L6 = 14 "L6", CP = 15 "CP",
    }
);

numbered!(
    /// A built-in routine, numbered from PB.
    Primitive {
        Id = 1 "id", Not = 2 "not", And = 3 "and", Or = 4 "or", Succ = 5 "succ", Pred = 6 "pred",
        Neg = 7 "neg", Add = 8 "add", Sub = 9 "sub", Mult = 10 "mult", Div = 11 "div", Mod = 12 "mod",
        Lt = 13 "lt", Le = 14 "le", Ge = 15 "ge", Gt = 16 "gt", Eq = 17 "eq", Ne = 18 "ne",
        Eol = 19 "eol", Eof = 20 "eof", Get = 21 "get", Put = 22 "put", GetEol = 23 "geteol",
        PutEol = 24 "puteol", GetInt = 25 "getint", PutInt = 26 "putint", New = 27 "new",
        Dispose = 28 "dispose",
    }
);

impl Op {
    /// Whether the instruction has a `d[r]` operand.
    pub fn has_address(self) -> bool {
        matches!(self, Op::Load | Op::LoadA | Op::Store | Op::Call | Op::Jump | Op::JumpIf)
    }

    /// Whether `n` counts words, so that it may not be negative.
    pub fn has_size(self) -> bool {
        matches!(self, Op::Load | Op::LoadI | Op::Store | Op::StoreI | Op::Return | Op::Pop)
    }
}

impl Register {
    /// LB for 0 links, L1 for 1, and so on up to L6.
    pub fn display(links: usize) -> Option<Register> {
        (links <= 6).then(|| Register::ALL[Register::LB as usize + links])
    }

    /// How many static links lead from LB to this register, for LB and L1 to L6.
    #[inline]
    pub fn links(self) -> Option<usize> {
        (Register::LB..=Register::L6).contains(&self).then(|| self as usize - Register::LB as usize)
    }

    /// The value of a register that depends only on the code: CB, CT, PB, PT, and CP at `here`.
    pub fn in_code(self, instructions: usize, here: CodeAddress) -> Option<CodeAddress> {
        match self {
            Register::CB => Some(CodeAddress(0)),
            Register::CT => Some(CodeAddress::from_index(instructions)),
            Register::PB => Some(primitive_base(instructions)),
            Register::PT => Some(primitive_base(instructions) + Primitive::ALL.len() as Word),
            Register::CP => Some(here),
            _ => None,
        }
    }
}

/// PB, for a program of that many instructions.
#[inline]
pub fn primitive_base(instructions: usize) -> CodeAddress {
    CodeAddress::from_index(instructions.max(1024))
}

/// How many words of arguments a routine's first `RETURN` removes.
pub fn arguments_of(code: &[Instruction], entry: CodeAddress) -> Option<Word> {
    let mut at = entry;
    for _ in 0..10_000 {
        let instruction = *code.get(at.index())?;
        at = match (instruction.opcode()?, instruction.code_operand(code.len(), at)) {
            (Op::Return, _) => return Some(instruction.d),
            (Op::Jump, Some(target)) if target > at => target,
            (Op::Jump | Op::JumpI | Op::Halt, _) => return None,
            _ => at + 1,
        };
    }
    None
}

impl Instruction {
    /// An instruction with a `d[r]` operand.
    pub fn addressed(op: Op, n: Word, d: Word, r: Register) -> Self {
        Instruction { op: op as Word, r: r as Word, n, d }
    }

    /// An instruction that names no register.
    pub fn plain(op: Op, n: Word, d: Word) -> Self {
        Instruction { op: op as Word, r: 0, n, d }
    }

    /// `CALL(SB) k[PB]`.
    pub fn call(primitive: Primitive) -> Self {
        Self::addressed(Op::Call, Register::SB as Word, primitive as Word, Register::PB)
    }

    pub fn opcode(self) -> Option<Op> {
        Op::from_number(self.op)
    }

    pub fn register(self) -> Option<Register> {
        Register::from_number(self.r)
    }

    /// Whether the operand is `d[PB]`.
    pub fn addresses_primitives(self) -> bool {
        self.opcode().is_some_and(Op::has_address) && self.register() == Some(Register::PB)
    }

    /// The primitive that a `CALL k[PB]` runs.
    pub fn called_primitive(self) -> Option<Primitive> {
        Primitive::from_number(self.d)
            .filter(|_| self.opcode() == Some(Op::Call) && self.addresses_primitives())
    }

    /// The operand `d[r]`, where it is a code address known before the run.
    pub fn code_operand(self, instructions: usize, here: CodeAddress) -> Option<CodeAddress> {
        self.opcode().filter(|op| op.has_address())?;
        Some(self.register()?.in_code(instructions, here)? + self.d)
    }
}
