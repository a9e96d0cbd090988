//! A case's verdict, with the evidence for it.

use std::time::Duration;

use serde_json::{Value, json};

use super::discover::Case;
use super::verdict::Verdict;
use crate::show::harmless;

const TRAILING_SPACE: &str = "only trailing white space differs; `--ignore-trailing-space` would pass this";

pub struct CaseResult {
    pub name: String,
    pub verdict: Verdict,
    /// With its share of the program's compilation.
    pub time: Duration,
    /// What is worth knowing, whether it passed or not.
    pub note: Option<String>,
    /// For a case that was tried, and failed.
    pub evidence: Option<Box<Evidence>>,
}

#[derive(Default)]
pub struct Evidence {
    pub messages: String,
    /// Of a compiler that gave no code.
    pub first_error: Option<String>,
    pub diff: String,
    /// Repeats the case.
    pub command: String,
    pub clue: Option<Clue>,
}

/// Where the fault in someone else's code may lie.
pub struct Clue {
    pub kind: ClueKind,
    pub summary: String,
    pub json: Value,
}

#[derive(Clone, Copy)]
pub enum ClueKind {
    /// From comparing the run with a right one.
    Suspect,
    /// From the verifier, which knows nothing of the run.
    Warning,
}

impl ClueKind {
    fn name(self) -> &'static str {
        match self {
            ClueKind::Suspect => "suspect",
            ClueKind::Warning => "warning",
        }
    }
}

impl CaseResult {
    pub fn new(case: &Case, verdict: Verdict) -> CaseResult {
        CaseResult { name: case.name.clone(), verdict, time: Duration::ZERO, note: None, evidence: None }
    }

    pub fn passed(&self) -> bool {
        self.verdict.is_pass()
    }

    pub fn status(&self) -> &'static str {
        self.verdict.end().name()
    }

    /// What the tools said, and how the output differs.
    pub fn facts(&self) -> String {
        lines(self.evidence.iter().flat_map(|evidence| [&evidence.messages, &evidence.diff]))
    }

    /// What `tam` makes of them.
    pub fn advice(&self) -> String {
        let is_spacing = matches!(self.verdict, Verdict::WrongOutput { is_only_trailing_space: true, .. });
        let clue = self.clue().map(|clue| format!("{}: {}", clue.kind.name(), clue.summary));
        lines(is_spacing.then(|| TRAILING_SPACE.into()).into_iter().chain(clue))
    }

    pub fn remarks(&self) -> String {
        lines(self.note.iter().chain([&self.advice()]))
    }

    pub fn details(&self) -> String {
        lines([self.facts(), self.remarks()])
    }

    fn clue(&self) -> Option<&Clue> {
        self.evidence.as_ref()?.clue.as_ref()
    }

    pub fn json(&self) -> Value {
        let mut case = json!({"name": self.name, "passed": self.passed(), "status": self.status()});
        if let Some(evidence) = &self.evidence {
            (case["reason"], case["details"], case["command"]) =
                (json!(self.verdict.to_string()), json!(self.details()), json!(evidence.command));
            if let Some(clue) = &evidence.clue {
                case[clue.kind.name()] = clue.json.clone();
            }
        } else if self.note.is_some() {
            case["details"] = json!(self.details());
        }
        case
    }
}

fn lines(parts: impl IntoIterator<Item: AsRef<str>>) -> String {
    let parts = parts.into_iter().map(|part| harmless(part.as_ref().trim_end()));
    parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join("\n")
}
