//! The user's source, a dropped object file, and the run that is being looked at.

use std::rc::Rc;

use serde_json::{Value, json};
use tam_frontend::{Kind, LoadOptions};
use tam_inspect::compare::{self, Both, Comparison, Observation};
use tam_inspect::playback::{Goal, Leg, Playback, State};
use tam_inspect::show::Palette;
use tam_inspect::trace::page::{Highlight, LONGEST_LISTING, Loan, Names};
use tam_inspect::{Host, Image, StartError};
use tam_machine::object::ObjectFormat;
use tam_machine::{
    CodeAddress, Console, DataAddress, InputMode, Limits, Prompts, Word, WordSize, text,
};

use crate::analysis;

/// A tab has no room for the store that 32-bit words get on the command line.
const MOST_WORDS: u32 = 1 << 20;
const SANITIZED_STEPS: u64 = 5_000_000;
const COMPARED_STEPS: u64 = 100_000_000;

/// The error is for the user.
type Answer = Result<Value, String>;

#[derive(Default)]
pub struct Workbench {
    object: Option<Rc<Image>>,
    playback: Option<Playback>,
    /// With its reference, if the playback is of an object that has been compared.
    comparison: Option<(Comparison, Image)>,
}

fn string<'a>(request: &'a Value, key: &str) -> &'a str {
    request[key].as_str().unwrap_or_default()
}

fn count(request: &Value, key: &str) -> u64 {
    request[key].as_u64().unwrap_or_default()
}

fn options(request: &Value) -> LoadOptions {
    let mut options = LoadOptions::default();
    options.word = if count(request, "word") == 32 {
        WordSize::Bits32
    } else {
        WordSize::Bits16
    };
    options.format =
        Kind::formats().find(|&format| Kind::of(format).name() == string(request, "format"));
    options
}

fn source(request: &Value) -> Result<Image, String> {
    Image::load(
        string(request, "name"),
        string(request, "text").as_bytes(),
        options(request),
    )
    .map_err(|rejection| rejection.message)
}

fn memory(program: &Image, request: &Value) -> Option<u32> {
    Some(
        request["memory"]
            .as_u64()
            .map_or(program.config(None).memory, |words| words as u32)
            .min(MOST_WORDS),
    )
}

fn goal(goal: &Value) -> Goal {
    let number = |value: &Value| value.as_i64().map(|number| number as Word);
    match (string(goal, "kind"), number(&goal["word"])) {
        ("call", _) => Goal::Call,
        ("write", Some(word)) => Goal::Write(DataAddress(word)),
        _ => {
            let addresses = goal["addresses"]
                .as_array()
                .map(|all| all.iter().filter_map(number).map(CodeAddress).collect());
            Goal::Place {
                addresses,
                depth: goal["depth"].as_i64(),
            }
        }
    }
}

fn told(error: impl Into<StartError>) -> String {
    error.into().0
}

impl Workbench {
    /// `file` is what follows the request.
    pub fn answer(&mut self, request: &Value, file: &[u8]) -> Answer {
        match string(request, "ask") {
            "analyse" => Ok(analysis::analyse(
                string(request, "name"),
                string(request, "text"),
                options(request),
            )),
            "open" => self.open(request, file),
            "build" => {
                let format = ObjectFormat::ALL
                    .into_iter()
                    .find(|format| format.name() == string(request, "to"));
                let bytes = source(request)?.object_file(format.unwrap_or(ObjectFormat::Classic));
                Ok(json!({"bytes": bytes.map_err(|error| error.to_string())?}))
            }
            "start" => {
                let program = if request["text"].is_null() {
                    self.object()?
                } else {
                    Rc::new(source(request)?)
                };
                self.comparison = None;
                self.start(program, request)
            }
            "compare" => self.compare(request),
            _ => self.answer_of_run(request),
        }
    }

    fn object(&self) -> Result<Rc<Image>, String> {
        self.object.clone().ok_or("no object file is open".into())
    }

    /// A text comes back for the editor, if it is a program or is named as one.
    fn open(&mut self, request: &Value, file: &[u8]) -> Answer {
        let name = string(request, "name");
        let program = Image::load(name, file, options(request));
        // Beside a Triangle source, assembly is some compiler's code.
        let extensions: &[&str] = if request["editsAssembly"] == true {
            &[".tri", ".tasm"]
        } else {
            &[".tri"]
        };
        let is_named = extensions.iter().any(|extension| {
            name.to_ascii_lowercase()
                .trim_end_matches(".txt")
                .ends_with(extension)
        });
        let kind = match &program {
            Ok(program) => program.kind,
            Err(rejection) => {
                rejection
                    .cause
                    .as_ref()
                    .filter(|_| is_named && text::looks_like_text(file))
                    .ok_or(rejection.message.clone())?
                    .0
            }
        };
        let Some(program) = program.ok().filter(|_| kind != Kind::Triangle && !is_named) else {
            return Ok(
                json!({"kind": "source", "format": kind.name(), "text": text::decode(file)}),
            );
        };
        let notes = [program.warnings.clone(), program.flaws()].concat();
        let (code, instructions) = (
            analysis::listing(&program)["code"].take(),
            program.code().len(),
        );
        self.object = Some(Rc::new(program));
        Ok(
            json!({"kind": "object", "format": kind.name(), "code": code, "instructions": instructions, "notes": notes}),
        )
    }

