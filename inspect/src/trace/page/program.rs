//! Describes a program for the viewer: its source, its listing, its routines and their variables.
//!
//! The viewer knows no rule of the language or the machine, so all that it needs is worked out
//! here. Object code has no source or names of its own. But once it has been compared with a
//! reference, it can borrow the reference's, which is a [`Loan`].

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value, json};
use tam_frontend::Kind;
use tam_interp::sanitize::Activation;
use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Op, Primitive, Word};

use super::types::TypeTable;
use crate::Image;
use crate::compare::{Both, Comparison};
use crate::explain::calls::{self, ArgumentStyle};

/// A program with more instructions, lines or routines than this is described only in part.
pub const MAX_LISTING: usize = 5000;
/// The most characters that are given of a source line.
const MAX_LINE_LENGTH: usize = 400;

/// The source and the names that a reference lends to object code.
pub struct Loan<'a> {
    reference: &'a Image,
    /// See [`Comparison::sites`].
    sites: &'a BTreeMap<CodeAddress, CodeAddress>,
    /// See [`Comparison::entries`].
    entries: &'a HashMap<CodeAddress, CodeAddress>,
}

impl<'a> Loan<'a> {
    /// The loan, if the reference is Triangle and the object is not.
    pub fn of(comparison: &'a Comparison, programs: Both<&'a Image>) -> Option<Loan<'a>> {
        if programs.reference.kind != Kind::Triangle || programs.object.kind == Kind::Triangle {
            return None;
        }
        Some(Loan {
            reference: programs.reference,
            sites: &comparison.sites,
            entries: &comparison.entries,
        })
    }
}

/// A program, with the names and lines that the viewer shows for it: its own, or borrowed ones.
#[derive(Clone, Copy)]
pub struct Names<'a> {
    pub program: &'a Image,
    pub loan: Option<&'a Loan<'a>>,
}

