//! Results as one table with a row for each benchmark and engine: as CSV, and as Markdown.

use std::fmt::Write;

use tam_classroom::suite::reports::spreadsheet::{BYTE_ORDER_MARK, as_text};
use tam_frontend::protocol_name;
use tam_inspect::show::{grouped, harmless};

use super::computer::Computer;
use super::results::{Measured, Timing};
use super::table::{self, COLUMNS};

/// Each timing, with its benchmark.
fn rows(results: &[Measured]) -> impl Iterator<Item = (&Measured, &Timing)> {
    results.iter().flat_map(|measured| {
        measured
            .timings
            .iter()
            .map(move |timing| (measured, timing))
    })
}

const CSV_HEADINGS: [&str; 24] = [
    "name",
    "size",
    "protocol",
    "engine",
    "no_inline",
    "lifted",
    "steps",
    "calls",
    "max_depth",
    "runs",
    "median_seconds",
    "interval_low",
    "interval_high",
    "noisy",
    "warm_seconds",
    "compile_seconds",
    "cpu_seconds",
    "peak_bytes",
    "seconds_per_call",
    "speed_up",
    "baseline_seconds",
    "verdict",
    "status",
    "options",
];

fn cell(figure: Option<impl ToString>) -> String {
    figure.map(|figure| figure.to_string()).unwrap_or_default()
}

fn csv_row(measured: &Measured, timing: &Timing) -> [String; CSV_HEADINGS.len()] {
    let Measured {
        identity, counts, ..
    } = measured;
    let inside = timing.inside.as_ref();
    let interval = timing.times.interval();
    let change = timing.change.as_ref();
    [
        as_text(&identity.name),
        cell(identity.size),
        cell(identity.protocol.map(protocol_name)),
        as_text(&timing.engine),
        cell(inside.map(|inside| inside.no_inline)),
        cell(inside.map(|inside| inside.lifted.name())),
        counts.steps.to_string(),
        counts.calls.to_string(),
        counts.depth.to_string(),
        timing.times.sorted().len().to_string(),
        timing.times.median().to_string(),
        cell(interval.map(|interval| interval.low)),
        cell(interval.map(|interval| interval.high)),
        timing.is_noisy().to_string(),
        cell(inside.map(|inside| inside.warm)),
        cell(inside.and_then(|inside| inside.compile)),
        cell(inside.and_then(|inside| inside.cpu)),
        cell(inside.and_then(|inside| inside.peak_bytes)),
        cell(measured.seconds_per_call(timing)),
        cell(measured.speed_up(timing)),
        cell(change.map(|change| change.saved.median)),
        cell(change.map(|change| change.verdict.name())),
        counts.status.name().into(),
        as_text(&measured.settings),
    ]
}

/// The figures in full, for a program or a spreadsheet. A figure that a row lacks is empty.
pub fn csv(results: &[Measured]) -> csv::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(CSV_HEADINGS)?;
    for (measured, timing) in rows(results) {
        writer.write_record(csv_row(measured, timing))?;
    }
    let sheet = writer.into_inner().map_err(|error| error.into_error())?;
    let mark = if sheet.is_ascii() {
        ""
    } else {
        BYTE_ORDER_MARK
    };
    Ok([mark.as_bytes(), &sheet].concat())
}

/// Text that Markdown shows as it is, in a table too.
fn literally(text: &str) -> String {
    let mut escaped = String::new();
    for character in harmless(text).replace('\n', " ").chars() {
        if "\\`*_[]<>|&~$#!".contains(character) {
            escaped.push('\\');
        }
        escaped.push(character);
    }
    escaped
}

/// A column of the Markdown table, which is left out if no row has a cell in it.
struct MarkdownColumn {
    heading: &'static str,
    is_figure: bool,
    cells: Vec<Option<String>>,
}

fn markdown_columns(results: &[Measured]) -> Vec<MarkdownColumn> {
    let column =
        |heading, is_figure, cell: fn(&Measured, &Timing) -> Option<String>| MarkdownColumn {
            heading,
            is_figure,
            cells: rows(results)
                .map(|(measured, timing)| cell(measured, timing))
                .collect(),
        };
    let mut columns = vec![
        column("program", false, |measured, _| {
            Some(literally(&measured.identity.name))
        }),
        column("protocol", false, |measured, _| {
            Some(protocol_name(measured.identity.protocol?).into())
        }),
        column("size", true, |measured, _| {
            Some(measured.identity.size?.to_string())
        }),
        column("steps", true, |measured, _| {
            Some(grouped(measured.counts.steps))
        }),
        column("engine", false, |_, timing| {
            Some(literally(&timing.label()))
        }),
    ];
    columns.extend(
        COLUMNS
            .iter()
            .map(|each| column(each.heading, true, each.cell)),
    );
    columns.retain(|column| column.cells.iter().any(Option::is_some));
    columns
}

/// A table to paste into a report, with all that its reader needs to know below it.
pub fn markdown(results: &[Measured], computer: &Computer) -> String {
    let columns = markdown_columns(results);
    let line = |cell: &dyn Fn(&MarkdownColumn) -> &str| {
        let cells: Vec<&str> = columns.iter().map(cell).collect();
        format!("| {} |\n", cells.join(" | "))
    };
    let mut text = String::new();
    if !columns.is_empty() {
        text += &line(&|column| column.heading);
        text += &line(&|column| if column.is_figure { "--:" } else { "---" });
        for row in 0..rows(results).count() {
            text += &line(&|column| column.cells[row].as_deref().unwrap_or("-"));
        }
        text.push('\n');
    }

    let _ = write!(text, "Measured with {}.", literally(&computer.to_string()));
    if let Some(first) = results.first().filter(|first| !first.settings.is_empty()) {
        let _ = write!(text, " The options were `{}`.", first.settings);
    }
    if results
        .iter()
        .any(|measured| measured.yardstick().is_some())
    {
        text += " A speed-up is against the first engine of its benchmark.";
    }
    if rows(results).any(|(_, timing)| timing.is_noisy()) {
        text += " A `?` marks a time that is too noisy to quote.";
    }
    text.push('\n');
    for measured in results {
        let title = literally(&measured.identity.title());
        for note in table::notes(measured) {
            let _ = writeln!(text, "\n{title}: {note}.");
        }
        for trouble in &measured.troubles {
            let first_line = literally(trouble.lines().next().unwrap_or_default());
            let _ = writeln!(text, "\n{title}: not timed: {first_line}");
        }
    }
    text
}
