//! Records a run as data for the page in this folder, which replays it.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use tam_frontend::debug::Variable;
use tam_machine::{CodeAddress, DataAddress, Primitive, Registers, Word};

use super::follow::{Deed, Moment, Selection, View};
use crate::explain::values;
use crate::show::escape_markup;
use crate::{Outcome, Program};

/// The bound on a recording, and the most that `--to` can raise it to.
const USUAL_STEPS: u64 = 20_000;
const MOST_STEPS: u64 = 200_000;
const MOST_WRITTEN_WORDS: usize = 1_000_000;
/// At the first step, this much of each end of the stack is recorded, and of the heap and the calls.
const FIRST_WORDS: Word = 20_000;
const FIRST_CALLS: usize = 2000;
const EARLIER_OUTPUT: usize = 10_000;
const WORDS_OF_A_VARIABLE: usize = 24;
/// A longer program is listed only around the instructions that were recorded.
const LONGEST_LISTING: usize = 5000;

pub struct Recorder<'a> {
    program: &'a Program,
    selection: &'a Selection,
    /// The first step's number less one, and the machine then.
    start: Option<(u64, Value)>,
    steps: Vec<Value>,
    written_words: usize,
    full: bool,
    earlier_output: Vec<u8>,
    /// With their steps.
    warnings: Vec<(u64, String)>,
    visited: BTreeSet<CodeAddress>,
    entries: BTreeSet<CodeAddress>,
}

fn registers(Registers { cp, st, lb, ht }: Registers) -> Value {
    json!([cp.0, st.0, lb.0, ht.0])
}

fn run_of(words: &[Word], start: DataAddress, count: Word) -> Value {
    let start = (start.0.max(0) as usize).min(words.len());
    json!([start, words[start..words.len().min(start + count.max(0) as usize)]])
}

