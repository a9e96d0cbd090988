//! The state that the verifier's passes share.

use std::collections::BTreeMap;

use tam_machine::{Code, CodeAddress, LINK_WORDS, Op, Shape};

use crate::debug::DebugInfo;

/// A routine, as its index in [`Verifier::routines`]. The main program counts as a routine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RoutineId(pub usize);

impl RoutineId {
    pub const MAIN: RoutineId = RoutineId(0);

    /// The height of the routine's frame at its entry. Only the main program has no link words.
    pub fn entry_height(self) -> i64 {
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
    /// The routine's `RETURN` with the lowest address, which is taken to be right.
    pub first_return: Option<Return>,
    /// Whether the routine's address is taken, for a `CALLI`.
    pub is_closure: bool,
    /// Whether a chain of calls and closures leads to the routine from the main program.
    pub is_live: bool,
}

/// A `RETURN` instruction.
#[derive(Clone, Copy)]
pub struct Return {
    pub at: CodeAddress,
    /// The words of arguments that it removes, and of results that it leaves.
    pub shape: Shape,
}

pub struct Verifier<'a> {
    pub code: &'a Code,
    debug: &'a DebugInfo,
    /// The routines, with the main program first.
    pub routines: Vec<Routine>,
    /// The routines other than the main program, by entry address.
    pub by_entry: BTreeMap<CodeAddress, RoutineId>,
    /// The routine that each instruction belongs to, by address. `None` if none reaches it.
    pub owners: Vec<Option<RoutineId>>,
    /// ST less the base of the frame before each instruction, by address. `None` if unknown.
    pub heights: Vec<Option<i64>>,
    warnings: BTreeMap<CodeAddress, String>,
}

impl<'a> Verifier<'a> {
    pub fn new(code: &'a Code, debug: &'a DebugInfo) -> Self {
        let main_program = Routine::default();
        Verifier {
            code,
            debug,
            routines: vec![main_program],
            by_entry: BTreeMap::new(),
            owners: vec![None; code.len()],
            heights: vec![None; code.len()],
            warnings: BTreeMap::new(),
        }
    }

    /// Gives an instruction a warning, unless it has one already.
    pub fn warn(&mut self, at: CodeAddress, message: impl Into<String>) {
        self.warnings.entry(at).or_insert(message.into());
    }

    /// The warnings, in order of address.
    pub fn into_warnings(self) -> impl Iterator<Item = (CodeAddress, String)> {
        self.warnings.into_iter()
    }

    pub fn routine(&self, id: RoutineId) -> &Routine {
        &self.routines[id.0]
    }

    /// The shape of a routine, if it ever returns.
    pub fn shape(&self, id: RoutineId) -> Option<Shape> {
        Some(self.routine(id).first_return?.shape)
    }

    /// The op at an address, if a valid instruction is there.
    pub fn op(&self, at: CodeAddress) -> Option<Op> {
        self.code.at(at)?.opcode()
    }

    /// The routine that a `CALL` or a `LOADA` names.
    pub fn routine_named_at(&self, at: CodeAddress) -> Option<RoutineId> {
        let entry = self.code.named_at(at)?;
        self.by_entry.get(&entry).copied()
    }

    /// What messages call a routine.
    pub fn name(&self, routine: RoutineId) -> String {
        if routine == RoutineId::MAIN {
            return "the main program".into();
        }
        let entry = self.routine(routine).entry;
        match self.debug.name_at(entry) {
            Some(name) => format!("`{name}`"),
            None => format!("routine@{entry}"),
        }
    }
}

/// A count for a message, such as "1 word" or "2 words".
pub fn words(count: impl Into<i64>) -> String {
    let count = count.into();
    let plural = if count == 1 { "" } else { "s" };
    format!("{count} word{plural}")
}
