//! A case's verdict, with the evidence for it.

use std::fmt;
use std::time::Duration;

use serde_json::{Value, json};
use tam_engine::Program;
use tam_engine::internal::ProgramInternals;
use tam_inspect::show::{counted, harmless};

use crate::suite::cases::discover::Case;
use crate::suite::verdict::{Observed, Verdict};

const TRAILING_SPACE: &str =
    "only trailing white space differs; `--ignore-trailing-space` would pass this";

pub struct CaseResult {
    pub name: String,
    pub verdict: Verdict,
    /// With its share of the program's compilation.
    pub time: Duration,
    /// What is worth knowing, whether it passed or not.
    pub note: Option<String>,
    /// For a case that was tried, and failed.
    pub evidence: Option<Box<Evidence>>,
    /// For a case that someone else's code has passed. It changes no mark.
    pub quality: Option<Box<Quality>>,
}

pub struct Quality {
    pub cost: Cost,
    pub reference: Option<Cost>,
    /// Of `tam check`.
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy)]
pub struct Cost {
    /// `None` if it was not run, or not by `tam`.
    pub steps: Option<u64>,
    pub instructions: usize,
}

impl Cost {
    pub fn of(code: &Program, observed: &Observed<'_>) -> Cost {
        Cost {
            steps: observed.steps,
            instructions: code.code().len(),
        }
    }

    fn json(self) -> Value {
        json!({"steps": self.steps, "instructions": self.instructions})
    }
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.steps
            .iter()
            .try_for_each(|steps| write!(f, "{}, ", counted(steps, "step")))?;
        f.write_str(&counted(self.instructions, "instruction"))
    }
}

impl fmt::Display for Quality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.cost)?;
        self.reference
            .iter()
            .try_for_each(|cost| write!(f, " (the reference: {cost})"))?;
        self.warnings
            .iter()
            .try_for_each(|warning| write!(f, "\nwarning: {warning}"))
    }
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
    /// `None` where there is no reference that can say.
    pub reference_passes: Option<bool>,
}

/// Where the fault in someone else's code may lie.
pub struct Clue {
    pub kind: ClueKind,
    pub summary: String,
    pub json: Value,
    /// The same for the cases that one bug spoils.
    pub bug: String,
}

#[derive(Clone, Copy)]
pub enum ClueKind {
    /// From comparing the run with a right one.
    Suspect,
    /// From the verifier, which knows nothing of the run.
    Warning,
}

impl ClueKind {
    pub fn name(self) -> &'static str {
        match self {
            ClueKind::Suspect => "suspect",
            ClueKind::Warning => "warning",
        }
    }
}

impl CaseResult {
    pub fn new(case: &Case, verdict: Verdict) -> CaseResult {
        CaseResult {
            name: case.name.clone(),
            verdict,
            time: Duration::ZERO,
            note: None,
            evidence: None,
            quality: None,
        }
    }

    pub fn passed(&self) -> bool {
        self.verdict.is_pass()
    }

    pub fn status(&self) -> &'static str {
        self.verdict.end().name()
    }

    /// What the tools said, and how the output differs.
    pub fn facts(&self) -> String {
        lines(
            self.evidence
                .iter()
                .flat_map(|evidence| [&evidence.messages, &evidence.diff]),
        )
    }

    /// What `tam` makes of them.
    pub fn advice(&self) -> String {
        let is_spacing = matches!(
            self.verdict,
            Verdict::WrongOutput {
                is_only_trailing_space: true,
                ..
            }
        );
        let clue = self
            .clue()
            .map(|clue| format!("{}: {}", clue.kind.name(), clue.summary));
        lines(
            is_spacing
                .then(|| TRAILING_SPACE.into())
                .into_iter()
                .chain(clue),
        )
    }

    pub fn remarks(&self) -> String {
        lines(self.note.iter().chain([&self.advice()]))
    }

    pub fn details(&self) -> String {
        lines([self.facts(), self.remarks()])
    }

    /// What it has in common with the other failures of the same bug, where that can be told.
    pub fn bug(&self) -> Option<&str> {
        self.clue()
            .map(|clue| clue.bug.as_str())
            .or(self.evidence.as_ref()?.first_error.as_deref())
    }

    pub fn clue(&self) -> Option<&Clue> {
        self.evidence.as_ref()?.clue.as_ref()
    }

    pub fn json(&self) -> Value {
        let mut case = json!({"name": self.name, "passed": self.passed(), "status": self.status()});
        if let Some(evidence) = &self.evidence {
            (case["reason"], case["details"], case["command"]) = (
                json!(self.verdict.to_string()),
                json!(self.details()),
                json!(evidence.command),
            );
            if let Some(clue) = &evidence.clue {
                case[clue.kind.name()] = clue.json.clone();
            }
        } else if self.note.is_some() {
            case["details"] = json!(self.details());
        }
        if let Some(quality) = &self.quality {
            (case["steps"], case["instructions"]) =
                (json!(quality.cost.steps), json!(quality.cost.instructions));
            (case["reference"], case["warnings"]) = (
                json!(quality.reference.map(Cost::json)),
                json!(quality.warnings),
            );
        }
        case
    }
}

fn lines(parts: impl IntoIterator<Item: AsRef<str>>) -> String {
    let parts = parts
        .into_iter()
        .map(|part| harmless(part.as_ref().trim_end()));
    parts
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join("\n")
}

/// A submission's results.
pub struct Marked {
    pub name: String,
    /// Why it could not be run at all.
    pub problem: Option<String>,
    /// One for each case of the suite.
    pub results: Vec<CaseResult>,
}

impl Marked {
    pub fn passed(&self) -> usize {
        self.results.iter().filter(|result| result.passed()).count()
    }
}
