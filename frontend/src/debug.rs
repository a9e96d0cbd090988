//! What a translation knows beyond the code: lines, names and types. Object code has none of it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, DataAddress, IndexCheck, Word};

use crate::Span;
use crate::types::{TypeId, Types};

/// The debug information of one program.
#[derive(Default)]
pub struct DebugInfo {
    /// The source of each instruction, by address. Empty if there is no source.
    pub spans: Vec<Span>,
    /// The routines of a Triangle program, in order of entry address.
    pub routines: Vec<Routine>,
    /// The constants and variables that the main program keeps on the stack.
    pub globals: Vec<Variable>,
    /// Every declaration and parameter.
    pub names: Vec<Name>,
    /// The labels of an assembly program, at most one for each address.
    pub labels: BTreeMap<CodeAddress, String>,
    /// The instructions that push the handle of a string literal.
    pub literals: BTreeSet<CodeAddress>,
    /// The places at which an array index can be checked against its bounds.
    pub index_checks: Vec<IndexCheck>,
    /// In a course's language, the name of each rule that has code, by the first word of its use.
    pub uses: HashMap<Span, String>,
    pub types: Types,
    /// How to find the frames, if the program was compiled for a protocol that calls by jumps.
    pub jump_frames: Option<JumpFrames>,
}

/// The frames of a protocol that does without LB. Each routine has a *pointer*, which is a word
/// that holds the base of its latest frame. A call saves the old value in the new frame.
pub struct JumpFrames {
    /// The offsets in a frame of the return address, and of the old value of the pointer.
    pub return_address: Word,
    pub saved_pointer: Word,
    /// The parts of each routine's entry and return in which its pointer is not at its frame, in
    /// order, each with where the frame is.
    pub unlinked: Vec<(Range<CodeAddress>, Anchor)>,
}

/// Where the base of a frame is.
#[derive(Clone, Copy)]
pub enum Anchor {
    /// This many words above the address that a word holds.
    AboveWord(DataAddress, Word),
    /// This many words above ST.
    AboveTop(Word),
}

impl JumpFrames {
    /// Where the running routine's frame is before an instruction, unless its pointer says.
    pub fn anchor_at(&self, at: CodeAddress) -> Option<Anchor> {
        let index = self.unlinked.partition_point(|(code, _)| code.end <= at);
        let (code, anchor) = self.unlinked.get(index)?;
        code.contains(&at).then_some(*anchor)
    }
}

/// A procedure or a function.
pub struct Routine {
    pub name: String,
    /// The routine's own instructions, and those of the routines nested in it.
    pub code: Range<CodeAddress>,
    pub parameters: Vec<Variable>,
    pub locals: Vec<Variable>,
    pub result: Option<TypeId>,
    /// The address of the routine's [pointer](JumpFrames), if it has one.
    pub pointer: Option<DataAddress>,
}

/// A variable, a parameter or a computed constant: a named value on the stack.
pub struct Variable {
    pub name: String,
    /// The distance in words from the base of its frame. A parameter has a negative offset.
    pub offset: Word,
    pub type_id: TypeId,
    /// The instructions before which the value is on the stack.
    pub live: Range<CodeAddress>,
}

impl Variable {
    /// Whether a course's construct keeps the value for itself. It is then named after the
    /// construct, as `(for)`.
    pub fn is_of_construct(&self) -> bool {
        self.name.starts_with('(')
    }
}

/// A name that the program declares.
pub struct Name {
    pub span: Span,
    /// The keyword for this kind of name: `const`, `var`, `type`, `proc` or `func`.
    pub keyword: &'static str,
    pub type_id: TypeId,
    /// How deeply the routine that declares the name is nested. The main program is level 0.
    pub level: usize,
    pub home: Home,
}

/// Where the thing that a name stands for is kept at run time.
#[derive(Clone, Copy)]
pub enum Home {
    /// A type takes no room.
    Nowhere,
    /// A constant whose value is written into each instruction that uses it.
    Literal(Word),
    /// A value at this offset from the base of its frame.
    Frame(Word),
    /// A routine with this entry address.
    Code(CodeAddress),
}

impl DebugInfo {
    /// The source of the instruction at an address.
    pub fn span(&self, at: CodeAddress) -> Option<Span> {
        self.spans.get(at.index()).copied()
    }

    /// The name of the rule whose own meaning an instruction was made from, and not a filling.
    pub fn rule_at(&self, at: CodeAddress) -> Option<&str> {
        self.uses.get(&self.span(at)?).map(String::as_str)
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

    /// The routine that starts at an address.
    pub fn routine_at(&self, entry: CodeAddress) -> Option<&Routine> {
        let index = self
            .routines
            .binary_search_by_key(&entry, |routine| routine.code.start)
            .ok()?;
        Some(&self.routines[index])
    }

    /// The name of the routine that starts at an address, or else of the label there.
    pub fn name_at(&self, at: CodeAddress) -> Option<&str> {
        match self.routine_at(at) {
            Some(routine) => Some(&routine.name),
            None => self.labels.get(&at).map(String::as_str),
        }
    }

    /// Updates the addresses that the Triangle compiler records, after instructions have been
    /// dropped from the code. `moved` gives the new address for an old one.
    pub(crate) fn relocate(&mut self, moved: impl Fn(CodeAddress) -> CodeAddress) {
        let move_range = |range: &mut Range<CodeAddress>| {
            *range = moved(range.start)..moved(range.end);
        };
        for global in &mut self.globals {
            move_range(&mut global.live);
        }
        for routine in &mut self.routines {
            move_range(&mut routine.code);
            for variable in routine.parameters.iter_mut().chain(&mut routine.locals) {
                move_range(&mut variable.live);
            }
        }
        for (code, _) in self
            .jump_frames
            .iter_mut()
            .flat_map(|frames| &mut frames.unlinked)
        {
            move_range(code);
        }
        for name in &mut self.names {
            if let Home::Code(entry) = &mut name.home {
                *entry = moved(*entry);
            }
        }
        for check in &mut self.index_checks {
            check.at = moved(check.at);
        }
    }
}
