//! Answers the requests about a run, and keeps that run between them.

use std::rc::Rc;

use serde_json::{Value, json};
use tam_inspect::compare::{self, Both, Comparison, Observation};
use tam_inspect::playback::{Direction, Leg, Playback, State};
use tam_inspect::show::Palette;
use tam_inspect::trace::page::{Highlight, Loan, MAX_LISTING, Names, Warning};
use tam_inspect::{Host, Image, Registers, StartError};
use tam_machine::{Console, InputMode, Limits, Op};

use crate::request::{Answer, MAX_MEMORY, Request};
use crate::wording;

/// The sanitizer watches this many steps of a run.
const SANITIZED_STEPS: u64 = 5_000_000;
/// It watches fewer if they could take as long as this many simple steps.
const MAX_SANITIZED_WORK: u64 = 200_000_000;
/// The most steps that either program may take in a comparison.
const MAX_COMPARED_STEPS: u64 = 100_000_000;
/// The viewer is given this many of a program's instructions.
const MAX_VIEWED_INSTRUCTIONS: usize = 10 * MAX_LISTING;
/// Moving this many words takes about as long as one simple step.
const WORDS_MOVED_IN_A_STEP: u64 = 32;
const NOTHING_RUNNING: &str = "nothing is running";

/// A comparison, with the reference that it was made against.
struct Compared {
    comparison: Comparison,
    reference: Image,
}

#[derive(Default)]
pub struct Workbench {
    playback: Option<Playback>,
    /// The number of words in the playback's store.
    memory: u32,
    /// This is set if the playback is of an object that has been compared.
    compared: Option<Compared>,
}

impl Workbench {
    /// `file` is the bytes that follow the request's JSON.
    pub fn answer(&mut self, request: &Request, file: &[u8]) -> Answer {
        match request.string("ask") {
            "start" => self.start(request, file),
            "compare" => self.compare(request, file),
            "advance" => self.advance(request),
            _ => self.answer_about_run(request),
        }
    }

    /// Starts a run of the object file if the request names one, and else of the editor's text.
    fn start(&mut self, request: &Request, file: &[u8]) -> Answer {
        let program = if request.has("objectName") {
            request.object(file)?
        } else {
            request.program()?
        };
        self.compared = None;
        self.start_playback(program, request)
    }

    /// Replaces the playback, and describes its program for the viewer.
    fn start_playback(&mut self, program: Image, request: &Request) -> Answer {
        let program = Rc::new(program);
        self.memory = request.memory(&program);
        let mut playback =
            Playback::new(Rc::clone(&program), Some(self.memory)).map_err(message)?;
        give_input(&mut playback, request);
        self.playback = Some(playback);

        let loan = self.loan();
        let names = Names {
            program: &program,
            loan: loan.as_ref(),
        };
        Ok(json!({
            "program": names.json(|at| at.index() < MAX_VIEWED_INSTRUCTIONS),
            "slowestStep": slowest_step(&program),
        }))
    }

    /// The names and lines that the running program borrows from a reference, if it has one.
    fn loan(&self) -> Option<Loan<'_>> {
        let compared = self.compared.as_ref()?;
        let object = self.playback.as_ref()?.program();
        Loan::of(&compared.comparison, Both::new(&compared.reference, object))
    }

    /// Compares the object file with the editor's text, and starts a run of the object file.
    fn compare(&mut self, request: &Request, file: &[u8]) -> Answer {
        let reference = request.program()?;
        let object = request.object(file)?;
        let programs = Both::new(&reference, &object);
        let input = request.string("input");
        let memory = Some(request.memory(&object));

        let run = |program, limits| observe(program, input, memory, limits);
        let results = compare::observe_both(programs, Limits::default(), run).map_err(message)?;
        let comparison = compare::diagnose(programs, input, memory, results, &Host::default())
            .map_err(message)?;
        let report = comparison.text(programs, input, memory, Palette::Plain);
        let verdict = json!({
            "report": wording::for_page(&report),
            "readsInput": reference.reads_input(),
            "steps": comparison.results.object.steps,
            "highlight": Highlight::of(&comparison, programs).map(|each| each.json()),
        });

        self.compared = Some(Compared {
            comparison,
            reference,
        });
        let mut answer = self.start_playback(object, request)?;
        answer["verdict"] = verdict;
        Ok(answer)
    }

    /// Takes the run's next slice, and tells what is new.
    fn advance(&mut self, request: &Request) -> Answer {
        let playback = self.playback.as_mut().ok_or(NOTHING_RUNNING)?;
        give_input(playback, request);
        let printed_before = playback.output().len();
        playback.advance(request.number("steps")).map_err(message)?;

        let new_output = playback.output().get(printed_before..).unwrap_or_default();
        let mut progress = json!({
            "steps": playback.steps(),
            "output": String::from_utf8_lossy(new_output),
            "message": null,
        });
        match playback.state() {
            State::Paused => progress["status"] = json!("paused"),
            State::WantsInput { prompt } => {
                progress["status"] = json!("wants-input");
                progress["prompt"] = json!(prompt);
            }
            State::Ended(outcome) => {
                let reword = if self.memory == MAX_MEMORY {
                    wording::for_largest_store
                } else {
                    wording::for_page
                };
                progress["status"] = json!(outcome.status.name());
                progress["message"] = json!(outcome.explanation.as_deref().map(reword));
                progress["registers"] = registers_json(outcome.registers);
            }
        }
        Ok(progress)
    }

    /// Answers the requests that look at the run and do not change it.
    fn answer_about_run(&self, request: &Request) -> Answer {
        let playback = self.playback.as_ref().ok_or(NOTHING_RUNNING)?;
        match request.string("ask") {
            "where" => Ok(json!({"message": playback.whereabouts().map_err(message)?})),
            "warnings" => {
                let affordable = MAX_SANITIZED_WORK / slowest_step(playback.program());
                let max_steps = SANITIZED_STEPS.min(affordable);
                let warnings = playback.warnings(max_steps).map_err(message)?;
                let warnings: Value = warnings.iter().map(Warning::json).collect();
                Ok(json!({"warnings": warnings, "isFinal": playback.steps() > max_steps}))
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

/// How many times as long as a simple step the program's slowest can take. One instruction can move
/// a whole array, so a number of steps alone does not bound a time.
fn slowest_step(program: &Image) -> u64 {
    let moves_words = |op| {
        matches!(
            op,
            Op::Load | Op::LoadI | Op::Store | Op::StoreI | Op::Pop | Op::Return
        )
    };
    let instructions = program.code().iter();
    let moves = instructions.filter(|each| each.opcode().is_some_and(moves_words));
    let most_words = moves.map(|each| each.n.max(0) as u64).max();
    1 + most_words.unwrap_or(0) / WORDS_MOVED_IN_A_STEP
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
