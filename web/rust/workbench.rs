//! Answers the page's requests, and keeps what must last between them: the object file that the
//! user has opened, and the run that is being looked at. The editor's text comes with each request.

use std::rc::Rc;

use serde_json::{Value, json};
use tam_frontend::Kind;
use tam_inspect::compare::{self, Both, Comparison, Observation};
use tam_inspect::playback::{Direction, Leg, Playback, State};
use tam_inspect::show::Palette;
use tam_inspect::trace::page::{Highlight, Loan, MAX_LISTING, Names, Warning};
use tam_inspect::{Host, Image, Registers, StartError};
use tam_machine::object::ObjectFormat;
use tam_machine::{Console, InputMode, Limits, Prompts, text};

use crate::analysis;
use crate::request::Request;

/// The sanitizer watches this many steps of a run.
const SANITIZED_STEPS: u64 = 5_000_000;
/// The most steps that either program may take in a comparison.
const MAX_COMPARED_STEPS: u64 = 100_000_000;
/// The viewer is given this many of a program's instructions.
const MAX_VIEWED_INSTRUCTIONS: usize = 10 * MAX_LISTING;
const NOTHING_RUNNING: &str = "nothing is running";

/// The answer to a request, or a message for the user.
pub type Answer = Result<Value, String>;

/// A comparison, with the reference that it was made against.
struct Compared {
    comparison: Comparison,
    reference: Image,
}

#[derive(Default)]
pub struct Workbench {
    /// The object file that is open.
    object: Option<Rc<Image>>,
    playback: Option<Playback>,
    /// This is set if the playback is of an object that has been compared.
    compared: Option<Compared>,
}

impl Workbench {
    /// `file` is the bytes that follow the request's JSON.
    pub fn answer(&mut self, request: &Request, file: &[u8]) -> Answer {
        match request.string("ask") {
            "analyse" => Ok(analysis::analyse(
                request.string("name"),
                request.string("text"),
                request.load_options(),
            )),
            "open" => self.open(request, file),
            "build" => build(request),
            "start" => self.start(request),
            "compare" => self.compare(request),
            "advance" => self.advance(request),
            _ => self.answer_about_run(request),
        }
    }

    fn object(&self) -> Result<Rc<Image>, String> {
        self.object.clone().ok_or("no object file is open".into())
    }

    /// Opens a file. A source goes back to the page, for the editor, even if it has errors. Any
    /// other program becomes the object file.
    fn open(&mut self, request: &Request, file: &[u8]) -> Answer {
        let is_named_as_source = is_named_as_source(request);
        let as_source = |kind: Kind| {
            let decoded = text::decode(file);
            json!({"kind": "source", "format": kind.name(), "text": decoded})
        };
        let program = match Image::load(request.string("name"), file, request.load_options()) {
            Ok(program) => program,
            Err(rejection) => {
                return match rejection.cause {
                    Some((kind, _)) if is_named_as_source && text::looks_like_text(file) => {
                        Ok(as_source(kind))
                    }
                    _ => Err(rejection.message),
                };
            }
        };
        if program.kind == Kind::Triangle || is_named_as_source {
            return Ok(as_source(program.kind));
        }

        let mut notes = program.warnings.clone();
        notes.extend(program.flaws());
        let answer = json!({
            "kind": "object",
            "format": program.kind.name(),
            "code": analysis::listing(&program),
            "instructions": program.code().len(),
            "notes": notes,
        });
        self.object = Some(Rc::new(program));
        Ok(answer)
    }

    /// Starts a run of the editor's text, or of the object file if the request has no text.
    fn start(&mut self, request: &Request) -> Answer {
        let program = if request.has("text") {
            Rc::new(request.program()?)
        } else {
            self.object()?
        };
        self.compared = None;
        let description = self.start_playback(program, request)?;
        Ok(json!({"program": description}))
    }

    /// Replaces the playback, and describes its program for the viewer.
    fn start_playback(&mut self, program: Rc<Image>, request: &Request) -> Result<Value, String> {
        let prompts = if request.flag("prompts") {
            Prompts::InOutput
        } else {
            Prompts::Silent
        };
        let memory = Some(request.memory(&program));
        let mut playback = Playback::new(Rc::clone(&program), memory, prompts).map_err(message)?;
        give_input(&mut playback, request);
        self.playback = Some(playback);

        let loan = self.loan();
        let names = Names {
            program: &program,
            loan: loan.as_ref(),
        };
        Ok(names.json(|at| at.index() < MAX_VIEWED_INSTRUCTIONS))
    }

