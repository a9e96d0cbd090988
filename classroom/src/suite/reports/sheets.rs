//! A class's marks: a table of submissions by cases, as text, JSON or CSV.

use std::fmt::Write;

use serde_json::{Value, json};
use tam_inspect::show::{Colour, Palette, counted, harmless, indented};

use super::patterns::{self, Bug, listed};
use super::score::{self, Efficiency, Folder, Score, rounded};
use super::spreadsheet::{BYTE_ORDER_MARK, as_text};
use crate::suite::result::{CaseResult, Marked};

/// A row of the terminal's table is broken after this many cases.
const CASES_ON_A_LINE: usize = 60;
/// A space is left after this many cases, so that they are easy to count.
const CASES_IN_A_GROUP: usize = 10;
const MIN_COLUMN_WIDTH: usize = 9;
/// The terminal shows this many bugs of each submission.
const MAX_BUGS_LISTED: usize = 5;

pub(super) const EFFICIENCY_TITLE: &str =
    "Steps and size of the code that passed, relative to the reference compiler's (not marked)";

/// The results of a whole class.
pub struct Sheet<'a> {
    pub submissions: &'a [Marked],
    pub folders: &'a [Folder],
    /// What is wrong with the suite itself.
    pub problems: &'a [String],
    /// What was said of the suite before the run.
    pub notes: &'a [String],
}

/// A figure that each submission has.
pub(super) struct Column {
    pub heading: String,
    /// A cell for each submission.
    pub cells: Vec<String>,
}

