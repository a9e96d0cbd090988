//! What happened to a case, and what that is worth. Every mark is decided here, and with no I/O.

use std::borrow::Cow;
use std::fmt;

use regex::Regex;
use tam_engine::Status;
use tam_inspect::output;

use crate::host::process::Ending;
use crate::suite::toolchain::crashes;
use crate::suite::toolchain::names::{Messages, Names};

/// How a case ended: its `status` in the reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum End {
    Ran(Status),
    /// It compiled, and was not run.
    Accepted,
    Rejected,
    CompilerCrashed,
    CompilerTimeout,
    BadObject,
    InterpreterFailed,
    /// Two programs claim the case.
    Conflict,
    Unreadable,
    NotRun,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    Passed(End),
    /// It would have failed, and is now the expectation.
    Blessed(End),
    WrongEnd {
        seen: End,
        expected: End,
    },
    WrongOutput {
        status: Status,
        is_only_trailing_space: bool,
    },
    /// Rejected, without these words.
    WrongMessage(Box<str>),
    /// Rejected, by a compiler that accepts no program.
    HollowRejection,
    /// By the sanitizer.
    Warned(End),
    NoExpectedOutput,
    Unreadable,
    /// The submission has a problem.
    NotRun,
}

pub struct Expected {
    pub end: End,
    /// The `TEXT` of `rejected TEXT`.
    pub message: Option<String>,
    pub output: Option<String>,
}

pub struct Observed<'a> {
    pub end: End,
    pub output: String,
    /// All that the compiler said, if it rejected the source.
    pub complaint: Messages<'a>,
    /// Why it ended so, for people.
    pub explanation: String,
    pub warnings: Vec<String>,
    pub note: Option<String>,
    /// Whether lifted code gave this result.
    pub is_lifted: bool,
    pub steps: Option<u64>,
}

/// What a course lets pass.
#[derive(Clone, Default)]
pub struct Leniency {
    pub ignore_trailing_space: bool,
    pub ignore_output: Vec<Regex>,
    pub rejection: Vec<Regex>,
}

/// A run of someone else's compiler.
pub struct Compilation {
    pub ending: Ending,
    pub wrote_code: bool,
    pub messages: String,
    pub names: Names,
    /// The line of the messages that shows an uncaught exception, a panic or a signal.
    pub crash: Option<String>,
}

impl End {
    pub const HALTED: End = End::Ran(Status::Halted);

    /// Those that a `.status` file may name.
    pub fn expectable() -> impl Iterator<Item = End> {
        Status::all()
            .filter(|&status| status != Status::Interrupted)
            .map(End::Ran)
            .chain([End::Accepted, End::Rejected])
    }

    pub fn name(self) -> &'static str {
        match self {
            End::Ran(status) => status.name(),
            End::Accepted => "accepted",
            End::Rejected => "rejected",
            End::CompilerCrashed => "compiler-crashed",
            End::CompilerTimeout => "compiler-timeout",
            End::BadObject => "bad-object",
            End::InterpreterFailed => "interpreter-failed",
            End::Conflict => "conflict",
            End::Unreadable => "unreadable",
            End::NotRun => "not-run",
        }
    }
}

impl Verdict {
    pub fn is_pass(&self) -> bool {
        matches!(self, Verdict::Passed(_) | Verdict::Blessed(_))
    }

    pub fn end(&self) -> End {
        match *self {
            Verdict::Passed(end) | Verdict::Blessed(end) | Verdict::Warned(end) => end,
            Verdict::WrongEnd { seen, .. } => seen,
            Verdict::WrongOutput { status, .. } => End::Ran(status),
            Verdict::WrongMessage(_) | Verdict::HollowRejection => End::Rejected,
            Verdict::NoExpectedOutput => End::HALTED,
            Verdict::Unreadable => End::Unreadable,
            Verdict::NotRun => End::NotRun,
        }
    }

    /// A rejection counts only from a compiler that accepts some program.
    pub fn unless_hollow(self, is_hollow: bool) -> Verdict {
        if is_hollow && self == Verdict::Passed(End::Rejected) {
            Verdict::HollowRejection
        } else {
            self
        }
    }
}

/// In one line.
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let end = self.end().name();
        match self {
            Verdict::Passed(_) | Verdict::Blessed(_) | Verdict::NotRun => f.write_str(end),
            Verdict::WrongEnd { expected, .. } => {
                write!(f, "{end}, but {} was expected", expected.name())
            }
            Verdict::WrongOutput { .. } => write!(f, "{end}, with the wrong output"),
            Verdict::WrongMessage(words) => write!(f, "{end}, but the messages lack `{words}`"),
            Verdict::HollowRejection => {
                write!(f, "{end}, but by a compiler that accepts no program")
            }
            Verdict::Warned(_) => write!(f, "{end}, with warnings from the sanitizer"),
            Verdict::NoExpectedOutput => {
                f.write_str("no expected output; `--bless` writes the .out file")
            }
            Verdict::Unreadable => f.write_str("the case cannot be run"),
        }
    }
}

