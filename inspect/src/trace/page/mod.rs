//! A page that replays a run: the stretch that was asked for, and the end if a fault lies beyond that.

mod stretch;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::{self, Read};

use serde_json::{Value, json};
use tam_frontend::debug::Variable;
use tam_machine::{CodeAddress, Console, InputMode, Limits, Op, Primitive, Status, Word};

use crate::explain::values;
use crate::show::escape_markup;
use crate::{Image, Outcome, Selection, Session, StartError};
use stretch::Recorder;

/// Unless the user says otherwise, a run is given this many steps from the page's start to show how it ends.
const LOOKAHEAD: u64 = 5_000_000_000;
/// Steps before a stretch are watched only if there are at most this many, since that is slow.
const MOST_WATCHED: u64 = 20_000_000;
const STEPS_BEFORE_FAULT: u64 = 2000;
const WORDS_OF_A_VARIABLE: usize = 24;
/// A longer program is listed only around the instructions that were recorded.
const LONGEST_LISTING: usize = 5000;
const LONGEST_COMMAND: Word = 24;

/// A step that the page opens just before, with something to say.
pub struct Highlight {
    pub step: u64,
    pub message: String,
}

/// What a reference lends to object code that has no names or source of its own.
pub struct Loan<'a> {
    pub reference: &'a Image,
    /// The reference's instruction for some of the object's.
    pub sites: &'a BTreeMap<CodeAddress, CodeAddress>,
    pub entries: &'a HashMap<CodeAddress, CodeAddress>,
}

impl Loan<'_> {
    fn name(&self, entry: CodeAddress) -> Option<String> {
        self.reference.debug().name_at(*self.entries.get(&entry)?).map(str::to_owned)
    }

    /// That of the action which an instruction leads up to.
    fn line(&self, at: CodeAddress) -> Option<usize> {
        self.reference.line(*self.sites.range(at..at + LONGEST_COMMAND).next()?.1)
    }
}

/// Where a page gets its names and lines.
#[derive(Clone, Copy)]
struct Names<'a> {
    program: &'a Image,
    loan: Option<&'a Loan<'a>>,
}

impl Names<'_> {
    fn routine(self, entry: CodeAddress) -> String {
        self.loan.and_then(|loan| loan.name(entry)).unwrap_or_else(|| self.program.routine_name(entry))
    }

    fn line(self, at: CodeAddress) -> Option<usize> {
        self.loan.map_or_else(|| self.program.line(at), |loan| loan.line(at))
    }
}

pub struct Page {
    pub html: String,
    pub outcome: Outcome,
    pub warnings: Vec<String>,
}

/// Keeps what is read, so that the run can be repeated.
struct Keeping<'a, R>(R, &'a mut Vec<u8>);

impl<R: Read> Read for Keeping<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.extend(&buffer[..count]))
    }
}

pub fn make(
    session: Session<'_>,
    selection: &Selection,
    highlight: Option<Highlight>,
    loan: Option<&Loan<'_>>,
) -> Result<Page, StartError> {
    let (Session { program, input: source, memory, limits, sanitize, host }, mut input) =
        (session, Vec::new());
    let lookahead = if sanitize { MOST_WATCHED } else { LOOKAHEAD };
    let limits =
        Limits { steps: limits.steps.or(Some(selection.steps.start().saturating_add(lookahead))), ..limits };
    let console = Console::new(Keeping(source, &mut input), InputMode::Text, io::sink());
    let mut machine = program.machine(console.interrupted_by(host.interrupt), memory, limits)?;
    let (outcome, steps) = (host.run(program, &mut machine)?, machine.steps);
    drop(machine);

    let is_cut = matches!(outcome.status, Status::Timeout | Status::Interrupted | Status::StepLimit);
    let limits = Limits { steps: Some(steps + u64::from(!is_cut)), time: None, ..limits };
    let record = |selection, sanitize| -> Result<Recorder<'_>, StartError> {
        let mut recorder = Recorder::new(selection, sanitize);
        let before = (selection.steps.start() - 1).min(steps.saturating_sub(1));
        let skipped = if before > MOST_WATCHED && !sanitize { before } else { 0 };
        let limits = match &selection.routines {
            Some(_) => Limits { steps: limits.steps.min(Some(before + MOST_WATCHED)), ..limits },
            None => limits,
        };
        Session { program, input: Box::new(&input[..]), memory, limits, sanitize, host: host.clone() }
            .follow_after(skipped, &mut recorder)?;
        Ok(recorder)
    };
    let mut stretches = vec![record(selection, sanitize)?];
    let shown = stretches[0].end().unwrap_or(0);
    let last = Selection {
        steps: (steps.saturating_sub(STEPS_BEFORE_FAULT).max(shown) + 1)..=u64::MAX,
        routines: None,
    };
    if outcome.status != Status::Halted && stretches[0].end() != Some(steps) {
        stretches.push(record(&last, false)?);
    }
    let warnings = stretches[0].warnings.iter().map(|(_, warning)| warning.clone()).collect();
    Ok(Page { html: html(Names { program, loan }, &stretches, &outcome, highlight), outcome, warnings })
}

