//! A class's marks as one HTML page.
//!
//! The page has no script. A cell with more to say is a link to a hidden section, and the style
//! sheet shows whichever section is the link's target.

use std::fmt::Write;

use tam_inspect::show::{counted, escape_markup};

use super::sheets::{Column, EFFICIENCY_TITLE, Sheet};
use crate::suite::result::{CaseResult, Marked};

/// The HTML of the sections that cells open.
#[derive(Default)]
struct Details(String);

impl Details {
    /// Adds a section, and returns a link to it. `label` is HTML already.
    fn link(&mut self, id: &str, label: &str, title: &str, body: &str) -> String {
        let title = escape_markup(title);
        let body = escape_markup(body);
        let _ = writeln!(
            self.0,
            "<section id=\"{id}\"><a href=\"#closed\">Close</a>\
             <h2>{title}</h2><pre>{body}</pre></section>"
        );
        format!("<a href=\"#{id}\" title=\"{title}\">{label}</a>")
    }

    /// The cells for a submission's cases. A submission with a problem has one cell across them
    /// all.
    fn cells(&mut self, row: usize, marked: &Marked) -> String {
        if let Some(problem) = &marked.problem {
            let first_line = problem.lines().next().unwrap_or_default();
            let label = escape_markup(first_line.trim_end_matches(':'));
            let link = self.link(&format!("s{row}"), &label, &marked.name, problem);
            let columns = marked.results.len();
            return format!("<td class=\"problem\" colspan=\"{columns}\">{link}</td>");
        }
        let mut cells = String::new();
        for (column, result) in marked.results.iter().enumerate() {
            let id = format!("s{row}c{column}");
            let title = format!("{}, {}", marked.name, result.name);
            cells += &self.cell(&id, &title, result);
        }
        cells
    }

    fn cell(&mut self, id: &str, title: &str, result: &CaseResult) -> String {
        if let Some(evidence) = &result.evidence {
            let title = format!("{title}: {}", result.verdict);
            let body = format!("{}\n\nto repeat: {}", result.details(), evidence.command);
            let link = self.link(id, "✗", &title, &body);
            return format!("<td class=\"failed\">{link}</td>");
        }
        let quality = result.quality.as_deref();
        let has_warnings = quality.is_some_and(|quality| !quality.warnings.is_empty());
        let quality = quality.map(ToString::to_string).unwrap_or_default();
        if result.note.is_some() || has_warnings {
            let body = format!("{}\n{quality}", result.details());
            let link = self.link(id, "✓!", title, body.trim());
            format!("<td class=\"passed\">{link}</td>")
        } else if quality.is_empty() {
            "<td class=\"passed\">✓</td>".into()
        } else {
            let hint = escape_markup(&quality);
            format!("<td class=\"passed\" title=\"{hint}\">✓</td>")
        }
    }
}

/// A case's name, split for the two rows of headings.
struct CaseHeading<'a> {
    folder: &'a str,
    name: &'a str,
}

impl CaseHeading<'_> {
    fn of(case: &str) -> CaseHeading<'_> {
        let (folder, name) = case.rsplit_once('/').unwrap_or(("", case));
        CaseHeading { folder, name }
    }
}

/// A heading that spans some columns, with a hint that shows when the pointer rests on it.
fn group_heading(title: &str, hint: &str, columns: usize) -> String {
    if columns == 0 {
        return String::new();
    }
    let title = escape_markup(title);
    let hint = escape_markup(hint);
    format!("<th scope=\"colgroup\" colspan=\"{columns}\" title=\"{hint}\"><div>{title}</div></th>")
}

fn column_headings(figures: &[&Column], cases: &[CaseHeading<'_>]) -> String {
    let mut html = String::new();
    for column in figures {
        let heading = escape_markup(&column.heading);
        let _ = write!(html, "<th scope=\"col\">{heading}</th>");
    }
    for case in cases {
        let name = escape_markup(case.name);
        let _ = write!(html, "<th scope=\"col\"><span>{name}</span></th>");
    }
    html
}

/// A row for each submission. The sections that its cells open are added to `details`.
fn rows(submissions: &[Marked], figures: &[&Column], details: &mut Details) -> String {
    let mut html = String::new();
    for (row, marked) in submissions.iter().enumerate() {
        let name = escape_markup(&marked.name);
        let _ = write!(html, "<tr><th scope=\"row\">{name}</th>");
        for column in figures {
            let _ = write!(html, "<td class=\"mark\">{}</td>", column.cells[row]);
        }
        let _ = writeln!(html, "{}</tr>", details.cells(row, marked));
    }
    html
}

fn problems_and_notes(sheet: &Sheet<'_>) -> String {
    let mut html = String::new();
    for problem in sheet.problems {
        let _ = write!(html, "<p class=\"problem\">{}</p>", escape_markup(problem));
    }
    for note in sheet.all_notes() {
        let _ = write!(html, "<p>Note: {}</p>", escape_markup(&note));
    }
    html
}

/// The whole page.
pub fn html(sheet: &Sheet<'_>) -> String {
    let marks = sheet.marks();
    let subtotals = sheet.subtotals();
    let efficiency = sheet.efficiency();
    let figures: Vec<_> = marks.iter().chain(&subtotals).chain(&efficiency).collect();
    let cases: Vec<_> = sheet.cases().map(CaseHeading::of).collect();

    // The first group also spans the column of the submissions' names.
    let mut groups = group_heading("", "", 1 + marks.len());
    groups += &group_heading("by folder", "Subtotals", subtotals.len());
    groups += &group_heading("efficiency", EFFICIENCY_TITLE, efficiency.len());
    for run in cases.chunk_by(|one, next| one.folder == next.folder) {
        let folder = run[0].folder;
        groups += &group_heading(folder, folder, run.len());
    }

    let mut details = Details::default();
    let rows = rows(sheet.submissions, &figures, &mut details);
    let submissions = counted(sheet.submissions.len(), "submission");
    format!(
        include_str!("sheet.html"),
        style = include_str!("sheet.css"),
        summary = format_args!("{submissions} on {}", counted(cases.len(), "case")),
        problems = problems_and_notes(sheet),
        groups = groups,
        columns = column_headings(&figures, &cases),
        rows = rows,
        failures = details.0
    )
}
