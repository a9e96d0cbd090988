//! Results as a table for a terminal, and the cells that other tables share with it.

use std::fmt::Write;

use tam_frontend::protocol_name;
use tam_inspect::show::{counted, grouped, harmless, indented};
use tam_jit::Lift;

use super::results::{Measured, Timing};
use super::units;
use crate::Status;

/// A column of figures.
pub struct Column {
    pub heading: &'static str,
    /// The cell of a row, if the row has this figure.
    pub cell: fn(&Measured, &Timing) -> Option<String>,
}

pub const COLUMNS: [Column; 9] = [
    Column {
        heading: "median",
        cell: |_, timing| Some(units::time(timing.times.median())),
    },
    Column {
        heading: "95% interval",
        cell: |_, timing| {
            let interval = units::interval(timing.times.interval()?, timing.times.median());
            Some(if timing.is_noisy() {
                format!("? {interval}")
            } else {
                interval
            })
        },
    },
    Column {
        heading: "warm",
        cell: |_, timing| Some(units::time(timing.inside.as_ref()?.warm)),
    },
    Column {
        heading: "compile",
        cell: |_, timing| timing.inside.as_ref()?.compile.map(units::time),
    },
    Column {
        heading: "CPU",
        cell: |_, timing| timing.inside.as_ref()?.cpu.map(units::time),
    },
    Column {
        heading: "memory",
        cell: |_, timing| timing.inside.as_ref()?.peak_bytes.map(units::bytes),
    },
    Column {
        heading: "per call",
        cell: |measured, timing| measured.seconds_per_call(timing).map(units::time),
    },
    Column {
        heading: "speed-up",
        cell: |measured, timing| measured.speed_up(timing).map(units::ratio),
    },
    Column {
        heading: "since baseline",
        cell: |_, timing| {
            let change = timing.change.as_ref()?;
            let percent = 100.0 * (timing.times.median() / change.saved.median - 1.0);
            Some(format!("{percent:+.0}%, {}", change.verdict.name()))
        },
    },
];

/// A table with a row for each engine, and notes below it. `earlier` has the benchmarks before it.
pub fn text(measured: &Measured, earlier: &[Measured]) -> String {
    let counts = measured.counts;
    let mut text = format!(
        "{}: {}, {}, maximum call depth {}\n",
        harmless(&measured.identity.title()),
        counted(counts.steps, "step"),
        counted(counts.calls, "call"),
        grouped(counts.depth)
    );
    if !measured.timings.is_empty() {
        text += &aligned(&columns(measured, earlier));
    }
    for note in notes(measured) {
        let _ = writeln!(text, "  note: {note}");
    }
    for trouble in &measured.troubles {
        text += &indented(&format!("not timed: {trouble}"));
    }
    text
}

/// The cells of each column that has any figure, from its heading down.
fn columns(measured: &Measured, earlier: &[Measured]) -> Vec<Vec<String>> {
    let mut columns = Vec::new();
    let mut add = |heading: &str, cell: &dyn Fn(&Timing) -> Option<String>| {
        let cells: Vec<_> = measured.timings.iter().map(cell).collect();
        if cells.iter().any(Option::is_some) {
            let cells = cells.into_iter().map(|cell| cell.unwrap_or("-".into()));
            columns.push([heading.into()].into_iter().chain(cells).collect());
        }
    };
    add("engine", &|timing| Some(harmless(&timing.label())));
    for column in &COLUMNS {
        add(column.heading, &|timing| (column.cell)(measured, timing));
    }
    add("growth", &|timing| {
        growth(measured, earlier.last()?, timing).map(units::ratio)
    });
    if let Some((protocol, first)) = under_first_protocol(measured, earlier) {
        add(&format!("time over {protocol}"), &|timing| {
            let theirs = first.timing(&timing.engine)?.times.median();
            Some(units::ratio(timing.times.median() / theirs))
        });
    }
    columns
}

/// The same program on the same input under the first protocol, with that protocol's name.
fn under_first_protocol<'a>(
    measured: &Measured,
    earlier: &'a [Measured],
) -> Option<(&'static str, &'a Measured)> {
    let own = &measured.identity;
    let first = earlier
        .iter()
        .find(|each| each.identity.name == own.name && each.identity.size == own.size)?;
    Some((protocol_name(first.identity.protocol?), first))
}

/// How many times as long an engine takes as at the previous size of the same sweep.
fn growth(measured: &Measured, previous: &Measured, timing: &Timing) -> Option<f64> {
    let [now, before] = [measured, previous].map(|each| &each.identity);
    let is_same_sweep = now.size.is_some() && now.program() == before.program();
    let earlier = previous.timing(&timing.engine).filter(|_| is_same_sweep)?;
    Some(timing.times.median() / earlier.times.median())
}

/// Lays out some columns. The first is flush left, and the others flush right.
fn aligned(columns: &[Vec<String>]) -> String {
    let width_of = |cells: &Vec<String>| cells.iter().map(|cell| cell.chars().count()).max();
    let mut text = String::new();
    for row in 0..columns[0].len() {
        for (index, cells) in columns.iter().enumerate() {
            let width = width_of(cells).unwrap_or(0);
            let _ = match index {
                0 => write!(text, "  {:width$}", cells[row]),
                _ => write!(text, "  {:>width$}", cells[row]),
            };
        }
        text.push('\n');
    }
    text
}

/// What a reader must know in order not to be misled by a benchmark's figures.
pub fn notes(measured: &Measured) -> Vec<String> {
    let mut notes = Vec::new();
    if measured.counts.status == Status::StepLimit {
        notes.push("`--max-steps` has cut each run short".into());
    }
    let why_not_lifted = if measured.identity.calls_by_jumps() {
        "this protocol's routines return by `JUMPI`, which lifted code cannot run"
    } else {
        "`tam run --jit-log` says why"
    };
    let mut saved_steps = None;
    for timing in &measured.timings {
        let engine = harmless(&timing.engine);
        match timing.inside.as_ref() {
            Some(inside) if inside.lifted == Lift::GaveUp => notes.push(format!(
                "under `{engine}`, lifted code gave up, and the time includes its attempt; \
                 {why_not_lifted}"
            )),
            Some(_) if timing.has_fallen_back() => notes.push(
                "the program could not be lifted; `tam run --engine lifted --jit-log` says why"
                    .into(),
            ),
            Some(_) => {}
            None => notes.push(format!(
                "the time of `{engine}` includes starting its process, and those of tam's engines do not"
            )),
        }
        if let Some(change) = &timing.change {
            saved_steps = Some(change.saved.steps);
            let no_inline = timing
                .inside
                .as_ref()
                .is_some_and(|inside| inside.no_inline);
            if change.saved.no_inline != no_inline {
                let with = if no_inline { "without" } else { "with" };
                notes.push(format!(
                    "the baseline's `{engine}` was timed {with} `--no-inline`"
                ));
            }
        }
    }
    if let Some(steps) = saved_steps.filter(|&steps| steps != measured.counts.steps) {
        let steps = counted(steps, "step");
        notes.push(format!(
            "the baseline took {steps}, so the program, its input or an option has changed"
        ));
    }
    notes
}
