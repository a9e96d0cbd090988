//! Looks for mistakes in code without running it.
//!
//! A student's compiler with one wrong code template often makes a program that fails far from the
//! cause, or not at all. Most such mistakes break the discipline that all compiled code keeps, and
//! that shows in the code itself:
//!
//! ```text
//! f:  LOAD(1) -2[LB]     warning: -2[LB] lies below the 1 word of arguments
//!     RETURN(1) 1                 that the RETURN removes
//! ```
//!
//! There are five passes, and each of the last three builds on those before it:
//!
//! - `fields` checks each instruction by itself.
//! - `routines` finds the routines, and the one that owns each instruction.
//! - `heights` works out the height of the stack before each instruction.
//! - `nesting` works out how routines nest, and checks the static link of each call.
//! - `operands` checks that each `d[r]` lies in the frame that it names.
//!
//! Right code must get no warning. So where a pass cannot follow the code, as after a computed
//! jump, it says nothing.

mod fields;
mod heights;
mod nesting;
mod operands;
mod routines;
mod verifier;

use tam_machine::{Code, CodeAddress};

use crate::debug::DebugInfo;
use verifier::Verifier;

/// A likely mistake in one instruction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    pub at: CodeAddress,
    pub message: String,
}

impl Warning {
    /// The message without its names and numbers. This is the same for all the warnings that one
    /// wrong code template causes.
    pub fn gist(&self) -> String {
        // Names are in backquotes, so every second piece is a name.
        let outside_names = self.message.split('`').step_by(2);
        let without_numbers: String = outside_names
            .flat_map(str::chars)
            .filter(|c| !c.is_ascii_digit())
            .collect();
        without_numbers.replace("words", "word")
    }

    /// Whether the warning is that a field is set which the instruction's op ignores.
    pub fn is_about_a_field(&self) -> bool {
        self.message.contains(fields::IGNORES)
    }

    /// Whether the warning is that an operand lies on a frame's link words, where no layout of
    /// variables can put it.
    pub fn is_about_link_words(&self) -> bool {
        self.message.contains(operands::ON_LINKS)
    }

    /// Whether the warning is about an ignored field whose value may be meant for another field.
    pub fn suggests_other_field(&self) -> bool {
        self.is_about_a_field() && !self.message.ends_with(fields::END_WITHOUT_HINT)
    }
}

/// Verifies some code, and gives the warnings in order of address. `debug` supplies only names.
pub fn verify(code: &Code, debug: &DebugInfo) -> Vec<Warning> {
    let mut verifier = Verifier::new(code, debug);
    verifier.check_fields();
    verifier.check_routines();
    verifier.check_heights();
    let nesting = verifier.check_static_links();
    verifier.check_operands(&nesting);
    verifier
        .into_warnings()
        .map(|(at, message)| Warning { at, message })
        .collect()
}