fn variables(program: &Image, variables: &[Variable]) -> Vec<Value> {
    let each = variables.iter().take(500).map(|variable| {
        let parts = values::parts(program, &variable.name, variable.type_id, WORDS_OF_A_VARIABLE);
        let parts: Vec<_> = parts.iter().map(|part| json!([part.path, part.type_name, part.scalar as u8])).collect();
        json!({"offset": variable.offset, "live": [variable.live.start.0, variable.live.end.0], "parts": parts})
    });
    each.collect()
}

fn routines(names: Names<'_>, entries: &BTreeSet<CodeAddress>) -> serde_json::Map<String, Value> {
    let program = names.program;
    let (code, debug) = (program.code(), program.debug());
    let declared = debug.routines.iter().take(LONGEST_LISTING).map(|routine| routine.code.start);
    let each = declared.chain(entries.iter().copied()).map(|entry| {
        let lists = debug.routine_at(entry).map(|routine| [&routine.parameters, &routine.locals].map(|each| variables(program, each)));
        let ([parameters, locals], name) = (lists.unwrap_or_default(), names.routine(entry));
        (entry.to_string(), json!({"name": name, "arguments": code.arguments_of(entry), "parameters": parameters, "locals": locals}))
    });
    let primitives = (1..=Primitive::ALL.len() as Word).filter_map(|number| {
        let address = code.last_routine() + 1 + number;
        Some((address.to_string(), json!({"name": code.primitive_at(address)?.name()})))
    });
    each.chain(primitives).collect()
}

fn html(
    names: Names<'_>,
    stretches: &[Recorder<'_>],
    outcome: &Outcome,
    highlight: Option<Highlight>,
) -> String {
    let (program, code) = (names.program, names.program.code());
    let is_near = |&at: &CodeAddress| {
        code.len() <= LONGEST_LISTING
            || stretches.iter().any(|each| each.visited.range(at - 3..=at + 3).next().is_some())
    };
    let listed: Vec<_> = code.addresses().filter(is_near).collect();
    let called = listed
        .iter()
        .filter(|at| code[at.index()].opcode() == Some(Op::Call))
        .filter_map(|&at| code.target(at));
    let entered = stretches.iter().flat_map(|each| each.entries.iter().copied());
    let entries: BTreeSet<_> = called.filter(|entry| entry.index() < code.len()).chain(entered).collect();
    let heading =
        |at| (entries.contains(&at) || program.debug().name_at(at).is_some()).then(|| names.routine(at));
    let listing: Vec<_> =
        listed.iter().map(|&at| json!([at.0, program.spell(at), names.line(at), heading(at)])).collect();
    let lines: BTreeSet<_> = listed.iter().filter_map(|&at| names.line(at)).collect();
    let author = names.loan.map_or(program, |loan| loan.reference);
    let source = author.source.iter().flat_map(|source| (1..).zip(source.text.lines()));
    let source = source.filter(|(number, _)| *number <= LONGEST_LISTING || lines.contains(number));
    let source: Vec<_> =
        source.map(|(number, line)| json!([number, line.chars().take(400).collect::<String>()])).collect();
    let highlight = highlight.map(|Highlight { step, message }| (step, message));
    let data = json!({
        "source": source, "code": listing,
        "globals": variables(program, &program.debug().globals), "routines": routines(names, &entries),
        "stretches": stretches.iter().filter_map(Recorder::json).collect::<Vec<_>>(),
        "missed": stretches[0].end().is_none(),
        "warnings": stretches[0].warnings.iter().chain(&highlight).collect::<Vec<_>>(),
        "open": highlight.as_ref().map(|(step, _)| step.saturating_sub(1)),
        "end": {"status": outcome.status.name(), "steps": outcome.steps, "message": outcome.explanation},
    });
    // With no `<` in it, nothing in the data can close its element. It goes in last, so that it is never searched.
    let data = data.to_string().replace('<', "\\u003c");
    let script = [include_str!("replay.js"), include_str!("stack.js"), include_str!("page.js")].join("\n");
    let page = include_str!("page.html")
        .replace("/*STYLE*/", include_str!("page.css"))
        .replace("/*SCRIPT*/", &script);
    let (head, tail) = page.split_once("/*DATA*/").unwrap_or((&page, ""));
    [&head.replace("/*TITLE*/", &escape_markup(&program.name)), &data, tail].concat()
}
