//! Makes a page that replays a run, with no engine behind it.
//!
//! The page holds the viewer (the scripts and styles in this folder), the program (see `program`),
//! and one or two recorded *stretches* of the run (see `stretch`). Recording is slow and bulky, so
//! a stretch is short, but the page should still show how the run ends. The program is therefore
//! run up to three times, on the same input:
//!
//! 1. at full speed, to learn the outcome and the number of steps;
//! 2. to record the stretch that was asked for;
//! 3. to record the last steps, if the run does not halt and its end lies beyond that stretch.

mod program;
mod start;
pub(crate) mod stretch;
mod types;

use std::io::{self, Read};

use serde_json::{Value, json};
use tam_machine::{CodeAddress, Console, InputMode, Limits, Status};

use crate::compare::{Both, Comparison};
use crate::show::escape_markup;
use crate::{Host, Image, Outcome, Selection, Session, StartError};
pub use program::{Loan, MAX_LISTING, Names};
use stretch::Recorder;
pub use stretch::Warning;

/// Unless the user sets a limit, a run is given this many steps from the page's start in which to
/// end.
const LOOKAHEAD_STEPS: u64 = 5_000_000_000;
/// Watching is slow, so no more steps than this are watched on the way to a stretch, or sanitized.
const MAX_WATCHED_STEPS: u64 = 20_000_000;
/// The length of the stretch that leads up to a fault.
const STEPS_BEFORE_FAULT: u64 = 2000;
/// Of a long program, the page lists the instructions within this distance of those that ran.
const LISTED_NEIGHBOURS: i32 = 3;

/// The viewer's scripts, in the order in which they are joined.
const SCRIPTS: [&str; 7] = [
    include_str!("replay.js"),
    include_str!("frames.js"),
    include_str!("stack.js"),
    include_str!("panes.js"),
    include_str!("controls.js"),
    include_str!("viewer.js"),
    include_str!("recording.js"),
];

/// A step that the page opens just before, with a message about it.
pub struct Highlight {
    pub step: u64,
    message: String,
}

impl Highlight {
    /// The highlight for a comparison's first suspect, if that has run.
    pub fn of(comparison: &Comparison, programs: Both<&Image>) -> Option<Highlight> {
        let suspect = comparison.suspects.first()?;
        let step = suspect.step?;
        let summary = suspect.summary(Some(programs.reference), programs.object);
        let mut message = format!("Suspect: {summary}");
        if let Some(counterpart) = suspect.counterpart
            && counterpart.step.is_some()
            && let Some(instruction) = programs.reference.spell(counterpart.at)
        {
            let at = counterpart.at;
            message += &format!("\nThe reference is then at address {at}: `{instruction}`");
        }
        Some(Highlight { step, message })
    }

    pub fn json(&self) -> Value {
        json!({"step": self.step.saturating_sub(1), "message": self.message})
    }
}

/// A page, and what came of the run that it shows.
pub struct Page {
    pub html: String,
    pub outcome: Outcome,
    /// The sanitizer's warnings.
    pub warnings: Vec<String>,
}

/// Makes the page for a session's run.
pub fn make(
    session: Session<'_>,
    selection: &Selection,
    highlight: Option<Highlight>,
    loan: Option<&Loan<'_>>,
) -> Result<Page, StartError> {
    let program = session.program;
    let sanitize = session.sanitize;
    let names = Names { program, loan };
    let run = FinishedRun::new(session, *selection.steps.start())?;

    let mut first = Recorder::new(names, selection);
    if sanitize {
        first.collect_warnings();
    }
    run.replay(&mut first)?;
    let warnings = first.warnings().iter();
    let warnings = warnings.map(|warning| warning.message.clone()).collect();

    let last_shown = first.last_step();
    let before_ending = run.steps.saturating_sub(STEPS_BEFORE_FAULT);
    let ending = Selection {
        steps: before_ending.max(last_shown.unwrap_or(0)) + 1..=u64::MAX,
        routines: None,
    };
    let mut stretches = vec![first];
    if run.outcome.status != Status::Halted && last_shown != Some(run.steps) {
        let mut last = Recorder::new(names, &ending);
        run.replay(&mut last)?;
        stretches.push(last);
    }

    let data = page_data(names, &stretches, &run.outcome, highlight);
    Ok(Page {
        html: html(&program.name, &data),
        outcome: run.outcome,
        warnings,
    })
}

