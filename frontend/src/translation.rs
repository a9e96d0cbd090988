//! What a front end gives.

use tam_machine::{Code, CodeAddress, Dialect, Instruction};

use crate::debug::DebugInfo;
use crate::{assembly, toulouse};

/// Code, and what is known of where it came from.
#[derive(Default)]
pub struct Translation {
    pub code: Vec<Instruction>,
    pub dialect: Dialect,
    /// The texts of string literals, by handle.
    pub literals: Vec<String>,
    pub debug: DebugInfo,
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
        let literal = self
            .literals
            .get(instruction.d as usize)
            .filter(|_| self.debug.literals.contains(&at));
        match self.dialect {
            Dialect::Book => assembly::spell(instruction, label),
            Dialect::Toulouse(_) => {
                toulouse::spell(instruction, literal.map(String::as_str), label)
            }
        }
    }
}
