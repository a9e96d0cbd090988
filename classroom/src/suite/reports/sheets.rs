//! A class's marks: a table of submissions by cases, for the terminal, for scripts and for a spreadsheet.

use std::fmt::Write;

use serde_json::{Value, json};
use tam_inspect::show::{Colour, Palette, counted, harmless, indented};

use super::patterns::{self, grouped_by, listed};
use super::score::{self, Economy, Folder, out_of, rounded};
use super::spreadsheet::{BYTE_ORDER_MARK, as_text};
use crate::suite::result::{CaseResult, Marked};

/// A row of the terminal's table is broken after this many cases.
const CASES_ON_A_LINE: usize = 60;
const BUGS_LISTED: usize = 5;

pub struct Sheet<'a> {
    pub submissions: &'a [Marked],
    pub folders: &'a [Folder],
    /// What is wrong with the suite itself.
    pub problems: &'a [String],
    /// What was said of the suite before the run.
    pub notes: &'a [String],
}

/// A figure that each submission has.
pub struct Column {
    pub heading: String,
    pub cells: Vec<String>,
}

impl Sheet<'_> {
    pub(super) fn cases(&self) -> impl Iterator<Item = &str> {
        self.submissions
            .iter()
            .take(1)
            .flat_map(|first| &first.results)
            .map(|result| result.name.as_str())
    }

    /// Leaves out a column that nobody has a figure for.
    fn column(&self, heading: &str, cell: impl Fn(&Marked) -> Option<String>) -> Option<Column> {
        let cells: Vec<_> = self.submissions.iter().map(cell).collect();
        let has_any = cells.iter().any(Option::is_some);
        has_any.then(|| Column {
            heading: harmless(heading),
            cells: cells
                .into_iter()
                .map(|cell| cell.unwrap_or("-".into()))
                .collect(),
        })
    }

    /// The cases passed, and the score if there is one.
    pub(super) fn marks(&self) -> Vec<Column> {
        let passed = self.column("passed", |marked| {
            Some(format!("{}/{}", marked.passed(), marked.results.len()))
        });
        let score = self.column("score", |marked| {
            score::total(self.folders, marked).map(|(score, most)| out_of(score, most))
        });
        passed.into_iter().chain(score).collect()
    }

    pub(super) fn subtotals(&self) -> Vec<Column> {
        let folders = self.folders.iter().filter(|_| self.folders.len() > 1);
        folders
            .filter_map(|folder| {
                self.column(folder.title(), |marked| Some(folder.subtotal(marked)))
            })
            .collect()
    }

    pub(super) fn economy(&self) -> Vec<Column> {
        let times = |ratio: Option<f64>| ratio.map(|ratio| format!("{ratio:.2}"));
        let columns = [
            self.column("steps", |marked| times(Economy::of(&marked.results).steps)),
            self.column("size", |marked| {
                times(Economy::of(&marked.results).instructions)
            }),
            self.column("warnings", |marked| {
                Some(Economy::of(&marked.results).warnings)
                    .filter(|&count| count > 0)
                    .map(|count| count.to_string())
            }),
        ];
        columns.into_iter().flatten().collect()
    }

    /// The heading, and then a line for each submission.
    fn table(&self, columns: &[Column]) -> Vec<String> {
        let names = ["submission".into()]
            .into_iter()
            .chain(self.submissions.iter().map(|each| harmless(&each.name)));
        let mut lines: Vec<String> = names.collect();
        let width = lines
            .iter()
            .map(|name| name.chars().count())
            .max()
            .unwrap_or(0);
        lines
            .iter_mut()
            .for_each(|line| *line = format!("{line:width$}"));
        for Column { heading, cells } in columns {
            let cells = || [heading].into_iter().chain(cells);
            let width = cells().map(|cell| cell.chars().count()).fold(9, usize::max);
            lines
                .iter_mut()
                .zip(cells())
                .for_each(|(line, cell)| _ = write!(line, "  {cell:>width$}"));
        }
        lines
    }

    pub fn text(&self, palette: Palette) -> String {
        let table = self.table(&self.marks());
        let mut text = format!("{}  cases (. passed, F failed, - not run)\n", table[0]);
        for (marked, start) in self.submissions.iter().zip(&table[1..]) {
            let cell = |result: &CaseResult| match (&marked.problem, result.passed()) {
                (Some(_), _) => palette.paint(Colour::Yellow, '-'),
                (_, true) => palette.paint(Colour::Green, '.'),
                (_, false) => palette.paint(Colour::Red, 'F'),
            };
            let (mut start, width) = (start.as_str(), start.chars().count());
            for line in marked.results.chunks(CASES_ON_A_LINE) {
                let groups: Vec<String> = line
                    .chunks(10)
                    .map(|group| group.iter().map(cell).collect())
                    .collect();
                let _ = writeln!(
                    text,
                    "{:width$}  {}",
                    std::mem::take(&mut start),
                    groups.join(" ")
                );
            }
        }
        for (title, columns) in [("By folder", self.subtotals()), (ECONOMY, self.economy())] {
            if !columns.is_empty() {
                let _ = writeln!(text, "\n{title}:\n{}", self.table(&columns).join("\n"));
            }
        }
        for marked in self.submissions {
            let (label, body) = match &marked.problem {
                Some(problem) => (palette.paint(Colour::Yellow, "PROBLEM"), problem.clone()),
                None if marked.passed() < marked.results.len() => {
                    (palette.paint(Colour::Red, "FAIL"), failures(marked))
                }
                None => continue,
            };
            let _ = writeln!(
                text,
                "\n{label} {}\n{}",
                harmless(&marked.name),
                indented(&harmless(&body)).trim_end()
            );
        }
        for problem in self.problems {
            let _ = writeln!(
                text,
                "\n{} {}",
                palette.paint(Colour::Yellow, "PROBLEM"),
                harmless(problem)
            );
        }
        for note in patterns::find(self.submissions) {
            let _ = writeln!(
                text,
                "\n{} {}",
                palette.paint(Colour::Cyan, "NOTE"),
                harmless(&note)
            );
        }
        text
    }

    fn submission_json(&self, marked: &Marked) -> Value {
        let with_score = |mut entry: Value, score: Option<(f64, f64)>| {
            if let Some((score, most)) = score {
                (entry["score"], entry["max_score"]) =
                    (json!(rounded(score)), json!(rounded(most)));
            }
            entry
        };
        let folders = self.folders.iter().map(|folder| {
            let passed = folder.passed(marked);
            let entry =
                json!({"name": folder.name, "passed": passed, "failed": folder.size() - passed});
            with_score(entry, folder.score(marked).zip(folder.points))
        });
        let Economy {
            steps,
            instructions,
            warnings,
        } = Economy::of(&marked.results);
        let entry = json!({
            "name": marked.name, "passed": marked.passed(), "failed": marked.results.len() - marked.passed(),
            "problem": marked.problem, "cases": marked.results.iter().map(CaseResult::json).collect::<Vec<_>>(),
            "folders": folders.collect::<Vec<_>>(),
            "steps_ratio": steps, "size_ratio": instructions, "warnings": warnings,
        });
        with_score(entry, score::total(self.folders, marked))
    }

    pub fn json(&self) -> String {
        let each: Vec<_> = self
            .submissions
            .iter()
            .map(|marked| self.submission_json(marked))
            .collect();
        let notes = [self.notes, &patterns::find(self.submissions)].concat();
        format!(
            "{}\n",
            json!({"submissions": each, "problems": self.problems, "notes": notes})
        )
    }

    /// Only weights add columns, since scripts may count them.
    pub fn csv(&self) -> csv::Result<Vec<u8>> {
        let mut sheet = csv::WriterBuilder::new()
            .terminator(csv::Terminator::CRLF)
            .from_writer(BYTE_ORDER_MARK.as_bytes().to_vec());
        let weighted: Vec<_> = self
            .folders
            .iter()
            .filter(|folder| folder.points.is_some())
            .collect();
        let scores = (!weighted.is_empty())
            .then(|| "score".to_owned())
            .into_iter();
        let scores: Vec<_> = scores
            .chain(
                weighted
                    .iter()
                    .map(|folder| format!("score: {}", folder.title())),
            )
            .collect();
        let headings = ["submission", "passed", "failed", "problem"]
            .into_iter()
            .chain(scores.iter().map(String::as_str));
        sheet.write_record(headings.chain(self.cases()).map(as_text))?;
        for marked in self.submissions {
            let counts = [marked.passed(), marked.results.len() - marked.passed()]
                .map(|count| count.to_string());
            let problem = marked
                .problem
                .as_deref()
                .unwrap_or_default()
                .lines()
                .take(2)
                .collect::<Vec<_>>()
                .join(" ");
            let total = score::total(self.folders, marked).map(|(score, _)| score);
            let scores = total
                .into_iter()
                .chain(weighted.iter().filter_map(|folder| folder.score(marked)));
            let cells = marked
                .results
                .iter()
                .map(|result| u8::from(result.passed()).to_string());
            let start = [as_text(&marked.name)]
                .into_iter()
                .chain(counts)
                .chain([as_text(&problem)]);
            sheet.write_record(
                start
                    .chain(scores.map(|score| rounded(score).to_string()))
                    .chain(cells),
            )?;
        }
        sheet
            .into_inner()
            .map_err(|error| error.into_error().into())
    }
}

