//! What the checks share.

use std::collections::{BTreeMap, BTreeSet};

use tam_machine::{Code, CodeAddress, LINK_WORDS, Shape};

use crate::debug::DebugInfo;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RoutineId(pub usize);

impl RoutineId {
    pub const MAIN: RoutineId = RoutineId(0);

    /// The height of its frame at its entry.
    pub fn floor(self) -> i64 {
        if self == RoutineId::MAIN {
            0
        } else {
            LINK_WORDS.into()
        }
    }
}

#[derive(Default)]
pub struct Routine {
    pub entry: CodeAddress,
    /// That of its first `RETURN`, and where that is.
    pub shape: Option<(Shape, CodeAddress)>,
    /// Whether its address is taken, for a `CALLI`.
    pub is_closure: bool,
    /// Whether a chain of calls and closures leads to it from the main program.
    pub is_live: bool,
}

pub struct Verifier<'a> {
    pub code: &'a Code,
    pub debug: &'a DebugInfo,
    /// The main program comes first.
    pub routines: Vec<Routine>,
    pub by_entry: BTreeMap<CodeAddress, RoutineId>,
    /// By address.
    pub owners: Vec<Option<RoutineId>>,
    /// ST less the frame's base, before each instruction.
    pub heights: Vec<Option<i64>>,
    pub reads_of_st: BTreeSet<CodeAddress>,
    /// Offsets in a frame that some instruction names.
    pub named_words: BTreeSet<(RoutineId, i64)>,
    /// At most one for each instruction.
    pub warnings: BTreeMap<CodeAddress, String>,
}

impl Verifier<'_> {
    pub fn warn(&mut self, at: CodeAddress, message: String) {
        self.warnings.entry(at).or_insert(message);
    }

    pub fn name(&self, routine: RoutineId) -> String {
        let entry = self.routine(routine).entry;
        match self.debug.name_at(entry) {
            _ if routine == RoutineId::MAIN => "the main program".into(),
            Some(name) => format!("`{name}`"),
            None => format!("routine@{entry}"),
        }
    }
}

pub fn words(count: impl Into<i64>) -> String {
    let count = count.into();
    format!("{count} word{}", if count == 1 { "" } else { "s" })
}
