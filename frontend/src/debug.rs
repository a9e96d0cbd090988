//! What a translation knows beyond the code: lines, names and types. Object code has none of it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use tam_machine::{CodeAddress, IndexCheck, Word};

use crate::Span;
use crate::types::{TypeId, Types};

#[derive(Default)]
pub struct DebugInfo {
    /// One for each instruction, or none.
    pub spans: Vec<Span>,
    /// In order of entry address.
    pub routines: Vec<Routine>,
    /// Constants and variables of the main program.
    pub globals: Vec<Variable>,
    /// Every declaration and parameter.
    pub names: Vec<Name>,
    pub labels: BTreeMap<CodeAddress, String>,
    /// The instructions that push the handle of a string literal.
    pub literals: BTreeSet<CodeAddress>,
    pub index_checks: Vec<IndexCheck>,
    pub types: Types,
}

pub struct Routine {
    pub name: String,
    /// Its own instructions, and those of the routines nested in it.
    pub code: Range<CodeAddress>,
    pub parameters: Vec<Variable>,
    pub locals: Vec<Variable>,
    pub result: Option<TypeId>,
}

pub struct Variable {
    pub name: String,
    /// From the base of its frame.
    pub offset: Word,
    pub type_id: TypeId,
    /// The instructions before which it is on the stack.
    pub live: Range<CodeAddress>,
}

pub struct Name {
    pub span: Span,
    /// Such as `var`.
    pub keyword: &'static str,
    pub type_id: TypeId,
    /// The depth of the routine that declares it.
    pub level: usize,
    pub home: Home,
}

#[derive(Clone, Copy)]
pub enum Home {
    Nowhere,
    /// In the code that uses it.
    Literal(Word),
    /// At this offset from the base of its frame.
    Frame(Word),
    Code(CodeAddress),
}

impl DebugInfo {
    pub fn span(&self, at: CodeAddress) -> Option<Span> {
        self.spans.get(at.index()).copied()
    }

    /// The innermost routine that holds an instruction.
    pub fn routine_around(&self, at: CodeAddress) -> Option<&Routine> {
        let started = self
            .routines
            .partition_point(|routine| routine.code.start <= at);
        self.routines[..started]
            .iter()
            .rev()
            .find(|routine| routine.code.contains(&at))
    }

    pub fn routine_at(&self, entry: CodeAddress) -> Option<&Routine> {
        let index = self
            .routines
            .binary_search_by_key(&entry, |routine| routine.code.start)
            .ok()?;
        Some(&self.routines[index])
    }

    /// The routine or label at an address.
    pub fn name_at(&self, at: CodeAddress) -> Option<&str> {
        self.routine_at(at)
            .map(|routine| &routine.name)
            .or(self.labels.get(&at))
            .map(String::as_str)
    }

    /// Follows the code when instructions are dropped from it.
    pub(crate) fn relocate(&mut self, moved: impl Fn(CodeAddress) -> CodeAddress) {
        let shift = |range: &mut Range<CodeAddress>| *range = moved(range.start)..moved(range.end);
        self.globals
            .iter_mut()
            .for_each(|global| shift(&mut global.live));
        for routine in &mut self.routines {
            shift(&mut routine.code);
            routine
                .parameters
                .iter_mut()
                .chain(&mut routine.locals)
                .for_each(|each| shift(&mut each.live));
        }
        for name in &mut self.names {
            if let Home::Code(entry) = &mut name.home {
                *entry = moved(*entry);
            }
        }
        self.index_checks
            .iter_mut()
            .for_each(|check| check.at = moved(check.at));
    }
}
