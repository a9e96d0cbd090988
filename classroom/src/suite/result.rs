//! A case's verdict, with the evidence for it.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::{Value, json};
use tam_engine::Program;
use tam_engine::internal::ProgramInternals;
use tam_inspect::show::{counted, harmless};

use crate::suite::cases::discover::Case;
use crate::suite::verdict::{Observed, Verdict};

const TRAILING_SPACE: &str =
    "only trailing white space differs; `--ignore-trailing-space` would pass this";

/// All that the reports need to know of one case.
pub struct CaseResult {
    pub name: String,
    pub verdict: Verdict,
    /// The time of the run, plus the case's share of the program's compilation.
    pub time: Duration,
    /// A remark that changes no mark.
    pub note: Option<String>,
    /// Present if the case was tried, and failed.
    pub evidence: Option<Box<Evidence>>,
    /// Present if someone else's code passed the case.
    pub quality: Option<Box<Quality>>,
}

/// How good the passing code of someone else's compiler is. This changes no mark.
pub struct Quality {
    pub cost: Cost,
    /// The cost of the reference compiler's code, if that passes too.
    pub reference: Option<Cost>,
    /// The verifier's first few warnings, as `tam check` would give them.
    pub warnings: Vec<Caution>,
}

/// A warning of the verifier about code that has passed.
pub struct Caution {
    pub text: String,
    /// Whether the warning is only about a field that the instruction ignores.
    pub is_harmless: bool,
}

/// The running time and the size of some code.
#[derive(Clone, Copy)]
pub struct Cost {
    /// `None` if the code was not run, or not by `tam`.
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
        if let Some(steps) = self.steps {
            write!(f, "{}, ", counted(steps, "step"))?;
        }
        f.write_str(&counted(self.instructions, "instruction"))
    }
}

impl fmt::Display for Quality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.cost)?;
        if let Some(cost) = self.reference {
            write!(f, " (the reference: {cost})")?;
        }
        for warning in &self.warnings {
            write!(f, "\nwarning: {}", warning.text)?;
        }
        Ok(())
    }
}

/// What shows why a case failed.
#[derive(Default)]
pub struct Evidence {
    /// What the compiler, the machine and the sanitizer said.
    pub messages: String,
    /// The line that best shows why a compiler gave no code.
    pub first_error: Option<String>,
    /// What such a failure shares with the others of the same bug, if that can be told.
    pub cause: Option<String>,
    /// What else has been found out, such as the rule that an accepted program breaks.
    pub remark: Option<String>,
    /// Whether the code stopped at an instruction that the course may have added to the machine.
    pub may_need_interpreter: bool,
    /// `None` if the case's files cannot be read.
    pub files: Option<CaseFiles>,
    /// How the output differs from the expected one.
    pub diff: String,
    /// A command line that repeats the case.
    pub command: String,
    pub clue: Option<Clue>,
    /// Whether the reference compiler passes the case, or `None` if there is none that can say.
    pub reference_passes: Option<bool>,
}

/// The files that it takes to repeat a case.
pub struct CaseFiles {
    pub program: PathBuf,
    pub input: Option<PathBuf>,
    pub output: Option<PathBuf>,
    pub twin: Option<PathBuf>,
}

/// Where the fault in someone else's code may lie.
pub struct Clue {
    pub kind: ClueKind,
    pub summary: String,
    pub json: Value,
    /// A key that is the same for all the cases that one bug spoils.
    pub bug: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ClueKind {
    /// The clue comes from comparing the run with a right one.
    Suspect,
    /// The clue comes from the verifier, which knows nothing of the run.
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
        match &self.evidence {
            Some(evidence) => lines(&[&evidence.messages, &evidence.diff]),
            None => String::new(),
        }
    }

    /// What `tam` concludes from the [facts](Self::facts).
    pub fn advice(&self) -> String {
        let spacing = if self.verdict.is_only_trailing_space() {
            TRAILING_SPACE
        } else {
            ""
        };
        let clue = match self.clue() {
            Some(clue) => format!("{}: {}", clue.kind.name(), clue.summary),
            None => String::new(),
        };
        let evidence = self.evidence.as_ref();
        let remark = evidence.and_then(|evidence| evidence.remark.as_deref());
        lines(&[spacing, remark.unwrap_or_default(), &clue])
    }

    /// The note, and then the [advice](Self::advice).
    pub fn remarks(&self) -> String {
        lines(&[self.note.as_deref().unwrap_or_default(), &self.advice()])
    }

    /// The [facts](Self::facts), and then the [remarks](Self::remarks).
    pub fn details(&self) -> String {
        lines(&[&self.facts(), &self.remarks()])
    }

    /// A key that this failure shares with the others of the same bug, where that can be told.
    pub fn bug(&self) -> Option<&str> {
        let evidence = self.evidence.as_ref()?;
        match &evidence.clue {
            Some(clue) => Some(&clue.bug),
            None => evidence.cause.as_deref(),
        }
    }

    pub fn clue(&self) -> Option<&Clue> {
        self.evidence.as_ref()?.clue.as_ref()
    }

    pub fn json(&self) -> Value {
        let mut case = json!({"name": self.name, "passed": self.passed(), "status": self.status()});
        if let Some(evidence) = &self.evidence {
            case["reason"] = json!(self.verdict.to_string());
            case["details"] = json!(self.details());
            case["command"] = json!(evidence.command);
            if let Some(clue) = &evidence.clue {
                case[clue.kind.name()] = clue.json.clone();
            }
        } else if self.note.is_some() {
            case["details"] = json!(self.details());
        }
        if let Some(quality) = &self.quality {
            case["steps"] = json!(quality.cost.steps);
            case["instructions"] = json!(quality.cost.instructions);
            case["reference"] = json!(quality.reference.map(Cost::json));
            let warnings = quality.warnings.iter();
            case["warnings"] = warnings.map(|each| each.text.as_str()).collect();
        }
        case
    }
}

/// Joins the parts that are not empty, one below another, and makes them safe to print.
fn lines(parts: &[&str]) -> String {
    let parts: Vec<_> = parts
        .iter()
        .map(|part| harmless(part.trim_end()))
        .filter(|part| !part.is_empty())
        .collect();
    parts.join("\n")
}

/// A submission's results.
pub struct Marked {
    pub name: String,
    /// Why the submission could not be run at all.
    pub problem: Option<String>,
    /// A result for each chosen case, in the order of the suite.
    pub results: Vec<CaseResult>,
}

impl Marked {
    /// The number of cases passed.
    pub fn passed(&self) -> usize {
        self.results.iter().filter(|result| result.passed()).count()
    }

    /// The number of cases that failed, or were not run.
    pub(crate) fn failed(&self) -> usize {
        self.results.len() - self.passed()
    }
}
