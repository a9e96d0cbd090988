//! A suite's results, for people and for tools.

use std::fmt::Write;
use std::time::Duration;

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};
use serde_json::json;

use super::case::CaseResult;
use crate::explain::grouped;
use crate::show::{Colour, Palette, harmless, indented, time};

const SLOWEST_SHOWN: usize = 3;

pub struct Summary {
    pub results: Vec<CaseResult>,
    /// What is wrong with the suite itself.
    pub problems: Vec<String>,
    pub skipped: usize,
    pub time: Duration,
}

impl CaseResult {
    /// What the tools said, and how the output differs.
    fn evidence(&self) -> [&str; 2] {
        self.trouble.as_ref().map_or([""; 2], |trouble| [&trouble.messages, &trouble.diff])
    }

    pub fn details(&self) -> String {
        lines(self.evidence().into_iter().chain(self.remarks()))
    }

    fn remarks(&self) -> impl Iterator<Item = &str> {
        let suspect = self.trouble.as_ref().and_then(|trouble| trouble.suspect.as_ref());
        self.note.as_deref().into_iter().chain(suspect.map(|suspect| suspect.summary.as_str()))
    }

    pub fn json(&self) -> serde_json::Value {
        let mut case = json!({"name": self.name, "passed": self.passed, "status": self.status});
        if let Some(trouble) = &self.trouble {
            (case["reason"], case["details"], case["command"]) =
                (json!(trouble.reason), json!(self.details()), json!(trouble.command));
            if let Some(suspect) = &trouble.suspect {
                case["suspect"] = suspect.json.clone();
            }
        } else if self.note.is_some() {
            case["details"] = json!(self.details());
        }
        case
    }
}

fn lines<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    let parts: Vec<_> = parts.into_iter().map(str::trim_end).filter(|part| !part.is_empty()).collect();
    harmless(&parts.join("\n"))
}

impl Summary {
    pub fn failed(&self) -> usize {
        self.results.iter().filter(|result| !result.passed).count()
    }

    pub fn text(&self, palette: Palette) -> String {
        let mut text = String::new();
        for result in &self.results {
            let name = harmless(&result.name);
            if let Some(trouble) = &result.trouble {
                let coloured = trouble.diff.lines().map(|line| match line.as_bytes().first() {
                    Some(b'-') => palette.paint(Colour::Red, line),
                    Some(b'+') => palette.paint(Colour::Green, line),
                    _ => line.into(),
                });
                let _ = writeln!(text, "{} {name}: {}", palette.paint(Colour::Red, "FAIL"), trouble.reason);
                text += &indented(&harmless(trouble.messages.trim_end()));
                text += &indented(&coloured.collect::<Vec<_>>().join("\n"));
                text += &indented(&lines(result.remarks()));
                let _ = writeln!(text, "    to repeat: {}\n", harmless(&trouble.command));
            } else if result.blessed {
                let _ =
                    writeln!(text, "{} {name}: {}", palette.paint(Colour::Cyan, "BLESSED"), result.status);
            }
        }
        for problem in &self.problems {
            let _ = writeln!(text, "{} {}", palette.paint(Colour::Yellow, "PROBLEM"), harmless(problem));
        }
        let mut slowest: Vec<_> = self.results.iter().collect();
        slowest.sort_by_key(|result| std::cmp::Reverse(result.time));
        let slowest: Vec<_> = slowest
            .iter()
            .take(SLOWEST_SHOWN)
            .map(|each| format!("{} ({})", harmless(&each.name), time(each.time)))
            .collect();
        if !slowest.is_empty() {
            let _ = writeln!(text, "slowest: {}", slowest.join(", "));
        }
        let counts = format!(
            "{} passed, {} failed",
            grouped(self.results.len() - self.failed()),
            grouped(self.failed())
        );
        let colour = if self.failed() == 0 && self.problems.is_empty() { Colour::Green } else { Colour::Red };
        let skipped =
            if self.skipped > 0 { format!(", {} not run", grouped(self.skipped)) } else { String::new() };
        text + &format!("{}{skipped} in {}\n", palette.paint(colour, counts), time(self.time))
    }

    /// Case by case, so that a large suite is never held as one tree.
    pub fn json(&self) -> String {
        let cases = self.results.iter().map(|result| result.json().to_string());
        let (passed, failed, cases) =
            (self.results.len() - self.failed(), self.failed(), cases.collect::<Vec<_>>().join(","));
        format!(
            "{{\"passed\":{passed},\"failed\":{failed},\"cases\":[{cases}],\"problems\":{}}}\n",
            json!(self.problems)
        )
    }

    pub fn junit(&self) -> Result<Vec<u8>, quick_junit::SerializeError> {
        let mut suite = TestSuite::new("tam");
        for result in &self.results {
            let status = result.trouble.as_ref().map_or_else(TestCaseStatus::success, |trouble| {
                let mut status = TestCaseStatus::non_success(NonSuccessKind::Failure);
                status.set_type(result.status).set_message(harmless(&trouble.reason));
                status.set_description(format!(
                    "{}\nto repeat: {}",
                    result.details(),
                    harmless(&trouble.command)
                ));
                status
            });
            let mut case = TestCase::new(harmless(&result.name), status);
            case.set_classname("tam").set_time(result.time);
            suite.add_test_case(case);
        }
        for problem in &self.problems {
            suite.add_test_case(TestCase::new(
                harmless(problem),
                TestCaseStatus::non_success(NonSuccessKind::Error),
            ));
        }
        let mut report = Report::new("tam");
        report.set_time(self.time).add_test_suite(suite);
        report.to_string().map(String::into_bytes)
    }

    pub fn csv(&self) -> csv::Result<Vec<u8>> {
        let mut sheet = csv::Writer::from_writer(Vec::new());
        sheet.write_record(["name", "passed", "status", "seconds", "reason", "details"])?;
        for result in &self.results {
            let (reason, details) = result
                .trouble
                .as_ref()
                .map(|trouble| (trouble.reason.clone(), lines(result.evidence())))
                .unwrap_or_default();
            let (passed, seconds) =
                (u8::from(result.passed).to_string(), format!("{:.6}", result.time.as_secs_f64()));
            sheet.write_record([
                as_text(&result.name),
                passed,
                result.status.into(),
                seconds,
                as_text(&reason),
                as_text(&details),
            ])?;
        }
        sheet.into_inner().map_err(|error| error.into_error().into())
    }
}

/// A leading apostrophe keeps a spreadsheet from reading a cell as a formula, a number or a date.
pub fn as_text(cell: &str) -> String {
    let cell = harmless(cell).replace('\t', "\\t");
    let is_formula = cell.starts_with(['=', '+', '-', '@', '\'', '\n', ' ']);
    let is_number = cell.starts_with(|c: char| c.is_ascii_digit())
        && cell.chars().all(|c| c.is_ascii_digit() || "./-:,eE".contains(c));
    if is_formula || is_number { format!("'{cell}") } else { cell }
}
