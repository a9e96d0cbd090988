//! What happened to a case, and what that is worth. Every mark is decided here, and with no I/O.
//!
//! Compilers agree on no way to say that they reject a program. Some exit with 0 and write nothing,
//! and some throw an exception. So a case is judged in two steps:
//!
//! 1. [`Compilation::end`] reads a compiler's run as a rejection, a crash, or code to be run.
//! 2. [`judge`] holds what was [`Observed`] against what was [`Expected`], and gives a [`Verdict`].
//!
//! ```text
//! expected          observed           verdict
//! halted, "7"       halted, "8"        WrongOutput
//! rejected          compiler-crashed   WrongEnd
//! rejected "type"   "bad type"         Passed
//! ```
//!
//! A compiler that rejects everything would pass every case that expects a rejection. Such a
//! rejection is called *hollow*, and earns nothing. Nor does a rejection count if the compiler also
//! refuses the case's *twin*, which is a legal program that differs only in the broken rule.

use std::borrow::Cow;
use std::fmt;

use regex::Regex;
use tam_engine::Status;
use tam_inspect::explain::EXTENSION_HINT;
use tam_inspect::output;

use crate::host::process::Ending;
use crate::suite::toolchain::crashes;
use crate::suite::toolchain::names::{Messages, Names};

/// How a case ended: its `status` in the reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum End {
    /// The program ran, and stopped with this status.
    Ran(Status),
    /// The source compiled, and its code was not run.
    Accepted,
    /// The compiler refused the source.
    Rejected,
    CompilerCrashed,
    CompilerTimeout,
    /// The compiler left no single object file that can be loaded.
    BadObject,
    /// The command of `--interpreter` failed without saying how the program ended.
    InterpreterFailed,
    /// Two programs claim the case.
    Conflict,
    /// A file of the case cannot be read or used.
    Unreadable,
    /// The submission could not be built or started.
    NotRun,
}

/// What a case is worth, and why.
#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    Passed(End),
    /// What happened has been written as the case's expectation.
    Blessed(End),
    WrongEnd {
        seen: End,
        expected: End,
    },
    WrongOutput {
        status: Status,
        is_only_trailing_space: bool,
    },
    /// The source was rejected, but the messages lack these words.
    WrongMessage(Box<str>),
    /// The source was rejected, but by a compiler that accepts no program.
    HollowRejection,
    /// The source was rejected, but its twin was not accepted.
    TwinRefused,
    /// The result was right, but the sanitizer gave warnings.
    Warned(End),
    /// The program halted, but there is no `.out` file to compare with.
    NoExpectedOutput,
    Unreadable,
    /// The submission could not be built or started.
    NotRun,
}

/// What a case's `.status`, `.out` and `.twin` files ask for.
pub struct Expected {
    pub end: End,
    /// Words that the compiler's messages must have: the `TEXT` of `rejected TEXT`.
    pub message: Option<String>,
    pub output: Option<String>,
    /// A source that the compiler must accept, for its rejection to count.
    pub twin: Option<String>,
}

impl Expected {
    /// Expects that end, with any messages and any output.
    pub fn only(end: End) -> Expected {
        Expected {
            end,
            message: None,
            output: None,
            twin: None,
        }
    }
}

/// What happened when a case was tried.
pub struct Observed<'a> {
    pub end: End,
    pub output: String,
    /// All that the compiler said, if it rejected the source.
    pub complaint: Messages<'a>,
    /// Why the case ended as it did, in words for people.
    pub explanation: String,
    /// The sanitizer's first few warnings.
    pub warnings: Vec<String>,
    /// A remark that changes no mark.
    pub note: Option<String>,
    /// Whether lifted code gave this result.
    pub is_lifted: bool,
    pub steps: Option<u64>,
}

/// What a course lets pass.
#[derive(Clone, Default)]
pub struct Leniency {
    pub ignore_trailing_space: bool,
    /// Matches of these patterns are cut from a program's output before it is compared.
    pub ignore_output: Vec<Regex>,
    /// Messages that match one of these patterns show a rejection, even in a crash.
    pub rejection: Vec<Regex>,
}

/// A run of someone else's compiler.
pub struct Compilation {
    pub ending: Ending,
    pub wrote_code: bool,
    /// All that the compiler printed.
    pub messages: String,
    /// The file names that the messages may quote.
    pub names: Names,
    /// The line of the messages that shows an uncaught exception, a panic or a signal.
    pub crash: Option<String>,
}

impl End {
    pub(crate) const HALTED: End = End::Ran(Status::Halted);