    fn start(&mut self, program: Rc<Image>, request: &Value) -> Answer {
        let prompts = if request["prompts"] == true {
            Prompts::InOutput
        } else {
            Prompts::Silent
        };
        let mut playback =
            Playback::new(Rc::clone(&program), memory(&program, request), prompts).map_err(told)?;
        playback.give_input(string(request, "input"), request["isLast"] == true);
        self.playback = Some(playback);
        let loan = self.loan();
        Ok(
            json!({"program": Names { program: &program, loan: loan.as_ref() }.json(|at| at.index() < 10 * LONGEST_LISTING)}),
        )
    }

    fn loan(&self) -> Option<Loan<'_>> {
        let (comparison, reference) = self.comparison.as_ref()?;
        Loan::of(
            comparison,
            Both {
                reference,
                object: self.playback.as_ref()?.program(),
            },
        )
    }

    fn compare(&mut self, request: &Value) -> Answer {
        let (reference, object, input, host) = (
            source(request)?,
            self.object()?,
            string(request, "input"),
            Host::default(),
        );
        let (programs, memory) = (
            Both {
                reference: &reference,
                object: &*object,
            },
            memory(&object, request),
        );
        let results = compare::observe_both(programs, Limits::default(), |program, limits| {
            let (limits, mut output) = (
                Limits {
                    steps: limits.steps.min(Some(COMPARED_STEPS)),
                    ..limits
                },
                Vec::new(),
            );
            let console = Console::new(input.as_bytes(), InputMode::Text, &mut output);
            let outcome = host.run(program, &mut program.machine(console, memory, limits)?)?;
            Ok::<_, StartError>(Observation {
                status: outcome.status,
                output,
                steps: outcome.steps.unwrap_or_default(),
                explanation: outcome.explanation,
            })
        });
        let comparison = compare::diagnose(programs, input, memory, results.map_err(told)?, &host)
            .map_err(told)?;
        let (report, highlight) = (
            comparison.text(programs, input, memory, Palette::Plain),
            Highlight::of(&comparison, programs),
        );
        let (is_same, steps) = (
            comparison.parting.is_none(),
            comparison.results.object.steps,
        );
        self.comparison = Some((comparison, reference));
        let mut answer = self.start(object, request)?;
        (answer["report"], answer["isSame"], answer["steps"]) =
            (json!(report), json!(is_same), json!(steps));
        answer["highlight"] = json!(highlight.as_ref().map(Highlight::json));
        Ok(answer)
    }

    fn answer_of_run(&mut self, request: &Value) -> Answer {
        if string(request, "ask") == "advance" {
            let playback = self.playback.as_mut().ok_or("nothing is running")?;
            playback.give_input(string(request, "input"), request["isLast"] == true);
            let printed = playback.output().len();
            playback.advance(count(request, "steps")).map_err(told)?;
            let (status, message, registers) = match playback.state() {
                State::Paused => ("paused", None, None),
                State::WantsInput => ("wants-input", None, None),
                State::Ended(outcome) => (
                    outcome.status.name(),
                    outcome.explanation.as_ref(),
                    Some(outcome.registers),
                ),
            };
            let registers = registers
                .map(|each| json!({"CP": each.cp, "ST": each.st, "LB": each.lb, "HT": each.ht}));
            let output =
                String::from_utf8_lossy(playback.output().get(printed..).unwrap_or_default());
            return Ok(
                json!({"status": status, "steps": playback.steps(), "message": message, "registers": registers, "output": output}),
            );
        }
        let playback = self.playback.as_ref().ok_or("nothing is running")?;
        let answer = match string(request, "ask") {
            "where" => playback
                .whereabouts()
                .map(|message| json!({"message": message})),
            "warnings" => playback
                .warnings(SANITIZED_STEPS)
                .map(|warnings| json!({"warnings": warnings, "steps": SANITIZED_STEPS})),
            "stretch" => playback
                .stretch(
                    count(request, "first"),
                    count(request, "last"),
                    self.loan().as_ref(),
                )
                .map(|stretch| json!({"stretch": stretch})),
            "search" => playback
                .search(
                    &goal(&request["goal"]),
                    count(request, "from"),
                    request["isForward"] == true,
                )
                .map(|leg| match leg {
                    Leg::Found(step) => json!({"found": step}),
                    Leg::Reached { step, depth } => json!({"reached": step, "depth": depth}),
                    Leg::Nothing => json!({}),
                }),
            other => return Err(format!("there is no request `{other}`")),
        };
        answer.map_err(told)
    }
}
