//! The variants of the machine. All that differs between them is decided here, and asked for by name.

use crate::{CodeAddress, Primitive, Register, Subr, Word, WordSize};

/// Chosen once, when a program is loaded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Dialect {
    /// Watt and Brown's.
    #[default]
    Book,
    /// ENSEEIHT's, as its interpreter of that year runs it.
    Toulouse(Year),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Year {
    Y2020,
    Y2021,
    Y2022,
}

/// A routine of the machine's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    Primitive(Primitive),
    Subr(Subr),
}

/// The words that a routine leaves on the stack, and those that it takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shape {
    pub results: Word,
    pub arguments: Word,
}

const TOULOUSE_PRIMITIVE_BASE: CodeAddress = CodeAddress(1 << 18);

impl Dialect {
    pub fn maxint(self, word: WordSize) -> Word {
        match self {
            Dialect::Book => word.maxint(),
            Dialect::Toulouse(_) => 1 << 24,
        }
    }

    /// Words in the store, unless the user says otherwise.
    pub fn memory(self, word: WordSize) -> u32 {
        match (self, word) {
            (Dialect::Book, WordSize::Bits16) => 1 << 15,
            (Dialect::Book, WordSize::Bits32) => 1 << 26,
            (Dialect::Toulouse(_), _) => 1 << 20,
        }
    }

    /// PB and PT, for a program of that many instructions.
    #[inline]
    pub fn primitive_registers(self, instructions: usize) -> [CodeAddress; 2] {
        match self {
            Dialect::Book => {
                let base = CodeAddress::from_index(instructions.max(1024));
                [base, base + Primitive::ALL.len() as Word]
            }
            Dialect::Toulouse(_) => [TOULOUSE_PRIMITIVE_BASE; 2],
        }
    }

    /// A call to any later address runs a primitive, counted from 0.
    #[inline]
    pub fn last_routine(self, instructions: usize) -> CodeAddress {
        if self.has_subr() {
            CodeAddress(Word::MAX)
        } else {
            self.primitive_registers(instructions)[0] - 1
        }
    }

    /// Whether primitives are run by op 9, and not by calls.
    #[inline]
    pub fn has_subr(self) -> bool {
        self != Dialect::Book
    }

    /// Whether a `RETURN` faults when every call has had its return.
    pub fn counts_calls(self) -> bool {
        self != Dialect::Book
    }

    /// What `CALLI` pops: an address, with or without a static link under it. Without, the link is 0.
    pub fn closure_words(self) -> Word {
        if self == Dialect::Toulouse(Year::Y2022) {
            1
        } else {
            2
        }
    }

    /// What `MVoid` pushes, in a store of that many words.
    pub fn null(self, memory: u32) -> Word {
        if self == Dialect::Toulouse(Year::Y2020) {
            0
        } else {
            memory as Word
        }
    }
}

impl Builtin {
    pub fn name(self) -> &'static str {
        match self {
            Builtin::Primitive(primitive) => primitive.name(),
            Builtin::Subr(subr) => subr.name(),
        }
    }

    /// `None` for eq and ne, whose operands vary, and for MFree, which never ends.
    pub fn shape(self) -> Option<Shape> {
        use {Primitive::*, Subr::*};
        let (results, arguments) = match self {
            Builtin::Primitive(primitive) => match primitive {
                Id | Not | Succ | Pred | Neg | New => (1, 1),
                And | Or | Add | Sub | Mult | Div | Mod | Lt | Le | Ge | Gt => (1, 2),
                Eq | Ne => return None,
                Eol | Eof => (1, 0),
                Get | Put | GetInt | PutInt | Dispose => (0, 1),
                GetEol | PutEol => (0, 0),
            },
            Builtin::Subr(subr) => match subr {
                B2I | C2I | I2C => (0, 0),
                BNeg | INeg | I2B | C2B | B2C | B2S | I2S | C2S | MAlloc | SCopy | S2B | S2C
                | S2I => (1, 1),
                BAnd | BOr | IAdd | ISub | IMul | IDiv | IMod | MCompare | SConcat => (1, 2),
                IEq | INeq | ILss | ILeq | IGtr | IGeq => (1, 2),
                BOut | IOut | COut | SOut | SFree => (0, 1),
                MVoid | SAlloc | IIn | BIn | CIn | SIn => (1, 0),
                MCopy => (0, 3),
                MFree => return None,
            },
        };
        Some(Shape { results, arguments })
    }
}

impl Register {
    /// The value of a register that depends only on the code: CB, CT, PB, PT, and CP at `here`.
    #[inline]
    pub fn in_code(
        self,
        dialect: Dialect,
        instructions: usize,
        here: CodeAddress,
    ) -> Option<CodeAddress> {
        match self {
            Register::CB => Some(CodeAddress(0)),
            Register::CT => Some(CodeAddress::from_index(instructions)),
            Register::PB => Some(dialect.primitive_registers(instructions)[0]),
            Register::PT => Some(dialect.primitive_registers(instructions)[1]),
            Register::CP => Some(here),
            _ => None,
        }
    }
}