/// A run that has been made once, with all that is needed to repeat it.
struct FinishedRun<'a> {
    program: &'a Image,
    memory: Option<u32>,
    host: Host<'a>,
    /// The input that the run read.
    input: Vec<u8>,
    /// Limits under which a replay ends where the run did.
    replay_limits: Limits,
    outcome: Outcome,
    steps: u64,
}

impl<'a> FinishedRun<'a> {
    /// Makes a session's run at full speed. `first_shown` is the step at which the page will start.
    fn new(session: Session<'a>, first_shown: u64) -> Result<Self, StartError> {
        let lookahead = if session.sanitize {
            MAX_WATCHED_STEPS
        } else {
            LOOKAHEAD_STEPS
        };
        let mut limits = session.limits;
        limits.steps = limits.steps.or(Some(first_shown.saturating_add(lookahead)));

        let mut input = Vec::new();
        let reader = CopyingReader {
            source: session.input,
            copy: &mut input,
        };
        let console = Console::new(reader, InputMode::Text, io::sink())
            .interrupted_by(session.host.interrupt);
        let mut machine = session.program.machine(console, session.memory, limits)?;
        let outcome = session.host.run(session.program, &mut machine)?;
        let steps = machine.steps;
        drop(machine);

        // A run that ended by itself is allowed one step more, in which to reach its fault.
        let was_stopped = matches!(
            outcome.status,
            Status::Timeout | Status::Interrupted | Status::StepLimit
        );
        let replay_limits = Limits {
            steps: Some(steps + u64::from(!was_stopped)),
            time: None,
            ..limits
        };
        Ok(FinishedRun {
            program: session.program,
            memory: session.memory,
            host: session.host,
            input,
            replay_limits,
            outcome,
            steps,
        })
    }

    /// Repeats the run for a recorder.
    fn replay(&self, recorder: &mut Recorder<'_>) -> Result<(), StartError> {
        let selection = recorder.selection();
        let sanitize = recorder.collects_warnings();
        let steps_before = (selection.steps.start() - 1).min(self.steps.saturating_sub(1));
        // The sanitizer must see a run from its start.
        let skipped = if steps_before > MAX_WATCHED_STEPS && !sanitize {
            steps_before
        } else {
            0
        };
        let mut limits = self.replay_limits;
        if selection.routines.is_some() {
            // The routines may never be called, so the wait for them is bounded.
            limits.steps = limits.steps.min(Some(steps_before + MAX_WATCHED_STEPS));
        }
        let session = Session {
            program: self.program,
            input: Box::new(&self.input[..]),
            memory: self.memory,
            limits,
            sanitize,
            host: self.host.clone(),
        };
        session.follow_after(skipped, recorder)?;
        Ok(())
    }
}

/// A reader that keeps a copy of all that is read from it.
struct CopyingReader<'a, R> {
    source: R,
    copy: &'a mut Vec<u8>,
}

impl<R: Read> Read for CopyingReader<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.copy.extend(&buffer[..count]);
        Ok(count)
    }
}

/// The data that recording.js reads. The first of `stretches` is the one that was asked for.
fn page_data(
    names: Names<'_>,
    stretches: &[Recorder<'_>],
    outcome: &Outcome,
    highlight: Option<Highlight>,
) -> Value {
    let is_listed = |at: CodeAddress| {
        let near = || at - LISTED_NEIGHBOURS..=at + LISTED_NEIGHBOURS;
        stretches.iter().any(|each| each.has_visited(near()))
    };
    let requested = &stretches[0];
    let recorded: Value = stretches.iter().filter_map(Recorder::json).collect();
    let warnings: Value = requested.warnings().iter().map(Warning::json).collect();
    json!({
        "program": names.json(is_listed),
        "stretches": recorded,
        "missed": requested.last_step().is_none(),
        "warnings": warnings,
        "highlight": highlight.as_ref().map(Highlight::json),
        "end": {
            "status": outcome.status.name(),
            "steps": outcome.steps,
            "message": outcome.explanation,
        },
    })
}

fn html(title: &str, data: &Value) -> String {
    let page = include_str!("page.html")
        .replace("/*STYLE*/", include_str!("viewer.css"))
        .replace("<!--VIEWER-->", include_str!("viewer.html"))
        .replace("/*SCRIPT*/", &SCRIPTS.join("\n"));
    // The title and the data are the user's text, so neither may be searched for a placeholder.
    let (head, tail) = page.split_once("/*DATA*/").unwrap_or((&page, ""));
    let head = head.replace("/*TITLE*/", &escape_markup(title));
    // With no `<` in it, nothing in the data can close its element.
    let data = data.to_string().replace('<', "\\u003c");
    head + &data + tail
}
