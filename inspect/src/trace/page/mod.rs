//! A page that replays a run: the stretch that was asked for, and the end if a fault lies beyond that.

mod program;
pub(crate) mod stretch;

use std::io::{self, Read};

use serde_json::{Value, json};
use tam_machine::{Console, InputMode, Limits, Status};

use crate::compare::{Both, Comparison};
use crate::show::escape_markup;
use crate::{Image, Outcome, Selection, Session, StartError};
pub use program::{LONGEST_LISTING, Loan, Names};
use stretch::Recorder;

/// Unless the user says otherwise, a run is given this many steps from the page's start to show how it ends.
const LOOKAHEAD: u64 = 5_000_000_000;
/// Steps before a stretch are watched only if there are at most this many, since that is slow.
const MOST_WATCHED: u64 = 20_000_000;
const STEPS_BEFORE_FAULT: u64 = 2000;

/// A step that the page opens just before, with something to say.
pub struct Highlight {
    pub step: u64,
    message: String,
}

impl Highlight {
    /// The first suspect, if it has run.
    pub fn of(
        comparison: &Comparison,
        Both { reference, object }: Both<&Image>,
    ) -> Option<Highlight> {
        let first = comparison.suspects.first()?;
        let theirs = first.counterpart.and_then(|(at, _)| {
            Some(format!(
                "\nThe reference is then at address {at}: `{}`",
                reference.spell(at)?
            ))
        });
        let message = format!(
            "Suspect: {}{}",
            first.summary(Some(reference), object),
            theirs.unwrap_or_default()
        );
        Some(Highlight {
            step: first.step?,
            message,
        })
    }

    pub fn json(&self) -> Value {
        json!({"step": self.step.saturating_sub(1), "message": self.message})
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
        self.0
            .read(buffer)
            .inspect(|&count| self.1.extend(&buffer[..count]))
    }
}

pub fn make(
    session: Session<'_>,
    selection: &Selection,
    highlight: Option<Highlight>,
    loan: Option<&Loan<'_>>,
) -> Result<Page, StartError> {
    let (
        Session {
            program,
            input: source,
            memory,
            limits,
            sanitize,
            host,
        },
        mut input,
    ) = (session, Vec::new());
    let lookahead = if sanitize { MOST_WATCHED } else { LOOKAHEAD };
    let limits = Limits {
        steps: limits
            .steps
            .or(Some(selection.steps.start().saturating_add(lookahead))),
        ..limits
    };
    let console = Console::new(Keeping(source, &mut input), InputMode::Text, io::sink());
    let mut machine = program.machine(console.interrupted_by(host.interrupt), memory, limits)?;
    let (outcome, steps) = (host.run(program, &mut machine)?, machine.steps);
    drop(machine);

    let is_cut = matches!(
        outcome.status,
        Status::Timeout | Status::Interrupted | Status::StepLimit
    );
    let limits = Limits {
        steps: Some(steps + u64::from(!is_cut)),
        time: None,
        ..limits
    };
    let names = Names { program, loan };
    let record = |selection, sanitize| -> Result<Recorder<'_>, StartError> {
        let mut recorder = Recorder::new(names, selection, sanitize);
        let before = (selection.steps.start() - 1).min(steps.saturating_sub(1));
        let skipped = if before > MOST_WATCHED && !sanitize {
            before
        } else {
            0
        };
        let limits = match &selection.routines {
            Some(_) => Limits {
                steps: limits.steps.min(Some(before + MOST_WATCHED)),
                ..limits
            },
            None => limits,
        };
        Session {
            program,
            input: Box::new(&input[..]),
            memory,
            limits,
            sanitize,
            host: host.clone(),
        }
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
    let warnings = stretches[0]
        .warnings
        .iter()
        .map(|(_, warning)| warning.clone())
        .collect();
    Ok(Page {
        html: html(names, &stretches, &outcome, highlight),
        outcome,
        warnings,
    })
}

fn html(
    names: Names<'_>,
    stretches: &[Recorder<'_>],
    outcome: &Outcome,
    highlight: Option<Highlight>,
) -> String {
    let is_near = |at| {
        stretches
            .iter()
            .any(|each| each.visited.range(at - 3..=at + 3).next().is_some())
    };
    let data = json!({
        "program": names.json(is_near),
        "stretches": stretches.iter().filter_map(Recorder::json).collect::<Vec<_>>(),
        "missed": stretches[0].end().is_none(),
        "warnings": stretches[0].warnings,
        "highlight": highlight.as_ref().map(Highlight::json),
        "end": {"status": outcome.status.name(), "steps": outcome.steps, "message": outcome.explanation},
    });
    // With no `<` in it, nothing in the data can close its element. It goes in last, so that it is never searched.
    let data = data.to_string().replace('<', "\\u003c");
    let script = [
        include_str!("replay.js"),
        include_str!("frames.js"),
        include_str!("stack.js"),
        include_str!("panes.js"),
        include_str!("viewer.js"),
        include_str!("recording.js"),
    ];
    let page = include_str!("page.html")
        .replace("/*STYLE*/", include_str!("viewer.css"))
        .replace("<!--VIEWER-->", include_str!("viewer.html"))
        .replace("/*SCRIPT*/", &script.join("\n"));
    let (head, tail) = page.split_once("/*DATA*/").unwrap_or((&page, ""));
    [
        &head.replace("/*TITLE*/", &escape_markup(&names.program.name)),
        &data,
        tail,
    ]
    .concat()
}
