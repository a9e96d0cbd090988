//! A program as the viewer takes it: its source, its listing, its routines and their variables.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value, json};
use tam_frontend::Kind;
use tam_frontend::debug::Variable;
use tam_frontend::types::{Type, TypeId};
use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Op, Primitive, Word};

use crate::Image;
use crate::compare::{Both, Comparison};

/// A longer program is listed only in part.
pub const LONGEST_LISTING: usize = 5000;
const MOST_VARIABLES: usize = 500;
const LONGEST_LINE: usize = 400;

/// What a reference lends to object code that has no names or source of its own.
pub struct Loan<'a> {
    reference: &'a Image,
    /// The reference's instruction for some of the object's.
    sites: &'a BTreeMap<CodeAddress, CodeAddress>,
    entries: &'a HashMap<CodeAddress, CodeAddress>,
}

impl<'a> Loan<'a> {
    pub fn of(
        comparison: &'a Comparison,
        Both { reference, object }: Both<&'a Image>,
    ) -> Option<Loan<'a>> {
        let is_needed = reference.kind == Kind::Triangle && object.kind != Kind::Triangle;
        is_needed.then_some(Loan {
            reference,
            sites: &comparison.sites,
            entries: &comparison.entries,
        })
    }
}

/// Where the viewer gets its names and lines.
#[derive(Clone, Copy)]
pub struct Names<'a> {
    pub program: &'a Image,
    pub loan: Option<&'a Loan<'a>>,
}

impl Names<'_> {
    pub(super) fn routine(self, entry: CodeAddress) -> String {
        let lent = self
            .loan
            .and_then(|loan| loan.reference.debug().name_at(*loan.entries.get(&entry)?));
        lent.map_or_else(|| self.program.routine_name(entry), str::to_owned)
    }

    fn line(self, at: CodeAddress) -> Option<usize> {
        self.loan.map_or_else(
            || self.program.line(at),
            |loan| loan.reference.line(*loan.sites.get(&at)?),
        )
    }

    /// Where stepping by line stops: at a line's first instruction, and where a call or a lap comes back to it.
    fn line_starts(
        self,
        listed: &[CodeAddress],
        entries: &BTreeSet<CodeAddress>,
    ) -> BTreeSet<CodeAddress> {
        let (code, mut starts, mut last_line) = (self.program.code(), entries.clone(), None);
        let is_compiled = self.loan.is_some() || self.program.kind == Kind::Triangle;
        // A compiler's jumps belong to no line of their own.
        let is_glue = |at: CodeAddress| {
            is_compiled
                && code
                    .at(at)
                    .is_some_and(|each| each.opcode() == Some(Op::Jump))
        };
        for &at in listed {
            let (op, line) = (code[at.index()].opcode(), self.line(at));
            let target = code
                .target(at)
                .filter(|_| matches!(op, Some(Op::Jump | Op::JumpIf)));
            // A loop that is entered at its test stops there on each lap.
            let is_lap = |target: CodeAddress| {
                target <= at && !(is_glue(target - 1) && self.line(target - 1) == self.line(target))
            };
            let is_mid_line = |target: CodeAddress| {
                self.line(target) != line && self.line(target - 1) == self.line(target)
            };
            starts.extend(target.filter(|&target| is_lap(target) || is_mid_line(target)));
            let start = if is_glue(at) {
                target.filter(|&target| self.line(target) == line)
            } else {
                Some(at)
            };
            if let Some(start) = start.filter(|_| line.is_some() && line != last_line) {
                starts.insert(start);
                last_line = line;
            }
        }
        starts.retain(|&at| self.line(at).is_some());
        starts
    }

    /// `is_wanted` picks from the instructions of a long program.
    pub fn json(self, is_wanted: impl Fn(CodeAddress) -> bool) -> Value {
        let (program, code, debug) = (self.program, self.program.code(), self.program.debug());
        let listed: Vec<_> = code
            .addresses()
            .filter(|&at| code.len() <= LONGEST_LISTING || is_wanted(at))
            .collect();
        let called = listed
            .iter()
            .filter(|at| code[at.index()].opcode() == Some(Op::Call))
            .filter_map(|&at| code.target(at));
        let declared = debug
            .routines
            .iter()
            .take(LONGEST_LISTING)
            .map(|routine| routine.code.start);
        let lent = self
            .loan
            .into_iter()
            .flat_map(|loan| loan.entries.keys().copied());
        let entries: BTreeSet<_> = called
            .chain(declared)
            .chain(lent)
            .filter(|entry| entry.index() < code.len())
            .collect();
        let starts = self.line_starts(&listed, &entries);
        let listing = listed.iter().map(|&at| {
            let label = (entries.contains(&at) || debug.name_at(at).is_some()).then(|| self.routine(at));
            json!({"address": at.0, "text": program.spell(at), "line": self.line(at), "label": label, "startsLine": starts.contains(&at)})
        });
        let lines: BTreeSet<_> = listed.iter().filter_map(|&at| self.line(at)).collect();
        let author = self.loan.map_or(program, |loan| loan.reference);
        let source = author
            .source
            .iter()
            .flat_map(|source| (1..).zip(source.text.lines()));
        let source =
            source.filter(|(number, _)| *number <= LONGEST_LISTING || lines.contains(number));
        let source = source.map(|(number, line)| {
            json!([number, line.chars().take(LONGEST_LINE).collect::<String>()])
        });
        let mut types = TypeTable {
            program,
            ids: Vec::new(),
            places: HashMap::default(),
        };
        let (globals, routines) = (
            types.variables(&debug.globals),
            self.routines(&entries, &mut types),
        );
        json!({
            "source": source.collect::<Value>(), "code": listing.collect::<Value>(),
            "globals": globals, "routines": routines, "types": types.json(),
        })
    }

    fn routines(
        self,
        entries: &BTreeSet<CodeAddress>,
        types: &mut TypeTable<'_>,
    ) -> Map<String, Value> {
        let (code, debug) = (self.program.code(), self.program.debug());
        let own = entries.iter().map(|&entry| {
            let lists = debug.routine_at(entry).map(|routine| [&routine.parameters, &routine.locals].map(|each| types.variables(each)));
            let [parameters, locals] = lists.unwrap_or_default();
            let routine = json!({"name": self.routine(entry), "arguments": code.arguments_of(entry), "parameters": parameters, "locals": locals});
            (entry.to_string(), routine)
        });
        let primitives = (1..=Primitive::ALL.len() as Word).filter_map(|number| {
            let address = code.last_routine() + 1 + number;
            Some((
                address.to_string(),
                json!({"name": code.primitive_at(address)?.name(), "parameters": [], "locals": []}),
            ))
        });
        own.chain(primitives).collect()
    }
}