impl Observed<'_> {
    pub fn new(end: End, explanation: String) -> Self {
        Observed {
            end,
            output: String::new(),
            complaint: Messages::default(),
            explanation,
            warnings: Vec::new(),
            note: None,
            is_lifted: false,
            steps: None,
        }
    }

    /// Whether it would happen again, and a `.status` file can say it.
    pub fn is_repeatable(&self) -> bool {
        let is_cut_short = matches!(
            self.end,
            End::Ran(Status::Timeout | Status::OutputLimit | Status::IoError)
        );
        !is_cut_short && self.warnings.is_empty() && End::expectable().any(|end| end == self.end)
    }
}

impl Leniency {
    fn rejections<'a>(&'a self, said: Messages<'a>) -> impl Iterator<Item = regex::Captures<'a>> {
        let found = self
            .rejection
            .iter()
            .flat_map(move |pattern| pattern.captures_iter(said.text));
        found.filter(move |found| said.are_words(found.get_match().range()))
    }

    /// Why a program was rejected, by a group of `--rejection`. A group of mere punctuation says nothing.
    pub fn reason<'a>(&'a self, said: Messages<'a>) -> Option<&'a str> {
        let mut groups = self
            .rejections(said)
            .flat_map(|found| found.iter().skip(1).flatten().collect::<Vec<_>>());
        let group = groups.find(|group| {
            group.as_str().contains(char::is_alphanumeric) && said.are_words(group.range())
        })?;
        Some(group.as_str().trim())
    }

    /// The part of a program's output that counts.
    pub fn cut(&self, output: String) -> String {
        self.ignore_output.iter().fold(output, |output, ignored| {
            match ignored.replace_all(&output, "") {
                Cow::Owned(rest) => rest,
                Cow::Borrowed(_) => output,
            }
        })
    }
}

impl Compilation {
    pub fn said(&self) -> Messages<'_> {
        Messages {
            text: &self.messages,
            names: Some(&self.names),
        }
    }

    /// How a case ends that expects `message`. `None` if the code is to be run.
    pub fn end(&self, leniency: &Leniency, message: Option<&str>) -> Option<End> {
        let has_crashed = match self.ending {
            Ending::OutOfTime => return Some(End::CompilerTimeout),
            Ending::OverQuota(_) => return Some(End::CompilerCrashed),
            Ending::Died(_) => true,
            Ending::Exited(code) => self.crash.is_some() || crashes::is_deadly(code),
        };
        let says_so = || {
            leniency.rejections(self.said()).next().is_some()
                || message.is_some_and(|words| self.said().have(words))
        };
        // Words that come with code and a clean exit were only a warning.
        if (has_crashed || self.ending != Ending::Exited(0)) && says_so() {
            Some(End::Rejected)
        } else if has_crashed {
            Some(End::CompilerCrashed)
        } else {
            (!self.wrote_code).then_some(End::Rejected)
        }
    }
}

/// The output must have been [cut](Leniency::cut).
pub fn judge(expected: &Expected, observed: &Observed<'_>, leniency: &Leniency) -> Verdict {
    let differs = |ignore_trailing_space: bool| {
        let wanted = expected.output.as_deref();
        wanted.is_some_and(|wanted| !output::agree(wanted, &observed.output, ignore_trailing_space))
    };
    match (observed.end, &expected.message) {
        (seen, _) if seen != expected.end => Verdict::WrongEnd {
            seen,
            expected: expected.end,
        },
        (End::Rejected, Some(words)) if !observed.complaint.have(words) => {
            Verdict::WrongMessage(words.as_str().into())
        }
        (End::Ran(status), _) if differs(leniency.ignore_trailing_space) => Verdict::WrongOutput {
            status,
            is_only_trailing_space: !differs(true),
        },
        (end, _) if !observed.warnings.is_empty() => Verdict::Warned(end),
        (End::HALTED, _) if expected.output.is_none() => Verdict::NoExpectedOutput,
        (end, _) => Verdict::Passed(end),
    }
}

#[cfg(test)]
mod tests {
    use super::End::{CompilerCrashed, CompilerTimeout, Ran, Rejected};
    use super::Ending::{Exited, OutOfTime, OverQuota};
    use super::*;

