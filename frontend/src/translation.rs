//! The result of compiling, assembling or reading a program.

use tam_machine::{Code, CodeAddress, Dialect, Instruction};

use crate::debug::DebugInfo;
use crate::{assembly, toulouse};

/// Code, and what is known of where it came from.
#[derive(Default)]
pub struct Translation {
    pub code: Vec<Instruction>,
    /// The machine that the code is for.
    pub dialect: Dialect,
    /// The texts of string literals, by handle.
    pub literals: Vec<String>,
    pub debug: DebugInfo,
}

impl Translation {
    /// The code in the form that an engine runs.
    pub fn to_code(&self) -> Code {
        Code::new(&self.code, self.dialect, &self.literals)
    }

    /// Writes an instruction in the assembly of this program's machine, as if it stood at the
    /// address `at`. `label` gives the name of a code address, if it has one.
    pub fn spell<'a>(
        &self,
        at: CodeAddress,
        instruction: Instruction,
        label: impl FnOnce(CodeAddress) -> Option<&'a str>,
    ) -> String {
        match self.dialect {
            Dialect::Book => assembly::spell(instruction, label),
            Dialect::Toulouse(_) => {
                toulouse::spell(instruction, self.literal_pushed(at, instruction), label)
            }
        }
    }

    /// The text whose handle the instruction pushes, if the source has a string literal at `at`.
    fn literal_pushed(&self, at: CodeAddress, instruction: Instruction) -> Option<&str> {
        if !self.debug.literals.contains(&at) {
            return None;
        }
        self.literals
            .get(instruction.d as usize)
            .map(String::as_str)
    }
}
