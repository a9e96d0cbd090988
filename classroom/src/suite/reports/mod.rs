//! A suite's results, for people and for tools.

pub mod coverage;
pub mod feedback;
pub mod page;
pub(crate) mod patterns;
pub mod score;
pub mod sheets;
pub(crate) mod spreadsheet;

use std::fmt::Write;
use std::time::Duration;

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};
use serde_json::json;
use tam_inspect::show::{Colour, Palette, grouped, harmless, indented, time};

use crate::suite::result::CaseResult;
use crate::suite::verdict::Verdict;
use coverage::Coverage;
use spreadsheet::{BYTE_ORDER_MARK, as_text};

const SLOWEST_SHOWN: usize = 3;

pub struct Summary {
    pub results: Vec<CaseResult>,
    /// What is wrong with the suite itself.
    pub problems: Vec<String>,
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

    pub fn text(&self, palette: Palette) -> String {
        let mut text = String::new();
        for result in &self.results {
            let name = harmless(&result.name);
            if let Some(evidence) = &result.evidence {
                let _ = writeln!(
                    text,
                    "{} {name}: {}",
                    palette.paint(Colour::Red, "FAIL"),
                    harmless(&result.verdict.to_string())
                );
                text += &indented(&harmless(evidence.messages.trim_end()));
                text += &indented(&palette.diff(&evidence.diff));
                text += &indented(&result.remarks());
                let _ = writeln!(text, "    to repeat: {}\n", harmless(&evidence.command));
            } else if matches!(result.verdict, Verdict::Blessed(_)) {
                let _ = writeln!(
                    text,
                    "{} {name}: {}",
                    palette.paint(Colour::Cyan, "BLESSED"),
                    result.status()
                );
            }
        }
        for problem in &self.problems {
            let _ = writeln!(
                text,
                "{} {}",
                palette.paint(Colour::Yellow, "PROBLEM"),
                harmless(problem)
            );
        }
        text.extend(self.coverage.as_ref().map(Coverage::text));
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
        let colour = if self.failed() == 0 && self.problems.is_empty() {
            Colour::Green
        } else {
            Colour::Red
        };
        let skipped = if self.skipped > 0 {
            format!(", {} not run", grouped(self.skipped))
        } else {
            String::new()
        };
        text + &format!(
            "{}{skipped} in {}\n",
            palette.paint(colour, counts),
            time(self.time)
        )
    }

    /// Case by case, so that a large suite is never held as one tree.
    pub fn json(&self) -> String {
        let cases = self.results.iter().map(|result| result.json().to_string());
        let (passed, failed, cases) = (
            self.results.len() - self.failed(),
            self.failed(),
            cases.collect::<Vec<_>>().join(","),
        );
        let coverage = self
            .coverage
            .as_ref()
            .map(|coverage| format!(",\"coverage\":{}", coverage.json()))
            .unwrap_or_default();
        format!(
            "{{\"passed\":{passed},\"failed\":{failed},\"cases\":[{cases}],\"problems\":{}{coverage}}}\n",
            json!(self.problems)
        )
    }

    pub fn junit(&self) -> Result<Vec<u8>, quick_junit::SerializeError> {
        let mut suite = TestSuite::new("tam");
        for result in &self.results {
            let status =
                result
                    .evidence
                    .as_ref()
                    .map_or_else(TestCaseStatus::success, |evidence| {
                        let mut status = TestCaseStatus::non_success(NonSuccessKind::Failure);
                        status
                            .set_type(result.status())
                            .set_message(harmless(&result.verdict.to_string()));
                        status.set_description(format!(
                            "{}\nto repeat: {}",
                            result.details(),
                            harmless(&evidence.command)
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
                .evidence
                .as_ref()
                .map(|_| (result.verdict.to_string(), result.facts()))
                .unwrap_or_default();
            let (passed, seconds) = (
                u8::from(result.passed()).to_string(),
                format!("{:.6}", result.time.as_secs_f64()),
            );
            sheet.write_record([
                as_text(&result.name),
                passed,
                result.status().into(),
                seconds,
                as_text(&reason),
                as_text(&details),
            ])?;
        }
        let bytes = sheet.into_inner().map_err(|error| error.into_error())?;
        Ok(if bytes.is_ascii() {
            bytes
        } else {
            [BYTE_ORDER_MARK.as_bytes(), &bytes].concat()
        })
    }
}