    #[test]
    fn what_a_compiler_did() {
        const THROWN: &str = "Fatal error: exception Errors.Mismatch";
        const LOST: &str = "Fatal error: exception Not_found";
        // The ending, whether it wrote code, its messages, `--rejection`, the case's TEXT, and the end.
        let table = [
            (Exited(0), true, "", None, None, None),
            (Exited(1), true, "", None, None, None),
            (Exited(0), false, "", None, None, Some(Rejected)),
            (Exited(4), false, "3 errors", None, None, Some(Rejected)),
            (Exited(255), false, "", None, None, Some(Rejected)),
            (Exited(-1), false, "", None, None, Some(Rejected)),
            (Exited(139), false, "", None, None, Some(CompilerCrashed)),
            (
                Exited(0xC000_0005_u32 as i32),
                false,
                "",
                None,
                None,
                Some(CompilerCrashed),
            ),
            (Exited(0), false, LOST, None, None, Some(CompilerCrashed)),
            (Exited(2), true, LOST, None, None, Some(CompilerCrashed)),
            (
                Exited(2),
                false,
                LOST,
                Some(r"Errors\."),
                Some("Mismatch"),
                Some(CompilerCrashed),
            ),
            (Exited(2), false, THROWN, None, None, Some(CompilerCrashed)),
            (
                Exited(2),
                false,
                THROWN,
                Some(r"Errors\."),
                None,
                Some(Rejected),
            ),
            (
                Exited(2),
                true,
                THROWN,
                None,
                Some("Mismatch"),
                Some(Rejected),
            ),
            (
                Exited(134),
                false,
                "throwing Mismatch",
                None,
                Some("Mismatch"),
                Some(Rejected),
            ),
            (
                Exited(0),
                true,
                "warning: Mismatch",
                Some("Mismatch"),
                None,
                None,
            ),
            (
                OutOfTime,
                false,
                THROWN,
                Some("Errors"),
                None,
                Some(CompilerTimeout),
            ),
            (
                OverQuota(1),
                false,
                THROWN,
                Some("Errors"),
                None,
                Some(CompilerCrashed),
            ),
        ];
        for (row, (ending, wrote_code, messages, rejection, text, end)) in
            table.into_iter().enumerate()
        {
            let crash = crashes::find(messages, "").map(String::from);
            let rejection = rejection
                .iter()
                .map(|each| Regex::new(each).unwrap())
                .collect();
            let compilation = Compilation {
                ending,
                wrote_code,
                messages: messages.into(),
                names: Names::default(),
                crash,
            };
            assert_eq!(
                compilation.end(
                    &Leniency {
                        rejection,
                        ..Leniency::default()
                    },
                    text
                ),
                end,
                "row {row}"
            );
        }
    }

    #[test]
    fn what_a_case_is_worth() {
        let (halted, overflow) = (End::HALTED, Ran(Status::Overflow));
        let wrong = |is_only_trailing_space| Verdict::WrongOutput {
            status: Status::Halted,
            is_only_trailing_space,
        };
        // What is expected, what was seen with its output or complaint, and the verdict.
        let table = [
            (
                (halted, None, Some("7\n")),
                (halted, "7\r\n"),
                Verdict::Passed(halted),
            ),
            ((halted, None, Some("7")), (halted, "8"), wrong(false)),
            ((halted, None, Some("7")), (halted, "7 \n"), wrong(true)),
            (
                (halted, None, None),
                (halted, "7"),
                Verdict::NoExpectedOutput,
            ),
            (
                (overflow, None, None),
                (overflow, "7"),
                Verdict::Passed(overflow),
            ),
            (
                (halted, None, Some("7")),
                (overflow, "7"),
                Verdict::WrongEnd {
                    seen: overflow,
                    expected: halted,
                },
            ),
            (
                (Rejected, None, Some("7")),
                (Rejected, "no"),
                Verdict::Passed(Rejected),
            ),
            (
                (Rejected, Some("type"), None),
                (Rejected, "bad type"),
                Verdict::Passed(Rejected),
            ),
            (
                (Rejected, Some("type"), None),
                (Rejected, "bad name"),
                Verdict::WrongMessage("type".into()),
            ),
            (
                (Rejected, None, None),
                (CompilerCrashed, ""),
                Verdict::WrongEnd {
                    seen: CompilerCrashed,
                    expected: Rejected,
                },
            ),
        ];
        for ((end, message, output), (seen, text), verdict) in table {
            let expected = Expected {
                end,
                message: message.map(Into::into),
                output: output.map(Into::into),
            };
            let mut observed = Observed {
                output: text.into(),
                complaint: Messages { text, names: None },
                ..Observed::new(seen, String::new())
            };
            assert_eq!(judge(&expected, &observed, &Leniency::default()), verdict);
            assert_eq!(
                verdict.clone().unless_hollow(true).is_pass(),
                verdict.is_pass() && seen != Rejected
            );
            observed.warnings.push("a word was never written".into());
            assert!(!judge(&expected, &observed, &Leniency::default()).is_pass());
        }
    }
}
