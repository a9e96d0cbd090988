//! Instructions as they are stored, and the names of their fields' values.

use crate::{CodeAddress, Word};

/// An instruction as four raw fields, written `OP(n) d[r]` in assembly. Any values can be loaded.
/// Bad ones fault only when the instruction is executed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Instruction {
    /// The number of an [`Op`], or [`SUBR`].
    pub op: Word,
    /// The number of the [`Register`] that an address is counted from.
    pub r: Word,
    /// A size in words, the register for a `CALL`'s static link, or the value that `JUMPIF` tests
    /// for.
    pub n: Word,
    /// A displacement from the register, a literal, or a number of words.
    pub d: Word,
}

/// A place where the sanitizer can check an array's index. The compiler records these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IndexCheck {
    /// The instruction before which the index is known.
    pub at: CodeAddress,
    /// The index, if it is a literal. Otherwise the index is on top of the stack.
    pub literal: Option<Word>,
    /// The array's length.
    pub length: Word,
}

/// Defines an enum whose values each have a number in object code and a name in assembly.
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

            /// Looks a name up, ignoring case.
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
    /// A primitive of the book's machine, numbered by its displacement from PB.
    Primitive {
        Id = 1 "id", Not = 2 "not", And = 3 "and", Or = 4 "or",
        Succ = 5 "succ", Pred = 6 "pred", Neg = 7 "neg", Add = 8 "add",
        Sub = 9 "sub", Mult = 10 "mult", Div = 11 "div", Mod = 12 "mod",
        Lt = 13 "lt", Le = 14 "le", Ge = 15 "ge", Gt = 16 "gt",
        Eq = 17 "eq", Ne = 18 "ne", Eol = 19 "eol", Eof = 20 "eof",
        Get = 21 "get", Put = 22 "put", GetEol = 23 "geteol", PutEol = 24 "puteol",
        GetInt = 25 "getint", PutInt = 26 "putint", New = 27 "new", Dispose = 28 "dispose",
    }
);

numbered!(
    /// A primitive of the Toulouse machine, as the `d` of its `SUBR`.
    Subr {
        BNeg = 0 "BNeg", BAnd = 1 "BAnd", BOr = 2 "BOr", BOut = 3 "BOut",
        BIn = 4 "BIn", B2C = 5 "B2C", B2I = 6 "B2I", B2S = 7 "B2S",
        COut = 8 "COut", CIn = 9 "CIn", C2B = 10 "C2B", C2I = 11 "C2I",
        C2S = 12 "C2S", INeg = 13 "INeg", IAdd = 14 "IAdd", ISub = 15 "ISub",
        IMul = 16 "IMul", IDiv = 17 "IDiv", IMod = 18 "IMod", IEq = 19 "IEq",
        INeq = 20 "INeq", ILss = 21 "ILss", ILeq = 22 "ILeq", IGtr = 23 "IGtr",
        IGeq = 24 "IGeq", IOut = 25 "IOut", IIn = 26 "IIn", I2B = 27 "I2B",
        I2C = 28 "I2C", I2S = 29 "I2S", MVoid = 30 "MVoid", MAlloc = 31 "MAlloc",
        MFree = 32 "MFree", MCompare = 33 "MCompare", MCopy = 34 "MCopy", SAlloc = 35 "SAlloc",
        SFree = 36 "SFree", SCopy = 37 "SCopy", SConcat = 38 "SConcat", SOut = 39 "SOut",
        SIn = 40 "SIn", S2B = 41 "S2B", S2C = 42 "S2C", S2I = 43 "S2I",
    }
);

/// The op of `SUBR`, which the book leaves unused.
pub const SUBR: Word = 9;

impl Op {
    /// Whether the instruction has a `d[r]` operand.
    pub fn has_address(self) -> bool {
        matches!(
            self,
            Op::Load | Op::LoadA | Op::Store | Op::Call | Op::Jump | Op::JumpIf
        )
    }

    /// Whether `n` counts words, so that it may not be negative.
    pub fn has_size(self) -> bool {
        matches!(
            self,
            Op::Load | Op::LoadI | Op::Store | Op::StoreI | Op::Return | Op::Pop
        )
    }
}

impl Register {
    /// The number of display registers, L1 to L6.
    pub const DISPLAY_LEVELS: usize = Register::L6 as usize - Register::LB as usize;

    /// The register for the frame that is this many static links out: LB for 0, L1 for 1, and so on
    /// up to L6.
    pub fn display(links: usize) -> Option<Register> {
        let display = &Register::ALL[Register::LB as usize..=Register::L6 as usize];
        display.get(links).copied()
    }

    /// How many static links lead from LB to this register, for LB and L1 to L6.
    #[inline]
    pub fn links(self) -> Option<usize> {
        (Register::LB..=Register::L6)
            .contains(&self)
            .then(|| self as usize - Register::LB as usize)
    }
}

impl Instruction {
    /// An instruction with a `d[r]` operand.
    pub fn addressed(op: Op, n: Word, d: Word, r: Register) -> Self {
        Instruction {
            op: op as Word,
            r: r as Word,
            n,
            d,
        }
    }

    /// An instruction that names no register.
    pub fn plain(op: Op, n: Word, d: Word) -> Self {
        Instruction {
            op: op as Word,
            r: 0,
            n,
            d,
        }
    }

    /// The call of a primitive, `CALL(SB) k[PB]`.
    pub fn call(primitive: Primitive) -> Self {
        Self::addressed(
            Op::Call,
            Register::SB as Word,
            primitive as Word,
            Register::PB,
        )
    }

    /// The `SUBR` that runs a primitive of the Toulouse machine.
    pub fn subr(subr: Subr) -> Self {
        Instruction {
            op: SUBR,
            r: 0,
            n: 0,
            d: subr as Word,
        }
    }

    /// The op, if it is one of the book's. `SUBR` gives `None`.
    pub fn opcode(self) -> Option<Op> {
        Op::from_number(self.op)
    }

    /// The register that `r` names, if it is valid.
    pub fn register(self) -> Option<Register> {
        Register::from_number(self.r)
    }

    /// Whether the operand is `d[PB]`.
    pub fn addresses_primitives(self) -> bool {
        self.opcode().is_some_and(Op::has_address) && self.register() == Some(Register::PB)
    }
}
