//! Bytes to a program: the Triangle compiler, the assembler and disassembler, and what they know of names,
//! types and source lines. Nothing here opens a file or runs code.

#![forbid(unsafe_code)]

pub mod assembly;
pub mod debug;
mod diagnostic;
mod load;
mod source;
mod toulouse;
pub mod triangle;
pub mod types;
pub mod verify;

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use load::{Format, Kind, LoadOptions, Loaded, MAX_FILE_BYTES, is_code, load};
pub use source::{Source, Span};

use tam_machine::{Code, CodeAddress, Dialect, Instruction};

/// Code, and what is known of where it came from.
#[derive(Default)]
pub struct Translation {
    pub code: Vec<Instruction>,
    pub dialect: Dialect,
    /// The texts of string literals, by handle.
    pub literals: Vec<String>,
    pub debug: debug::DebugInfo,
}

impl Translation {
    pub fn to_code(&self) -> Code {
        Code::new(&self.code, self.dialect, &self.literals)
    }

    /// An instruction that stands, or might stand, at an address, in its machine's assembly.
    pub fn spell<'a>(
        &self,
        at: CodeAddress,
        instruction: Instruction,
        label: impl FnOnce(CodeAddress) -> Option<&'a str>,
    ) -> String {
        let literal = self.literals.get(instruction.d as usize).filter(|_| self.debug.literals.contains(&at));
        match self.dialect {
            Dialect::Book => assembly::spell(instruction, label),
            Dialect::Toulouse(_) => toulouse::spell(instruction, literal.map(String::as_str), label),
        }
    }
}