impl<'a> Recorder<'a> {
    pub fn new(program: &'a Program, selection: &'a Selection) -> Self {
        Recorder {
            program,
            selection,
            start: None,
            steps: Vec::new(),
            written_words: 0,
            full: false,
            earlier_output: Vec::new(),
            warnings: Vec::new(),
            visited: BTreeSet::new(),
            entries: BTreeSet::new(),
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.warnings.iter().map(|(_, warning)| warning.as_str())
    }

    fn begin(&mut self, moment: Moment<'_>) {
        let (Registers { st, ht, .. }, words) = (moment.registers, moment.words);
        let top = DataAddress(st.0.saturating_sub(FIRST_WORDS).max(0));
        let runs = [(DataAddress(0), FIRST_WORDS), (top, 2 * FIRST_WORDS), (ht, FIRST_WORDS)];
        let memory: Vec<_> = runs
            .into_iter()
            .filter(|_| moment.step > 0)
            .map(|(start, count)| run_of(words, start, count))
            .collect();
        let recent = &moment.calls[moment.calls.len().saturating_sub(FIRST_CALLS)..];
        self.entries.extend(recent.iter().map(|call| call.entry));
        let calls: Vec<_> =
            recent.iter().map(|call| json!([call.entry.0, call.frame.0, call.called_from.0])).collect();
        let state = json!({
            "registers": registers(moment.registers), "memory": memory, "calls": calls,
            "hiddenCalls": moment.calls.len() - recent.len(), "output": String::from_utf8_lossy(&self.earlier_output),
        });
        self.start = Some((moment.step, state));
    }

    fn record(&mut self, moment: Moment<'_>, deed: &Deed) {
        self.written_words += deed.written.iter().map(|&(_, count)| count as usize).sum::<usize>();
        let most = if *self.selection.steps.end() == u64::MAX { USUAL_STEPS } else { MOST_STEPS };
        self.full = self.steps.len() as u64 == most
            || self.written_words > MOST_WRITTEN_WORDS
            || !self.selection.steps.contains(&moment.step);
        if self.full {
            return;
        }
        let writes: Vec<_> =
            deed.written.iter().map(|&(start, count)| run_of(moment.words, start, count)).collect();
        let call = if deed.called { 1 } else { -i32::from(deed.returned.is_some()) };
        self.steps.push(json!([
            registers(moment.registers),
            writes,
            call,
            String::from_utf8_lossy(&deed.mail.output)
        ]));
        self.entries.extend(deed.called.then_some(moment.registers.cp));
    }

    fn variables(&self, variables: &[Variable]) -> Vec<Value> {
        let each = variables.iter().take(500).map(|variable| {
            let parts = values::parts(self.program, &variable.name, variable.type_id, WORDS_OF_A_VARIABLE);
            let parts: Vec<_> = parts.iter().map(|part| json!([part.path, part.type_name, part.scalar as u8])).collect();
            json!({"offset": variable.offset, "live": [variable.live.start.0, variable.live.end.0], "parts": parts})
        });
        each.collect()
    }

    fn routines(&self) -> serde_json::Map<String, Value> {
        let (program, debug) = (self.program, self.program.debug());
        let declared = debug.routines.iter().take(LONGEST_LISTING).map(|routine| routine.code.start);
        let each = declared.chain(self.entries.iter().copied()).map(|entry| {
            let routine = debug.routine_at(entry);
            let [parameters, locals] = routine.map(|routine| [&routine.parameters, &routine.locals].map(|each| self.variables(each))).unwrap_or_default();
            let name = program.routine_name(entry);
            (entry.to_string(), json!({"name": name, "arguments": program.code().arguments_of(entry), "parameters": parameters, "locals": locals}))
        });
        let primitives = (1..=Primitive::ALL.len() as Word).filter_map(|number| {
            let address = program.code().last_routine() + 1 + number;
            Some((address.to_string(), json!({"name": program.code().primitive_at(address)?.name()})))
        });
        each.chain(primitives).collect()
    }

    pub fn into_html(self, outcome: Option<&Outcome>) -> String {
        let program = self.program;
        let near = |at: CodeAddress| {
            program.code().len() <= LONGEST_LISTING || self.visited.range(at - 3..=at + 3).next().is_some()
        };
        let listed: Vec<_> =
            (0..program.code().len()).map(CodeAddress::from_index).filter(|&at| near(at)).collect();
        let code: Vec<_> = listed
            .iter()
            .map(|&at| json!([at.0, program.spell(at), program.line(at), program.debug().name_at(at)]))
            .collect();
        let lines: BTreeSet<_> = listed.iter().filter_map(|&at| program.line(at)).collect();
        let source = program.image.source.iter().flat_map(|source| (1..).zip(source.text.lines()));
        let source = source.filter(|(number, _)| *number <= LONGEST_LISTING || lines.contains(number));
        let source: Vec<_> = source
            .map(|(number, line)| json!([number, line.chars().take(400).collect::<String>()]))
            .collect();
        let (globals, routines) = (self.variables(&program.debug().globals), self.routines());
        let (before, start) = self.start.unwrap_or((0, Value::Null));
        let end = outcome.map(|outcome| json!({"status": outcome.status.name(), "steps": outcome.steps, "message": outcome.explanation}));
        let data = json!({
            "source": source, "code": code, "globals": globals, "routines": routines,
            "before": before, "start": start, "steps": self.steps, "warnings": self.warnings, "end": end,
        });
        // With no `<` in it, nothing in the data can close its element. It goes in last, so that it is never searched.
        let data = data.to_string().replace('<', "\\u003c");
        let page = include_str!("page.html")
            .replace("/*STYLE*/", include_str!("page.css"))
            .replace("/*SCRIPT*/", include_str!("page.js"));
        let (head, tail) = page.split_once("/*DATA*/").unwrap_or((&page, ""));
        [&head.replace("/*TITLE*/", &escape_markup(&program.image.name)), &data, tail].concat()
    }
}

impl View for Recorder<'_> {
    fn moment(&mut self, moment: Moment<'_>, deed: Option<&Deed>) {
        if let Some(deed) = deed {
            self.warnings.extend(deed.mail.warnings.iter().map(|warning| (moment.step, warning.clone())));
            if self.start.is_none() {
                self.earlier_output.extend(&deed.mail.output);
                if self.earlier_output.len() > 2 * EARLIER_OUTPUT {
                    self.earlier_output.drain(..EARLIER_OUTPUT);
                }
            } else if !self.full {
                self.record(moment, deed);
            }
        }
        let is_due = moment.step + 1 >= *self.selection.steps.start();
        if self.start.is_none()
            && is_due
            && self.selection.has_routine(moment.calls.last().map(|call| call.entry))
        {
            self.begin(moment);
        }
        if self.start.is_some() && !self.full {
            self.visited.insert(moment.registers.cp);
        }
    }

    fn stopped(&mut self, moment: Moment<'_>, warnings: &[String]) {
        self.warnings.extend(warnings.iter().map(|warning| (moment.step + 1, warning.clone())));
    }

    fn is_done(&self) -> bool {
        false
    }
}
