//! A class's marks as one page. It has no script: a cell is a link, and the page shows the section that is its target.

use std::fmt::Write;

use tam_inspect::show::{counted, escape_markup};

use super::patterns;
use super::sheets::{Column, ECONOMY, Sheet};
use crate::suite::result::Marked;

/// The sections that cells open.
#[derive(Default)]
struct Details(String);

impl Details {
    fn link(&mut self, id: &str, label: &str, title: &str, body: &str) -> String {
        let (title, body) = (escape_markup(title), escape_markup(body));
        let _ = writeln!(
            self.0,
            "<section id=\"{id}\"><a href=\"#closed\">Close</a><h2>{title}</h2><pre>{body}</pre></section>"
        );
        format!("<a href=\"#{id}\" title=\"{title}\">{label}</a>")
    }

    fn cells(&mut self, row: usize, marked: &Marked) -> String {
        if let Some(problem) = &marked.problem {
            let label = escape_markup(
                problem
                    .lines()
                    .next()
                    .unwrap_or_default()
                    .trim_end_matches(':'),
            );
            let link = self.link(&format!("s{row}"), &label, &marked.name, problem);
            return format!(
                "<td class=\"problem\" colspan=\"{}\">{link}</td>",
                marked.results.len()
            );
        }
        let mut cells = String::new();
        for (column, result) in marked.results.iter().enumerate() {
            let (id, title) = (
                format!("s{row}c{column}"),
                format!("{}, {}", marked.name, result.name),
            );
            let quality = result
                .quality
                .as_ref()
                .map_or(String::new(), ToString::to_string);
            let has_warnings = result
                .quality
                .as_ref()
                .is_some_and(|quality| !quality.warnings.is_empty());
            let _ = match &result.evidence {
                Some(evidence) => {
                    let body = format!("{}\n\nto repeat: {}", result.details(), evidence.command);
                    write!(
                        cells,
                        "<td class=\"failed\">{}</td>",
                        self.link(&id, "✗", &format!("{title}: {}", result.verdict), &body)
                    )
                }
                None if result.note.is_some() || has_warnings => {
                    let body = format!("{}\n{quality}", result.details());
                    write!(
                        cells,
                        "<td class=\"passed\">{}</td>",
                        self.link(&id, "✓!", &title, body.trim())
                    )
                }
                None if quality.is_empty() => write!(cells, "<td class=\"passed\">✓</td>"),
                None => write!(
                    cells,
                    "<td class=\"passed\" title=\"{}\">✓</td>",
                    escape_markup(&quality)
                ),
            };
        }
        cells
    }
}

fn folder_and_name(case: &str) -> (&str, &str) {
    case.rsplit_once('/').unwrap_or(("", case))
}

/// A heading over that many columns.
fn group(title: &str, hint: &str, columns: usize) -> String {
    let (title, hint) = (escape_markup(title), escape_markup(hint));
    if columns == 0 {
        String::new()
    } else {
        format!(
            "<th scope=\"colgroup\" colspan=\"{columns}\" title=\"{hint}\"><div>{title}</div></th>"
        )
    }
}

pub fn html(sheet: &Sheet<'_>) -> String {
    let (marks, subtotals, economy) = (sheet.marks(), sheet.subtotals(), sheet.economy());
    let figures = || marks.iter().chain(&subtotals).chain(&economy);
    let cases: Vec<_> = sheet.cases().map(folder_and_name).collect();
    let mut groups = group("", "", 1 + marks.len())
        + &group("by folder", "Subtotals", subtotals.len())
        + &group("efficiency", ECONOMY, economy.len());
    groups.extend(
        cases
            .chunk_by(|one, other| one.0 == other.0)
            .map(|folder| group(folder[0].0, folder[0].0, folder.len())),
    );
    let headings = figures()
        .map(|Column { heading, .. }| format!("<th scope=\"col\">{}</th>", escape_markup(heading)));
    let names = cases.iter().map(|(_, name)| {
        format!(
            "<th scope=\"col\"><span>{}</span></th>",
            escape_markup(name)
        )
    });
    let (mut rows, mut details) = (String::new(), Details::default());
    for (row, marked) in sheet.submissions.iter().enumerate() {
        let figures: String = figures()
            .map(|column| format!("<td class=\"mark\">{}</td>", column.cells[row]))
            .collect();
        let (name, cells) = (escape_markup(&marked.name), details.cells(row, marked));
        let _ = writeln!(
            rows,
            "<tr><th scope=\"row\">{name}</th>{figures}{cells}</tr>"
        );
    }
    let (problems, notes) = (
        sheet.problems.iter(),
        [sheet.notes, &patterns::find(sheet.submissions)].concat(),
    );
    let problems = problems.map(|each| format!("<p class=\"problem\">{}</p>", escape_markup(each)));
    format!(
        include_str!("sheet.html"),
        style = include_str!("sheet.css"),
        summary = format_args!(
            "{} on {}",
            counted(sheet.submissions.len(), "submission"),
            counted(cases.len(), "case")
        ),
        problems = problems
            .chain(
                notes
                    .iter()
                    .map(|each| format!("<p>Note: {}</p>", escape_markup(each)))
            )
            .collect::<String>(),
        groups = groups,
        columns = headings.chain(names).collect::<String>(),
        rows = rows,
        failures = details.0
    )
}
