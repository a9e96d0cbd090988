//! The report of `tam test`, as text, JSON, JUnit XML or CSV.

use std::fmt::Write;
use std::time::Duration;

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};
use serde_json::json;
use tam_inspect::show::{Colour, Palette, grouped, harmless, indented, time};

use super::coverage::Coverage;
use super::patterns::{THROWS_ERRORS, mostly_crashes_on_errors};
use super::spreadsheet::{BYTE_ORDER_MARK, as_text};
use crate::suite::result::CaseResult;
use crate::suite::verdict::Verdict;

const SLOWEST_SHOWN: usize = 3;

/// The results of a suite on one set of tools.
pub struct Summary {
    pub results: Vec<CaseResult>,
    /// What is wrong with the suite itself.
    pub problems: Vec<String>,
    /// How many cases `--fail-fast` left out.
    pub skipped: usize,
    pub coverage: Option<Coverage>,
    pub time: Duration,
}

impl Summary {
    pub fn failed(&self) -> usize {
        self.results
            .iter()
            .filter(|result| !result.passed())
            .count()
    }

    fn passed(&self) -> usize {
        self.results.len() - self.failed()
    }

    /// The report for a terminal.
    pub fn text(&self, palette: Palette) -> String {
        let mut text = String::new();
        for result in &self.results {
            write_case(&mut text, result, palette);
        }
        for problem in &self.problems {
            let label = palette.paint(Colour::Yellow, "PROBLEM");
            let _ = writeln!(text, "{label} {}", harmless(problem));
        }
        if mostly_crashes_on_errors(&self.results) {
            let label = palette.paint(Colour::Cyan, "NOTE");
            let _ = writeln!(text, "{label} {THROWS_ERRORS}");
        }
        if let Some(coverage) = &self.coverage {
            text += &coverage.text();
        }
        self.write_slowest(&mut text);
        self.write_totals(&mut text, palette);
        text
    }

    fn write_slowest(&self, text: &mut String) {
        if self.results.is_empty() {
            return;
        }
        let mut by_time: Vec<_> = self.results.iter().collect();
        by_time.sort_by_key(|result| std::cmp::Reverse(result.time));
        let slowest: Vec<_> = by_time
            .iter()
            .take(SLOWEST_SHOWN)
            .map(|result| format!("{} ({})", harmless(&result.name), time(result.time)))
            .collect();
        let _ = writeln!(text, "slowest: {}", slowest.join(", "));
    }

    fn write_totals(&self, text: &mut String, palette: Palette) {
        let is_success = self.failed() == 0 && self.problems.is_empty();
        let colour = if is_success {
            Colour::Green
        } else {
            Colour::Red
        };
        let counts = format!(
            "{} passed, {} failed",
            grouped(self.passed()),
            grouped(self.failed())
        );
        *text += &palette.paint(colour, counts);
        if self.skipped > 0 {
            let _ = write!(text, ", {} not run", grouped(self.skipped));
        }
        let _ = writeln!(text, " in {}", time(self.time));
    }

    /// The report as one JSON object. Each case becomes text by itself, so that a large suite is
    /// never held as one tree of values.
    pub fn json(&self) -> String {
        let cases: Vec<_> = self
            .results
            .iter()
            .map(|result| result.json().to_string())
            .collect();
        let mut text = format!(
            r#"{{"passed":{},"failed":{},"cases":[{}],"problems":{}"#,
            self.passed(),
            self.failed(),
            cases.join(","),
            json!(self.problems)
        );
        if let Some(coverage) = &self.coverage {
            let _ = write!(text, r#","coverage":{}"#, coverage.json());
        }
        text + "}\n"
    }

    /// The report as JUnit XML. Each problem of the suite appears as a case with an error.
    pub fn junit(&self) -> Result<Vec<u8>, quick_junit::SerializeError> {
        let mut suite = TestSuite::new("tam");
        for result in &self.results {
            let mut case = TestCase::new(harmless(&result.name), junit_status(result));
            case.set_classname("tam").set_time(result.time);
            suite.add_test_case(case);
        }
        for problem in &self.problems {
            let status = TestCaseStatus::non_success(NonSuccessKind::Error);
            suite.add_test_case(TestCase::new(harmless(problem), status));
        }
        let mut report = Report::new("tam");
        report.set_time(self.time).add_test_suite(suite);
        report.to_string().map(String::into_bytes)
    }

    /// The report as CSV, with a row for each case. If it holds text outside ASCII, it starts with
    /// a byte-order mark so that Excel reads it correctly.
    pub fn csv(&self) -> csv::Result<Vec<u8>> {
        let mut sheet = csv::Writer::from_writer(Vec::new());
        sheet.write_record(["name", "passed", "status", "seconds", "reason", "details"])?;
        for result in &self.results {
            let reason = match result.evidence {
                Some(_) => result.verdict.to_string(),
                None => String::new(),
            };
            sheet.write_record([
                as_text(&result.name),
                u8::from(result.passed()).to_string(),
                result.status().into(),
                format!("{:.6}", result.time.as_secs_f64()),
                as_text(&reason),
                as_text(&result.facts()),
            ])?;
        }
        let bytes = sheet.into_inner().map_err(|error| error.into_error())?;
        if bytes.is_ascii() {
            return Ok(bytes);
        }
        Ok([BYTE_ORDER_MARK.as_bytes(), &bytes].concat())
    }
}

/// Describes a case that has failed or been blessed. A plain pass needs no words.
fn write_case(text: &mut String, result: &CaseResult, palette: Palette) {
    let name = harmless(&result.name);
    if let Some(evidence) = &result.evidence {
        let label = palette.paint(Colour::Red, "FAIL");
        let verdict = harmless(&result.verdict.to_string());
        let _ = writeln!(text, "{label} {name}: {verdict}");
        *text += &indented(&harmless(evidence.messages.trim_end()));
        *text += &indented(&palette.diff(&evidence.diff));
        *text += &indented(&result.remarks());
        let _ = writeln!(text, "    to repeat: {}\n", harmless(&evidence.command));
    } else if matches!(result.verdict, Verdict::Blessed(_)) {
        let label = palette.paint(Colour::Cyan, "BLESSED");
        let _ = writeln!(text, "{label} {name}: {}", result.status());
    }
}

fn junit_status(result: &CaseResult) -> TestCaseStatus {
    let Some(evidence) = &result.evidence else {
        return TestCaseStatus::success();
    };
    let command = harmless(&evidence.command);
    let mut status = TestCaseStatus::non_success(NonSuccessKind::Failure);
    status
        .set_type(result.status())
        .set_message(harmless(&result.verdict.to_string()))
        .set_description(format!("{}\nto repeat: {command}", result.details()));
    status
}
