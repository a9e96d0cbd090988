//! A program of a suite, compiled or loaded.

use tam_engine::Program;
use tam_inspect::show::abridged;

use super::crashes;
use super::names::{Messages, Names};
use crate::failure::{Exit, Failure};
use crate::host::process::Ending;
use crate::suite::verdict::{Compilation, End, Leniency, Observed};

/// Why a program cannot be run.
pub struct Unfit {
    pub end: End,
    pub message: String,
}

pub struct Prepared {
    pub program: Result<Program, Unfit>,
    /// The file, where someone else's compiler wrote it or their interpreter is to read it.
    pub object: Option<Vec<u8>>,
    pub compilation: Option<Compilation>,
    pub is_from_shared_jvm: bool,
}

impl From<Failure> for Unfit {
    fn from(Failure { exit, message }: Failure) -> Unfit {
        Unfit {
            end: if exit == Exit::Rejected {
                End::Rejected
            } else {
                End::Unreadable
            },
            message,
        }
    }
}

impl From<Result<Program, Unfit>> for Prepared {
    fn from(program: Result<Program, Unfit>) -> Prepared {
        Prepared {
            program,
            object: None,
            compilation: None,
            is_from_shared_jvm: false,
        }
    }
}

impl Prepared {
    /// What a case that expects `message` sees, if the compiler gave nothing to run.
    pub fn refusal(&self, leniency: &Leniency, message: Option<&str>) -> Option<Observed<'_>> {
        let compilation = self.compilation.as_ref()?;
        let end = compilation.end(leniency, message)?;
        let what = match (end, compilation.ending) {
            (End::Rejected, _) if compilation.wrote_code => {
                "the compiler rejected the source".into()
            }
            (End::Rejected, _) => "the compiler wrote no object file".into(),
            (_, Ending::OutOfTime) => "the compiler was stopped at `--compiler-timeout`".into(),
            (_, ending @ Ending::OverQuota(_)) => {
                format!("the compiler was stopped, with {ending}")
            }
            (_, ending) => format!("the compiler crashed, and ended with {ending}"),
        };
        let explanation = format!("{what}\n{}", abridged(&compilation.messages));
        Some(Observed {
            complaint: compilation.said(),
            ..Observed::new(end, explanation)
        })
    }

    /// The code, if `tam` can run it.
    pub fn accepted(&self, leniency: &Leniency) -> Option<&Program> {
        let is_refused = self
            .compilation
            .as_ref()
            .is_some_and(|each| each.end(leniency, None).is_some());
        self.program.as_ref().ok().filter(|_| !is_refused)
    }

    pub fn first_error(&self) -> Option<String> {
        let compilation = self.compilation.as_ref()?;
        let is_stopped = matches!(compilation.ending, Ending::OutOfTime | Ending::OverQuota(_));
        let said = || {
            crashes::first_error(&compilation.messages)
                .filter(|_| !is_stopped)
                .map(String::from)
        };
        compilation.crash.clone().or_else(said)
    }

    /// Whether two runs of a compiler gave the same code, or refused in the same way.
    pub fn is_like(&self, other: &Prepared) -> bool {
        let outline = |each: &Compilation| (each.ending, each.wrote_code, each.crash.is_some());
        self.object == other.object
            && self.compilation.as_ref().map(outline) == other.compilation.as_ref().map(outline)
    }
}

impl Unfit {
    pub fn observed<'a>(&'a self, names: Option<&'a Names>) -> Observed<'a> {
        Observed {
            complaint: Messages {
                text: &self.message,
                names,
            },
            ..Observed::new(self.end, self.message.clone())
        }
    }
}