    /// The names and lines that the running program borrows from a reference, if it has one.
    fn loan(&self) -> Option<Loan<'_>> {
        let compared = self.compared.as_ref()?;
        let object = self.playback.as_ref()?.program();
        Loan::of(&compared.comparison, Both::new(&compared.reference, object))
    }

    /// Compares the object file with the editor's text, and starts a run of the object file.
    fn compare(&mut self, request: &Request) -> Answer {
        let reference = request.program()?;
        let object = self.object()?;
        let programs = Both::new(&reference, &*object);
        let input = request.string("input");
        let memory = Some(request.memory(&object));

        let run = |program, limits| observe(program, input, memory, limits);
        let results = compare::observe_both(programs, Limits::default(), run).map_err(message)?;
        let comparison = compare::diagnose(programs, input, memory, results, &Host::default())
            .map_err(message)?;
        let report = comparison.text(programs, input, memory, Palette::Plain);
        let highlight = Highlight::of(&comparison, programs);
        let is_same = comparison.parting.is_none();
        let steps = comparison.results.object.steps;

        self.compared = Some(Compared {
            comparison,
            reference,
        });
        let description = self.start_playback(object, request)?;
        Ok(json!({
            "program": description,
            "report": report,
            "isSame": is_same,
            "steps": steps,
            "highlight": highlight.as_ref().map(Highlight::json),
        }))
    }

    /// Takes the run's next slice, and tells what is new.
    fn advance(&mut self, request: &Request) -> Answer {
        let playback = self.playback.as_mut().ok_or(NOTHING_RUNNING)?;
        give_input(playback, request);
        let printed_before = playback.output().len();
        playback.advance(request.number("steps")).map_err(message)?;

        let (status, outcome) = match playback.state() {
            State::Paused => ("paused", None),
            State::WantsInput => ("wants-input", None),
            State::Ended(outcome) => (outcome.status.name(), Some(outcome)),
        };
        let new_output = playback.output().get(printed_before..).unwrap_or_default();
        Ok(json!({
            "status": status,
            "steps": playback.steps(),
            "message": outcome.and_then(|outcome| outcome.explanation.as_ref()),
            "registers": outcome.map(|outcome| registers_json(outcome.registers)),
            "output": String::from_utf8_lossy(new_output),
        }))
    }

    /// Answers the requests that look at the run and do not change it.
    fn answer_about_run(&self, request: &Request) -> Answer {
        let playback = self.playback.as_ref().ok_or(NOTHING_RUNNING)?;
        match request.string("ask") {
            "where" => Ok(json!({"message": playback.whereabouts().map_err(message)?})),
            "warnings" => {
                let warnings = playback.warnings(SANITIZED_STEPS).map_err(message)?;
                let warnings: Value = warnings.iter().map(Warning::json).collect();
                Ok(json!({"warnings": warnings, "steps": SANITIZED_STEPS}))
            }
            "stretch" => {
                let first = request.number("first");
                let last = request.number("last");
                let stretch = playback.stretch(first, last, self.loan().as_ref());
                Ok(json!({"stretch": stretch.map_err(message)?}))
            }
            "search" => search(playback, request),
            other => Err(format!("there is no request `{other}`")),
        }
    }
}

/// The message for an error that kept a run from starting.
fn message(error: impl Into<StartError>) -> String {
    error.into().0
}

/// Whether a file's name says that it belongs in the editor.
fn is_named_as_source(request: &Request) -> bool {
    let name = request.string("name").to_ascii_lowercase();
    let name = name.trim_end_matches(".txt");
    // Beside a Triangle source, assembly is some compiler's code.
    name.ends_with(".tri") || (name.ends_with(".tasm") && request.flag("editsAssembly"))
}

/// Translates the editor's text to an object file.
fn build(request: &Request) -> Answer {
    let format = ObjectFormat::ALL
        .into_iter()
        .find(|format| format.name() == request.string("to"))
        .unwrap_or(ObjectFormat::Classic);
    let bytes = request.program()?.object_file(format);
    Ok(json!({"bytes": bytes.map_err(|error| error.to_string())?}))
}

fn give_input(playback: &mut Playback, request: &Request) {
    playback.give_input(request.string("input"));
    if request.flag("isLast") {
        playback.close_input();
    }
}

/// Runs one of the two programs of a comparison.
fn observe(
    program: &Image,
    input: &str,
    memory: Option<u32>,
    mut limits: Limits,
) -> Result<Observation, StartError> {
    limits.steps = limits.steps.min(Some(MAX_COMPARED_STEPS));
    let mut output = Vec::new();
    let console = Console::new(input.as_bytes(), InputMode::Text, &mut output);
    let mut machine = program.machine(console, memory, limits)?;
    let outcome = Host::default().run(program, &mut machine)?;
    drop(machine);
    Ok(Observation {
        status: outcome.status,
        output,
        steps: outcome.steps.unwrap_or_default(),
        explanation: outcome.explanation,
    })
}

fn registers_json(registers: Registers) -> Value {
    json!({"CP": registers.cp, "ST": registers.st, "LB": registers.lb, "HT": registers.ht})
}

/// Makes one leg of a search.
fn search(playback: &Playback, request: &Request) -> Answer {
    let direction = if request.flag("isForward") {
        Direction::Forward
    } else {
        Direction::Backward
    };
    let leg = playback.search(&request.goal(), request.number("from"), direction);
    Ok(match leg.map_err(message)? {
        Leg::Found(step) => json!({"found": step}),
        Leg::Reached { step, depth } => json!({"reached": step, "depth": depth}),
        Leg::Nothing => json!({}),
    })
}
