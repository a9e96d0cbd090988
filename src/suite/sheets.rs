//! A class's marks: a table of submissions by cases, for the terminal, scripts, a spreadsheet and a browser.

use std::fmt::Write;

use serde_json::json;

use super::class::Marked;
use super::patterns;
use super::result::CaseResult;
use super::spreadsheet::as_text;
use crate::explain::counted;
use crate::show::{Colour, Palette, escape_markup, harmless, indented};

/// A row of the terminal's table is broken after this many cases.
const CASES_ON_A_LINE: usize = 60;
const FAILURES_LISTED: usize = 5;

pub struct Sheet<'a> {
    pub submissions: &'a [Marked],
    /// What is wrong with the suite itself.
    pub problems: &'a [String],
    /// What was said of the suite before the run.
    pub notes: &'a [String],
}

impl Sheet<'_> {
    fn cases(&self) -> impl Iterator<Item = &str> {
        self.submissions.iter().take(1).flat_map(|first| &first.results).map(|result| result.name.as_str())
    }

    pub fn text(&self, palette: Palette) -> String {
        let total = self.cases().count();
        let names: Vec<_> = self.submissions.iter().map(|each| harmless(&each.name)).collect();
        let width =
            names.iter().map(|name| name.chars().count()).chain(["submission".len()]).max().unwrap_or(0);
        let mut text =
            format!("{:width$}  {:>9}  cases (. passed, F failed, - not run)\n", "submission", "passed");
        for (marked, name) in self.submissions.iter().zip(&names) {
            let cell = |result: &CaseResult| match (&marked.problem, result.passed()) {
                (Some(_), _) => palette.paint(Colour::Yellow, '-'),
                (_, true) => palette.paint(Colour::Green, '.'),
                (_, false) => palette.paint(Colour::Red, 'F'),
            };
            let mut heading = (name.as_str(), format!("{}/{total}", marked.passed()));
            for line in marked.results.chunks(CASES_ON_A_LINE) {
                let groups: Vec<String> =
                    line.chunks(10).map(|group| group.iter().map(cell).collect()).collect();
                let (name, mark) = std::mem::take(&mut heading);
                let _ = writeln!(text, "{name:width$}  {mark:>9}  {}", groups.join(" "));
            }
        }
        for (marked, name) in self.submissions.iter().zip(&names) {
            if let Some(problem) = &marked.problem {
                let _ = writeln!(
                    text,
                    "\n{} {name}\n{}",
                    palette.paint(Colour::Yellow, "PROBLEM"),
                    indented(&harmless(problem)).trim_end()
                );
            } else if marked.passed() < total {
                let _ = writeln!(
                    text,
                    "\n{} {name}\n{}",
                    palette.paint(Colour::Red, "FAIL"),
                    indented(&failures(marked)).trim_end()
                );
            }
        }
        for problem in self.problems {
            let _ = writeln!(text, "\n{} {}", palette.paint(Colour::Yellow, "PROBLEM"), harmless(problem));
        }
        for note in patterns::find(self.submissions) {
            let _ = writeln!(text, "\n{} {}", palette.paint(Colour::Cyan, "NOTE"), harmless(&note));
        }
        text
    }

    pub fn json(&self) -> String {
        let each = self.submissions.iter().map(|marked| {
            json!({
                "name": marked.name, "passed": marked.passed(), "failed": marked.results.len() - marked.passed(),
                "problem": marked.problem, "cases": marked.results.iter().map(CaseResult::json).collect::<Vec<_>>(),
            })
        });
        let notes = [self.notes, &patterns::find(self.submissions)].concat();
        format!(
            "{}\n",
            json!({"submissions": each.collect::<Vec<_>>(), "problems": self.problems, "notes": notes})
        )
    }

    /// Excel reads UTF-8 only after a byte-order mark.
    pub fn csv(&self) -> csv::Result<Vec<u8>> {
        let mut sheet = csv::WriterBuilder::new()
            .terminator(csv::Terminator::CRLF)
            .from_writer("\u{feff}".as_bytes().to_vec());
        sheet.write_record(
            ["submission", "passed", "failed", "problem"].into_iter().chain(self.cases()).map(as_text),
        )?;
        for marked in self.submissions {
            let counts =
                [marked.passed(), marked.results.len() - marked.passed()].map(|count| count.to_string());
            let problem =
                marked.problem.as_deref().unwrap_or_default().lines().take(2).collect::<Vec<_>>().join(" ");
            let cells = marked.results.iter().map(|result| u8::from(result.passed()).to_string());
            sheet.write_record(
                [as_text(&marked.name)].into_iter().chain(counts).chain([as_text(&problem)]).chain(cells),
            )?;
        }
        sheet.into_inner().map_err(|error| error.into_error().into())
    }

    /// It has no script: a cell is a link, and the page shows the failure that is its target.
    pub fn html(&self) -> String {
        let (mut rows, mut failures) = (String::new(), String::new());
        let mut link = |id: String, label: &str, title: String, body: String| {
            let (title, body) = (escape_markup(&title), escape_markup(&body));
            let _ = writeln!(
                failures,
                "<section id=\"{id}\"><a href=\"#closed\">Close</a><h2>{title}</h2><pre>{body}</pre></section>"
            );
            format!("<a href=\"#{id}\" title=\"{title}\">{label}</a>")
        };
        let total = self.cases().count();
        for (row, marked) in self.submissions.iter().enumerate() {
            let _ = write!(
                rows,
                "<tr><th scope=\"row\">{}</th><td class=\"mark\">{}/{total}</td>",
                escape_markup(&marked.name),
                marked.passed()
            );
            if let Some(problem) = &marked.problem {
                let label = escape_markup(problem.lines().next().unwrap_or_default().trim_end_matches(':'));
                let link = link(format!("s{row}"), &label, marked.name.clone(), problem.clone());
                let _ = write!(rows, "<td class=\"problem\" colspan=\"{total}\">{link}</td>");
            }
            for (column, result) in marked.results.iter().enumerate().filter(|_| marked.problem.is_none()) {
                let (id, title) = (format!("s{row}c{column}"), format!("{}, {}", marked.name, result.name));
                let (class, content) = match &result.evidence {
                    Some(evidence) => {
                        let body = format!("{}\n\nto repeat: {}", result.details(), evidence.command);
                        ("failed", link(id, "✗", format!("{title}: {}", result.verdict), body))
                    }
                    None if result.note.is_some() => ("passed", link(id, "✓!", title, result.details())),
                    None => ("passed", "✓".into()),
                };
                let _ = write!(rows, "<td class=\"{class}\">{content}</td>");
            }
            rows.push_str("</tr>\n");
        }
        let columns: String = self
            .cases()
            .map(|name| format!("<th scope=\"col\"><span>{}</span></th>", escape_markup(name)))
            .collect();
        let problems: String = self
            .problems
            .iter()
            .map(|each| format!("<p class=\"problem\">{}</p>", escape_markup(each)))
            .chain(
                self.notes
                    .iter()
                    .chain(&patterns::find(self.submissions))
                    .map(|each| format!("<p>Note: {}</p>", escape_markup(each))),
            )
            .collect();
        let summary =
            format!("{} on {}", counted(self.submissions.len(), "submission"), counted(total, "case"));
        format!(
            include_str!("sheet.html"),
            style = include_str!("sheet.css"),
            summary = summary,
            problems = problems,
            columns = columns,
            rows = rows,
            failures = failures
        )
    }
}

fn failures(marked: &Marked) -> String {
    let mut all = marked.results.iter().filter_map(|result| Some((result, result.evidence.as_ref()?)));
    let mut text = String::new();
    for (result, evidence) in all.by_ref().take(FAILURES_LISTED) {
        let error = indented(evidence.first_error.as_deref().unwrap_or_default());
        let _ = write!(text, "{}: {}\n{error}{}", result.name, result.verdict, indented(&result.advice()));
    }
    if let rest @ 1.. = all.count() {
        let _ = writeln!(text, "and {rest} more; `--html` shows them all");
    }
    harmless(&text)
}
