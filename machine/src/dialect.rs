//! The variants of the machine.
//!
//! All that differs between them is decided here. Other code asks a question such as
//! [`Dialect::counts_calls`], and does not test for a dialect itself.

use crate::{CodeAddress, Primitive, Register, Word, WordSize};

/// A variant of the machine. It is chosen once, when a program is loaded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Dialect {
    /// The machine of Watt and Brown's book.
    #[default]
    Book,
    /// The machine of ENSEEIHT in Toulouse, as its interpreter of that year runs it.
    Toulouse(Year),
}

/// A version of the Toulouse machine's interpreter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Year {
    Y2020,
    Y2021,
    Y2022,
}

/// The book's code store has this many words, and its primitives come after them.
const BOOK_CODE_WORDS: usize = 1024;
const TOULOUSE_PRIMITIVE_BASE: CodeAddress = CodeAddress(1 << 18);

impl Dialect {
    /// The greatest result that arithmetic may give.
    pub fn maxint(self, word: WordSize) -> Word {
        match self {
            Dialect::Book => word.maxint(),
            Dialect::Toulouse(_) => 1 << 24,
        }
    }

    /// The number of words in the store, unless the user says otherwise.
    pub fn memory(self, word: WordSize) -> u32 {
        match (self, word) {
            (Dialect::Book, WordSize::Bits16) => 1 << 15,
            (Dialect::Book, WordSize::Bits32) => 1 << 26,
            (Dialect::Toulouse(_), _) => 1 << 20,
        }
    }

    /// The value of PB, for a program of that many instructions.
    #[inline]
    pub fn primitive_base(self, instructions: usize) -> CodeAddress {
        match self {
            Dialect::Book => CodeAddress::from_index(instructions.max(BOOK_CODE_WORDS)),
            Dialect::Toulouse(_) => TOULOUSE_PRIMITIVE_BASE,
        }
    }

    /// The value of PT, for a program of that many instructions.
    #[inline]
    pub fn primitive_top(self, instructions: usize) -> CodeAddress {
        match self {
            Dialect::Book => self.primitive_base(instructions) + Primitive::ALL.len() as Word,
            Dialect::Toulouse(_) => TOULOUSE_PRIMITIVE_BASE,
        }
    }

    /// The highest address that a call takes for a routine. A call to any later address runs a
    /// primitive, whose number counts from 0 at the next address.
    #[inline]
    pub fn last_routine(self, instructions: usize) -> CodeAddress {
        if self.has_subr() {
            CodeAddress(Word::MAX)
        } else {
            self.primitive_base(instructions) - 1
        }
    }

    /// Whether primitives are run by the `SUBR` instruction, and not by calls.
    #[inline]
    pub fn has_subr(self) -> bool {
        self != Dialect::Book
    }

    /// Whether a `RETURN` faults when every call has had its return.
    pub fn counts_calls(self) -> bool {
        self != Dialect::Book
    }

    /// How many words `CALLI` pops: an address with a static link under it, or the address alone.
    /// In the second case the link is 0.
    pub fn closure_words(self) -> Word {
        if self == Dialect::Toulouse(Year::Y2022) {
            1
        } else {
            2
        }
    }

    /// The null address, which `MVoid` pushes, for a store of that many words.
    pub fn null(self, memory: u32) -> Word {
        if self == Dialect::Toulouse(Year::Y2020) {
            0
        } else {
            memory as Word
        }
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
            Register::PB => Some(dialect.primitive_base(instructions)),
            Register::PT => Some(dialect.primitive_top(instructions)),
            Register::CP => Some(here),
            _ => None,
        }
    }
}