pub(super) const ECONOMY: &str =
    "Passing code, as a multiple of the reference's, which changes no mark";

/// A submission's failures, by the bug that they seem to come from.
pub(super) fn bugs(marked: &Marked) -> Vec<Vec<&CaseResult>> {
    grouped_by(
        marked
            .results
            .iter()
            .filter(|result| result.evidence.is_some()),
        |&result| result.bug(),
    )
}

fn failures(marked: &Marked) -> String {
    let (bugs, mut text) = (bugs(marked), String::new());
    for (first, others) in bugs
        .iter()
        .take(BUGS_LISTED)
        .filter_map(|alike| alike.split_first())
    {
        let error = first
            .evidence
            .as_ref()
            .and_then(|evidence| evidence.first_error.as_deref());
        let _ = write!(
            text,
            "{}: {}\n{}{}",
            first.name,
            first.verdict,
            indented(error.unwrap_or_default()),
            indented(&first.advice())
        );
        if !others.is_empty() {
            text += &indented(&format!(
                "the same seems to spoil {}",
                listed(others.iter().map(|each| each.name.as_str()))
            ));
        }
    }
    if let rest @ 1.. = bugs.iter().skip(BUGS_LISTED).map(Vec::len).sum() {
        let _ = writeln!(
            text,
            "and {}; `--html` shows them all",
            counted(rest, "more failure")
        );
    }
    text
}