impl Names<'_> {
    /// A call with its arguments, such as `down(n = 3)`.
    pub(super) fn heading(self, words: &[Word], call: &Activation) -> String {
        let Activation { entry, frame, .. } = *call;
        if entry == calls::UNKNOWN_ENTRY {
            return calls::UNKNOWN_ROUTINE.into();
        }
        let arguments = calls::arguments(self.program, words, entry, frame, ArgumentStyle::Named);
        self.routine_name(entry) + &arguments
    }

    fn routine_name(self, entry: CodeAddress) -> String {
        if let Some(loan) = self.loan
            && let Some(&partner) = loan.entries.get(&entry)
            && let Some(name) = loan.reference.debug().name_at(partner)
        {
            return name.to_owned();
        }
        self.program.routine_name(entry)
    }

    fn line(self, at: CodeAddress) -> Option<usize> {
        match self.loan {
            Some(loan) => loan.reference.line(*loan.sites.get(&at)?),
            None => self.program.line(at),
        }
    }

    /// The whole description. Of a long program, only the instructions that `is_listed` picks are
    /// given.
    pub fn json(self, is_listed: impl Fn(CodeAddress) -> bool) -> Value {
        let code = self.program.code();
        let debug = self.program.debug();
        let listed: Vec<_> = code
            .addresses()
            .filter(|&at| code.len() <= MAX_LISTING || is_listed(at))
            .collect();
        let entries = self.entries(&listed);
        let mut types = TypeTable::new(&debug.types);
        let globals = types.variables(&debug.globals);
        let routines = self.routines(&entries, &mut types);
        json!({
            "source": self.source(&listed),
            "code": self.listing(&listed, &entries),
            "globals": globals,
            "hasLinks": debug.jump_frames.is_none(),
            "routines": routines,
            "types": types.json(),
        })
    }

    /// The entries of the routines that are declared, are borrowed, or are named by `listed`.
    fn entries(self, listed: &[CodeAddress]) -> BTreeSet<CodeAddress> {
        let code = self.program.code();
        let calls_closures = code.iter().any(|each| each.opcode() == Some(Op::CallI));
        // In other code, an address that is loaded is one to jump to.
        let names_a_routine = |at: &&CodeAddress| match code[at.index()].opcode() {
            Some(Op::Call) => true,
            Some(Op::LoadA) => calls_closures,
            _ => false,
        };
        let naming = listed.iter().filter(names_a_routine);
        let mut entries: BTreeSet<_> = naming.filter_map(|&at| code.target(at)).collect();
        let declared = self.program.debug().routines.iter().take(MAX_LISTING);
        entries.extend(declared.map(|routine| routine.code.start));
        if let Some(loan) = self.loan {
            entries.extend(loan.entries.keys());
        }
        // A call of a primitive names an address past the end of the code.
        entries.retain(|entry| entry.index() < code.len());
        entries
    }

    /// The first lines of the source, and the lines of the listed instructions, each with its
    /// number.
    fn source(self, listed: &[CodeAddress]) -> Vec<Value> {
        let lender = self.loan.map_or(self.program, |loan| loan.reference);
        let Some(source) = &lender.source else {
            return Vec::new();
        };
        let wanted: BTreeSet<_> = listed.iter().filter_map(|&at| self.line(at)).collect();
        let mut lines = Vec::new();
        for (number, line) in (1..).zip(source.text.lines()) {
            if number <= MAX_LISTING || wanted.contains(&number) {
                let text: String = line.chars().take(MAX_LINE_LENGTH).collect();
                lines.push(json!([number, text]));
            }
        }
        lines
    }

    fn listing(self, listed: &[CodeAddress], entries: &BTreeSet<CodeAddress>) -> Value {
        let line_starts = self.line_starts(listed, entries);
        let heading_lines = self.heading_lines();
        let describe = |&at: &CodeAddress| {
            let has_label = entries.contains(&at) || self.program.debug().name_at(at).is_some();
            json!({
                "address": at.0,
                "text": self.program.spell(at),
                "line": self.line(at),
                "label": has_label.then(|| self.routine_name(at)),
                "startsLine": line_starts.contains(&at),
                "headingLine": heading_lines.get(&at),
                "returns": self.returns(at),
            })
        };
        listed.iter().map(describe).collect()
    }

    /// The line on which each routine is named, by the routine's entry.
    fn heading_lines(self) -> HashMap<CodeAddress, usize> {
        let Some(loan) = self.loan else {
            return self.program.heading_lines();
        };
        let lines = loan.reference.heading_lines();
        let borrow = |(&entry, partner)| Some((entry, *lines.get(partner)?));
        loan.entries.iter().filter_map(borrow).collect()
    }

    /// Whether an instruction was made for the return from a routine of a Triangle source. Its line
    /// is then that of the routine's heading.
    fn returns(self, at: CodeAddress) -> bool {
        let debug = self.program.debug();
        match debug.routine_around(at) {
            Some(routine) => debug.span(at) == debug.span(routine.code.end - 1),
            None => {
                self.loan.is_some() && self.program.code()[at.index()].opcode() == Some(Op::Return)
            }
        }
    }

    /// The instructions at which stepping by line stops: the first of each line, and those at which
    /// a call, a loop or a jump from another line comes into one.
    fn line_starts(
        self,
        listed: &[CodeAddress],
        entries: &BTreeSet<CodeAddress>,
    ) -> BTreeSet<CodeAddress> {
        let code = self.program.code();
        let mut starts = entries.clone();
        let mut last_line = None;
        for &at in listed {
            let line = self.line(at);
            let target = match code[at.index()].opcode() {
                Some(Op::Jump | Op::JumpIf) => code.target(at),
                _ => None,
            };
            starts.extend(target.and_then(|target| self.stop_for_jump(at, target)));

            // A line that opens with a compiler's jump starts where that leads, if still in the
            // line.
            let start = if self.is_compilers_jump(at) {
                target.filter(|&target| self.line(target) == line)
            } else {
                Some(at)
            };
            if let Some(start) = start
                && line.is_some()
                && line != last_line
            {
                starts.insert(start);
                last_line = line;
            }
        }
        starts.retain(|&at| self.line(at).is_some());
        starts
    }

    /// Where stepping by line should stop on account of the jump at `at`, if anywhere.
    fn stop_for_jump(self, at: CodeAddress, target: CodeAddress) -> Option<CodeAddress> {
        let lands_mid_line = self.line(target - 1) == self.line(target);
        if target > at {
            let comes_from_another_line = self.line(target) != self.line(at);
            return (lands_mid_line && comes_from_another_line).then_some(target);
        }
        // Each lap stops once. A loop that is entered by a jump to its test stops at that test.
        let enters_loop = lands_mid_line && self.is_compilers_jump(target - 1);
        let test = self.program.code().target(target - 1);
        let test = test.filter(|test| enters_loop && (target..=at).contains(test));
        Some(test.unwrap_or(target))
    }

    /// Whether an instruction is a `JUMP` that a compiler made, which is no statement of the
    /// source.
    fn is_compilers_jump(self, at: CodeAddress) -> bool {
        let is_compiled = self.loan.is_some() || self.program.kind == Kind::Triangle;
        let instruction = self.program.code().at(at);
        is_compiled && instruction.is_some_and(|each| each.opcode() == Some(Op::Jump))
    }

    /// Describes each routine by its entry. The primitives are there too, since closures name them.
    fn routines(
        self,
        entries: &BTreeSet<CodeAddress>,
        types: &mut TypeTable<'_>,
    ) -> Map<String, Value> {
        let code = self.program.code();
        let mut routines = Map::new();
        for &entry in entries {
            let declared = self.program.debug().routine_at(entry);
            let parameters = declared.map_or(&[][..], |routine| &routine.parameters);
            let locals = declared.map_or(&[][..], |routine| &routine.locals);
            let routine = json!({
                "name": self.routine_name(entry),
                "parameters": types.variables(parameters),
                "locals": types.variables(locals),
            });
            routines.insert(entry.to_string(), routine);
        }
        for number in 1..=Primitive::ALL.len() as Word {
            let address = code.last_routine() + 1 + number;
            if let Some(primitive) = code.primitive_at(address) {
                let routine = json!({"name": primitive.name(), "parameters": [], "locals": []});
                routines.insert(address.to_string(), routine);
            }
        }
        routines
    }
}