    /// The ends that a `.status` file may name.
    pub(crate) fn expectable() -> impl Iterator<Item = End> {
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
    pub(crate) fn is_pass(&self) -> bool {
        matches!(self, Verdict::Passed(_) | Verdict::Blessed(_))
    }

    /// How the case ended.
    pub fn end(&self) -> End {
        match *self {
            Verdict::Passed(end) | Verdict::Blessed(end) | Verdict::Warned(end) => end,
            Verdict::WrongEnd { seen, .. } => seen,
            Verdict::WrongOutput { status, .. } => End::Ran(status),
            Verdict::WrongMessage(_) | Verdict::HollowRejection | Verdict::TwinRefused => {
                End::Rejected
            }
            Verdict::NoExpectedOutput => End::HALTED,
            Verdict::Unreadable => End::Unreadable,
            Verdict::NotRun => End::NotRun,
        }
    }

    /// The verdict if the compiler turns out to accept no program, so that its rejections do not
    /// count.
    pub(crate) fn with_hollow_rejection(self) -> Verdict {
        if self == Verdict::Passed(End::Rejected) {
            Verdict::HollowRejection
        } else {
            self
        }
    }

    /// Whether the compiler has crashed on a program that it had to reject.
    pub(crate) fn is_crash_for_rejection(&self) -> bool {
        matches!(
            self,
            Verdict::WrongEnd {
                seen: End::CompilerCrashed,
                expected: End::Rejected,
            }
        )
    }

    /// Whether the output is wrong only in its trailing white space.
    pub(crate) fn is_only_trailing_space(&self) -> bool {
        matches!(
            self,
            Verdict::WrongOutput {
                is_only_trailing_space: true,
                ..
            }
        )
    }
}

/// Describes the verdict in one line.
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
            Verdict::TwinRefused => write!(f, "{end}, but its legal twin is not accepted"),
            Verdict::Warned(_) => write!(f, "{end}, with warnings from the sanitizer"),
            Verdict::NoExpectedOutput => {
                f.write_str("no expected output; `--bless` writes the .out file")
            }
            Verdict::Unreadable => f.write_str("the case cannot be run"),
        }
    }
}

impl Observed<'_> {
    /// An end with no output, warnings or messages.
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

    /// The sanitizer's warnings, and then the explanation.
    pub fn messages(&self) -> impl Iterator<Item = &str> {
        self.warnings
            .iter()
            .chain([&self.explanation])
            .map(String::as_str)
    }

    /// Whether the run stopped at an instruction that a course may have added to the machine. Such
    /// code may well be right, so none of it is a suspect.
    pub(crate) fn may_need_interpreter(&self) -> bool {
        self.end == End::Ran(Status::InvalidInstruction)
            && self.explanation.contains(EXTENSION_HINT)
    }

    /// Whether the same would happen again, and a `.status` file can express it.
    pub(crate) fn is_repeatable(&self) -> bool {
        let is_cut_short = matches!(
            self.end,
            End::Ran(Status::Timeout | Status::OutputLimit | Status::IoError)
        );
        !is_cut_short && self.warnings.is_empty() && End::expectable().any(|end| end == self.end)
    }
}

impl Leniency {
    /// The matches of `--rejection` in a compiler's messages, without those inside a file's name.
    fn rejections<'a>(&'a self, said: Messages<'a>) -> impl Iterator<Item = regex::Captures<'a>> {
        self.rejection
            .iter()
            .flat_map(move |pattern| pattern.captures_iter(said.text))
            .filter(move |found| said.is_outside_names(found.get_match().range()))
    }

    /// Why a program was rejected: the first group that `--rejection` captures. A group of mere
    /// punctuation says nothing, and is passed over.
    pub fn reason<'a>(&'a self, said: Messages<'a>) -> Option<&'a str> {
        for found in self.rejections(said) {
            for group in found.iter().skip(1).flatten() {
                let text = group.as_str();
                if text.contains(char::is_alphanumeric) && said.is_outside_names(group.range()) {
                    return Some(text.trim());
                }
            }
        }
        None
    }

    /// Removes the matches of `--ignore-output`, and leaves the part of the output that counts.
    pub fn cut(&self, mut output: String) -> String {
        for ignored in &self.ignore_output {
            if let Cow::Owned(rest) = ignored.replace_all(&output, "") {
                output = rest;
            }
        }
        output
    }
}

impl Compilation {
    /// The compiler's messages, ready to be searched.
    pub fn said(&self) -> Messages<'_> {
        Messages {
            text: &self.messages,
            names: Some(&self.names),
        }
    }

    /// How this compilation ends a case, or `None` if there is code to run. `message` is the text
    /// that the case expects of a rejection, if any.
    pub fn end(&self, leniency: &Leniency, message: Option<&str>) -> Option<End> {
        let has_crashed = match self.ending {
            Ending::OutOfTime => return Some(End::CompilerTimeout),
            Ending::OverQuota(_) => return Some(End::CompilerCrashed),
            Ending::Died(_) => true,
            Ending::Exited(code) => self.crash.is_some() || crashes::is_deadly(code),
        };
        let says_rejected = || {
            leniency.rejections(self.said()).next().is_some()
                || message.is_some_and(|words| self.said().contain(words))
        };
        // With a clean exit, such words may be only a warning.
        if (has_crashed || self.ending != Ending::Exited(0)) && says_rejected() {
            Some(End::Rejected)
        } else if has_crashed {
            Some(End::CompilerCrashed)
        } else if self.wrote_code {
            None
        } else {
            Some(End::Rejected)
        }
    }
}