/// The types that variables have, each with its layout.
struct TypeTable<'a> {
    program: &'a Image,
    ids: Vec<TypeId>,
    places: HashMap<TypeId, usize>,
}

impl TypeTable<'_> {
    fn place(&mut self, id: TypeId) -> usize {
        *self.places.entry(id).or_insert_with(|| {
            self.ids.push(id);
            self.ids.len() - 1
        })
    }

    fn variables(&mut self, variables: &[Variable]) -> Vec<Value> {
        let each = variables.iter().take(MOST_VARIABLES).map(|Variable { name, offset, type_id, live }| {
            json!({"name": name, "offset": offset, "type": self.place(*type_id), "live": [live.start.0, live.end.0]})
        });
        each.collect()
    }

    fn json(mut self) -> Vec<Value> {
        let (types, mut table) = (&self.program.debug().types, Vec::new());
        while let Some(&id) = self.ids.get(table.len()) {
            let mut entry = match types.shape(id) {
                &Type::Array { element, .. } => {
                    json!({"kind": "array", "element": self.place(element)})
                }
                Type::Record(fields) => {
                    let fields = fields.iter().scan(0, |next, (name, part)| {
                        let offset = std::mem::replace(next, *next + types.size(*part));
                        Some(json!({"name": name, "offset": offset, "type": self.place(*part)}))
                    });
                    json!({"kind": "record", "fields": fields.collect::<Value>()})
                }
                &Type::Reference(target) => {
                    json!({"kind": "address", "target": self.place(target)})
                }
                Type::Routine { .. } => json!({"kind": "closure"}),
                Type::Boolean => json!({"kind": "truth"}),
                Type::Char => json!({"kind": "character"}),
                Type::Integer | Type::Error => json!({"kind": "number"}),
            };
            (entry["name"], entry["size"]) = (json!(types.spell(id)), json!(types.size(id)));
            table.push(entry);
        }
        table
    }
}