impl Sheet<'_> {
    /// The names of the cases, which are the same for every submission.
    pub(super) fn cases(&self) -> impl Iterator<Item = &str> {
        let results = self
            .submissions
            .first()
            .map_or(&[][..], |first| &first.results);
        results.iter().map(|result| result.name.as_str())
    }

    /// The notes from before the run, and then those on the marks.
    pub(super) fn all_notes(&self) -> Vec<String> {
        [self.notes, &patterns::class_notes(self.submissions)].concat()
    }

    /// Makes a column, unless no submission has a figure for it.
    fn column(&self, heading: &str, figure: impl Fn(&Marked) -> Option<String>) -> Option<Column> {
        let figures: Vec<_> = self.submissions.iter().map(figure).collect();
        if figures.iter().all(Option::is_none) {
            return None;
        }
        let cells = figures.into_iter().map(|cell| cell.unwrap_or("-".into()));
        Some(Column {
            heading: harmless(heading),
            cells: cells.collect(),
        })
    }

    /// The columns for the cases passed, and for the score if there is one.
    pub(super) fn marks(&self) -> Vec<Column> {
        let passed = self.column("passed", |marked| {
            Some(format!("{}/{}", marked.passed(), marked.results.len()))
        });
        let score = self.column("score", |marked| {
            score::total(self.folders, marked).map(|score| score.to_string())
        });
        [passed, score].into_iter().flatten().collect()
    }

    /// A column for each folder, if there are several.
    pub(super) fn subtotals(&self) -> Vec<Column> {
        if self.folders.len() <= 1 {
            return Vec::new();
        }
        self.folders
            .iter()
            .filter_map(|folder| {
                self.column(folder.title(), |marked| Some(folder.subtotal(marked)))
            })
            .collect()
    }

    /// The columns that compare the passing code with the reference's.
    pub(super) fn efficiency(&self) -> Vec<Column> {
        let multiple = |ratio: f64| format!("{ratio:.2}");
        let steps = self.column("steps", |marked| Efficiency::of(marked).steps.map(multiple));
        let size = self.column("size", |marked| {
            Efficiency::of(marked).instructions.map(multiple)
        });
        let warnings = self.column("warnings", |marked| {
            let count = Efficiency::of(marked).warnings;
            (count > 0).then(|| count.to_string())
        });
        [steps, size, warnings].into_iter().flatten().collect()
    }

    /// Lays out columns beside the submissions' names. Returns the line of headings, and then a
    /// line for each submission.
    fn table(&self, columns: &[Column]) -> Vec<String> {
        let mut names = vec!["submission".to_owned()];
        names.extend(self.submissions.iter().map(|each| harmless(&each.name)));
        let width = widest(&names);
        let mut lines: Vec<_> = names.iter().map(|name| format!("{name:width$}")).collect();
        for Column { heading, cells } in columns {
            let entries = std::iter::once(heading).chain(cells);
            let width = widest(entries.clone()).max(MIN_COLUMN_WIDTH);
            for (line, entry) in lines.iter_mut().zip(entries) {
                let _ = write!(line, "  {entry:>width$}");
            }
        }
        lines
    }

    /// The report for a terminal.
    pub fn text(&self, palette: Palette) -> String {
        let table = self.table(&self.marks());
        let mut text = format!("{}  cases (. passed, F failed, - not run)\n", table[0]);
        for (marked, figures) in self.submissions.iter().zip(&table[1..]) {
            write_row(&mut text, figures, marked, palette);
        }
        self.write_table(&mut text, "By folder", &self.subtotals());
        self.write_table(&mut text, EFFICIENCY_TITLE, &self.efficiency());
        for marked in self.submissions {
            write_trouble(&mut text, marked, palette);
        }
        for problem in self.problems {
            let label = palette.paint(Colour::Yellow, "PROBLEM");
            let _ = writeln!(text, "\n{label} {}", harmless(problem));
        }
        for note in patterns::class_notes(self.submissions) {
            let label = palette.paint(Colour::Cyan, "NOTE");
            let _ = writeln!(text, "\n{label} {}", harmless(&note));
        }
        text
    }

    fn write_table(&self, text: &mut String, title: &str, columns: &[Column]) {
        if !columns.is_empty() {
            let _ = writeln!(text, "\n{title}:\n{}", self.table(columns).join("\n"));
        }
    }

    /// The report as one JSON object.
    pub fn json(&self) -> String {
        let submissions: Vec<_> = self
            .submissions
            .iter()
            .map(|marked| self.submission_json(marked))
            .collect();
        let report = json!({
            "submissions": submissions,
            "problems": self.problems,
            "notes": self.all_notes(),
        });
        format!("{report}\n")
    }

    fn submission_json(&self, marked: &Marked) -> Value {
        let cases: Vec<_> = marked.results.iter().map(CaseResult::json).collect();
        let folders: Vec<_> = self
            .folders
            .iter()
            .map(|folder| folder_json(folder, marked))
            .collect();
        let efficiency = Efficiency::of(marked);
        let entry = json!({
            "name": marked.name,
            "passed": marked.passed(),
            "failed": marked.failed(),
            "problem": marked.problem,
            "cases": cases,
            "folders": folders,
            "steps_ratio": efficiency.steps,
            "size_ratio": efficiency.instructions,
            "warnings": efficiency.warnings,
        });
        with_score(entry, score::total(self.folders, marked))
    }

    /// The report as CSV, with a row for each submission. Scripts may rely on the positions of the
    /// columns, so there are columns for scores and folders only if there are weights.
    pub fn csv(&self) -> csv::Result<Vec<u8>> {
        let mut sheet = csv::WriterBuilder::new()
            .terminator(csv::Terminator::CRLF)
            .from_writer(BYTE_ORDER_MARK.as_bytes().to_vec());
        sheet.write_record(self.csv_headings().iter().map(|heading| as_text(heading)))?;
        for marked in self.submissions {
            sheet.write_record(self.csv_row(marked))?;
        }
        sheet
            .into_inner()
            .map_err(|error| error.into_error().into())
    }

    /// A sheet for Moodle's import of grades. Moodle matches the names letter by letter, so they are
    /// written as they are, and must have passed [`may_be_formula`](super::spreadsheet::may_be_formula).
    /// With no weights, a score is the number of cases passed.
    pub fn moodle(&self) -> csv::Result<Vec<u8>> {
        let mut sheet = csv::Writer::from_writer(Vec::new());
        sheet.write_record(["submission", "score"])?;
        for marked in self.submissions {
            let score = match score::total(self.folders, marked) {
                Some(total) => rounded(total.earned).to_string(),
                None => marked.passed().to_string(),
            };
            sheet.write_record([&marked.name, &score])?;
        }
        sheet
            .into_inner()
            .map_err(|error| error.into_error().into())
    }

    fn csv_headings(&self) -> Vec<String> {
        let mut headings =
            Vec::from(["submission", "passed", "failed", "problem"].map(String::from));
        let weighted: Vec<_> = self
            .folders
            .iter()
            .filter(|folder| folder.points.is_some())
            .collect();
        if !weighted.is_empty() {
            headings.push("score".into());
        }
        for folder in weighted {
            headings.push(format!("score: {}", folder.title()));
        }
        headings.extend(self.cases().map(String::from));
        headings
    }

    fn csv_row(&self, marked: &Marked) -> Vec<String> {
        let problem = marked.problem.as_deref().unwrap_or_default();
        let start_of_problem: Vec<_> = problem.lines().take(2).collect();
        let mut row = vec![
            as_text(&marked.name),
            marked.passed().to_string(),
            marked.failed().to_string(),
            as_text(&start_of_problem.join(" ")),
        ];
        if let Some(total) = score::total(self.folders, marked) {
            row.push(rounded(total.earned).to_string());
        }
        for score in self.folders.iter().filter_map(|each| each.score(marked)) {
            row.push(rounded(score.earned).to_string());
        }
        for result in &marked.results {
            row.push(u8::from(result.passed()).to_string());
        }
        row
    }
}

