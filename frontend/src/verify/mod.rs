//! Verifies code without running it. It warns only of what it can follow, so that right code gets no warning.

mod fields;
mod frames;
mod heights;
mod routines;
mod verifier;

use std::collections::{BTreeMap, BTreeSet};

use tam_machine::{Code, CodeAddress, Op, Register};

use crate::debug::DebugInfo;
use verifier::Verifier;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    pub at: CodeAddress,
    pub message: String,
}

impl Warning {
    /// What it has in common with the warnings that the same wrong template causes elsewhere.
    pub fn gist(&self) -> String {
        let outside_names = self.message.split('`').step_by(2);
        outside_names
            .flat_map(str::chars)
            .filter(|each| !each.is_ascii_digit())
            .collect::<String>()
            .replace("words", "word")
    }

    /// It is about the instruction itself, and not about the stack that it finds.
    pub fn is_about_a_field(&self) -> bool {
        self.message.contains(fields::IGNORES)
    }

    /// It is about an offset that no layout can have.
    pub fn is_about_link_words(&self) -> bool {
        self.message.contains(frames::ON_LINKS)
    }

    /// It is about a field that nothing reads, and no other field looks wrong.
    pub fn may_be_harmless(&self) -> bool {
        self.is_about_a_field() && self.message.ends_with(fields::IDLE)
    }
}

/// In order of address.
pub fn verify(code: &Code, debug: &DebugInfo) -> Vec<Warning> {
    let reads_st = |at: &CodeAddress| {
        let instruction = code[at.index()];
        (instruction.opcode(), instruction.register()) == (Some(Op::LoadA), Some(Register::ST))
    };
    let mut verifier = Verifier {
        code,
        debug,
        routines: Vec::new(),
        by_entry: BTreeMap::new(),
        owners: vec![None; code.len()],
        heights: vec![None; code.len()],
        reads_of_st: code.addresses().filter(reads_st).collect(),
        named_words: BTreeSet::new(),
        warnings: BTreeMap::new(),
    };
    verifier.check_fields();
    verifier.find_routines();
    verifier.follow_heights();
    verifier.check_frames();
    verifier
        .warnings
        .into_iter()
        .map(|(at, message)| Warning { at, message })
        .collect()
}