/// Decides a case. The observed output must already have been [cut](Leniency::cut).
pub fn judge(expected: &Expected, observed: &Observed<'_>, leniency: &Leniency) -> Verdict {
    let end = observed.end;
    if end != expected.end {
        return Verdict::WrongEnd {
            seen: end,
            expected: expected.end,
        };
    }
    if end == End::Rejected
        && let Some(words) = &expected.message
        && !observed.complaint.contain(words)
    {
        return Verdict::WrongMessage(words.as_str().into());
    }
    if let End::Ran(status) = end
        && let Some(wanted) = &expected.output
        && !output::agree(wanted, &observed.output, leniency.ignore_trailing_space)
    {
        let is_only_trailing_space = output::agree(wanted, &observed.output, true);
        return Verdict::WrongOutput {
            status,
            is_only_trailing_space,
        };
    }
    if !observed.warnings.is_empty() {
        return Verdict::Warned(end);
    }
    if end == End::HALTED && expected.output.is_none() {
        return Verdict::NoExpectedOutput;
    }
    Verdict::Passed(end)
}

#[cfg(test)]
mod tests {
    use super::End::{CompilerCrashed, CompilerTimeout, Ran, Rejected};
    use super::Ending::{Exited, OutOfTime, OverQuota};
    use super::*;

    /// A run of a compiler, with the options and the case that it is judged by.
    struct Run {
        compilation: Compilation,
        leniency: Leniency,
        expected_message: Option<&'static str>,
    }

    /// A run that wrote no code.
    fn run(ending: Ending, messages: &str) -> Run {
        let compilation = Compilation {
            ending,
            wrote_code: false,
            messages: messages.into(),
            names: Names::default(),
            crash: crashes::find(messages, "").map(String::from),
        };
        Run {
            compilation,
            leniency: Leniency::default(),
            expected_message: None,
        }
    }

    impl Run {
        fn with_code(mut self) -> Run {
            self.compilation.wrote_code = true;
            self
        }

        fn rejection(mut self, pattern: &str) -> Run {
            self.leniency.rejection.push(Regex::new(pattern).unwrap());
            self
        }

        fn expecting(mut self, message: &'static str) -> Run {
            self.expected_message = Some(message);
            self
        }

        fn end(self) -> Option<End> {
            self.compilation.end(&self.leniency, self.expected_message)
        }
    }

    #[test]
    fn what_a_compiler_did() {
        const THROWN: &str = "Fatal error: exception Errors.Mismatch";
        const LOST: &str = "Fatal error: exception Not_found";
        const ACCESS_VIOLATION: i32 = 0xC000_0005_u32 as i32;
        let rejected = Some(Rejected);
        let crashed = Some(CompilerCrashed);

        assert_eq!(run(Exited(0), "").with_code().end(), None);
        assert_eq!(run(Exited(1), "").with_code().end(), None);
        assert_eq!(run(Exited(0), "").end(), rejected);
        assert_eq!(run(Exited(4), "3 errors").end(), rejected);
        assert_eq!(run(Exited(255), "").end(), rejected);
        assert_eq!(run(Exited(-1), "").end(), rejected);
        assert_eq!(run(Exited(139), "").end(), crashed);
        assert_eq!(run(Exited(ACCESS_VIOLATION), "").end(), crashed);
        assert_eq!(run(Exited(0), LOST).end(), crashed);
        assert_eq!(run(Exited(2), LOST).with_code().end(), crashed);
        assert_eq!(run(Exited(2), THROWN).end(), crashed);

        let other_exception = run(Exited(2), LOST).rejection(r"Errors\.");
        assert_eq!(other_exception.expecting("Mismatch").end(), crashed);
        let matched = run(Exited(2), THROWN).rejection(r"Errors\.");
        assert_eq!(matched.end(), rejected);
        let left_code = run(Exited(2), THROWN).with_code();
        assert_eq!(left_code.expecting("Mismatch").end(), rejected);
        let aborted = run(Exited(134), "throwing Mismatch");
        assert_eq!(aborted.expecting("Mismatch").end(), rejected);
        let warned = run(Exited(0), "warning: Mismatch").with_code();
        assert_eq!(warned.rejection("Mismatch").end(), None);
        let hung = run(OutOfTime, THROWN).rejection("Errors");
        assert_eq!(hung.end(), Some(CompilerTimeout));
        let flooded = run(OverQuota(1), THROWN).rejection("Errors");
        assert_eq!(flooded.end(), crashed);
    }

    #[test]
    fn what_a_case_is_worth() {
        let halted = End::HALTED;
        let overflow = Ran(Status::Overflow);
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
                twin: None,
            };
            let mut observed = Observed {
                output: text.into(),
                complaint: Messages { text, names: None },
                ..Observed::new(seen, String::new())
            };
            assert_eq!(judge(&expected, &observed, &Leniency::default()), verdict);
            assert_eq!(
                verdict.clone().with_hollow_rejection().is_pass(),
                verdict.is_pass() && seen != Rejected
            );
            observed.warnings.push("a word was never written".into());
            assert!(!judge(&expected, &observed, &Leniency::default()).is_pass());
        }
    }
}