/// The number of characters in the longest of some texts.
fn widest<'a>(texts: impl IntoIterator<Item = &'a String>) -> usize {
    let widths = texts.into_iter().map(|text| text.chars().count());
    widths.max().unwrap_or(0)
}

/// Writes a submission's line of figures, and then a character for each case. A long row goes on
/// over further lines, clear of the figures.
fn write_row(text: &mut String, figures: &str, marked: &Marked, palette: Palette) {
    let symbol = |result: &CaseResult| {
        if marked.problem.is_some() {
            palette.paint(Colour::Yellow, '-')
        } else if result.passed() {
            palette.paint(Colour::Green, '.')
        } else {
            palette.paint(Colour::Red, 'F')
        }
    };
    let width = figures.chars().count();
    for (index, line) in marked.results.chunks(CASES_ON_A_LINE).enumerate() {
        let margin = if index == 0 { figures } else { "" };
        let groups: Vec<String> = line
            .chunks(CASES_IN_A_GROUP)
            .map(|group| group.iter().map(symbol).collect())
            .collect();
        let _ = writeln!(text, "{margin:width$}  {}", groups.join(" "));
    }
}

/// Writes a submission's problem or its failures, if it has either.
fn write_trouble(text: &mut String, marked: &Marked, palette: Palette) {
    let (label, body) = match &marked.problem {
        Some(problem) => (palette.paint(Colour::Yellow, "PROBLEM"), problem.clone()),
        None if marked.failed() > 0 => (palette.paint(Colour::Red, "FAIL"), failures(marked)),
        None => return,
    };
    let _ = writeln!(text, "\n{label} {}", harmless(&marked.name));
    let _ = writeln!(text, "{}", indented(&harmless(&body)).trim_end());
}

/// A few lines on each of a submission's first bugs.
fn failures(marked: &Marked) -> String {
    let bugs = patterns::bugs(marked);
    let (shown, hidden) = bugs.split_at(bugs.len().min(MAX_BUGS_LISTED));
    let mut text = String::new();
    for Bug { first, others } in shown {
        let _ = writeln!(text, "{}: {}", first.name, first.verdict);
        if let Some(evidence) = &first.evidence
            && let Some(error) = &evidence.first_error
        {
            text += &indented(error);
        }
        text += &indented(&first.advice());
        if !others.is_empty() {
            let names = listed(others.iter().map(|each| each.name.as_str()));
            text += &indented(&format!("the same bug seems to fail {names}"));
        }
    }
    if !hidden.is_empty() {
        let count: usize = hidden.iter().map(|bug| 1 + bug.others.len()).sum();
        let more = counted(count, "more failure");
        let _ = writeln!(text, "and {more}; `--html` shows them all");
    }
    text
}

fn folder_json(folder: &Folder, marked: &Marked) -> Value {
    let passed = folder.passed(marked);
    let entry = json!({"name": folder.name, "passed": passed, "failed": folder.size() - passed});
    with_score(entry, folder.score(marked))
}

/// Adds a score, if there is one, to a JSON object.
fn with_score(mut entry: Value, score: Option<Score>) -> Value {
    if let Some(score) = score {
        entry["score"] = json!(rounded(score.earned));
        entry["max_score"] = json!(rounded(score.max));
    }
    entry
}
