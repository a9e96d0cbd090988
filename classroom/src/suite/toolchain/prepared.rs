//! A program of a suite, compiled or loaded.

use tam_engine::Program;
use tam_inspect::show::abridged;

use super::crashes;
use super::names::{Messages, Names};
use crate::failure::{Exit, Failure};
use crate::host::process::Ending;
use crate::suite::cases::rules::Rules;
use crate::suite::verdict::{Compilation, End, Leniency, Observed};

/// Why a program cannot be run.
pub struct Unfit {
    pub end: End,
    pub message: String,
}

/// What came of compiling or loading a program.
pub struct Prepared {
    /// The code as `tam` has loaded it. A compiler that rejects a source may leave code all the
    /// same, so see also [`Prepared::accepted`].
    pub program: Result<Program, Unfit>,
    /// The bytes of the object file, if someone else's compiler wrote it or their interpreter is to
    /// read it.
    pub object: Option<Vec<u8>>,
    /// The run of someone else's compiler, if there was one.
    pub compilation: Option<Compilation>,
    pub is_from_shared_jvm: bool,
}

impl From<Failure> for Unfit {
    fn from(failure: Failure) -> Unfit {
        let end = if failure.exit == Exit::Rejected {
            End::Rejected
        } else {
            End::Unreadable
        };
        Unfit {
            end,
            message: failure.message,
        }
    }
}

impl Prepared {
    /// A program that no one else's compiler has had a part in.
    pub fn new(program: Result<Program, Unfit>) -> Prepared {
        Prepared {
            program,
            object: None,
            compilation: None,
            is_from_shared_jvm: false,
        }
    }

    pub fn unfit(unfit: Unfit) -> Prepared {
        Prepared::new(Err(unfit))
    }

    /// Whether the source went through someone else's compiler.
    pub fn is_theirs(&self) -> bool {
        self.compilation.is_some()
    }

    /// Whether there is code to run. A course's own interpreter may take code that `tam` cannot
    /// load.
    pub fn is_runnable(&self, rules: &Rules) -> bool {
        self.program.is_ok() || (rules.interpreter.is_some() && self.object.is_some())
    }

    /// How a case ends if someone else's compiler rejected the source, crashed or hung. `message`
    /// is the text that the case expects of a rejection, if any.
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

    /// The code, if the compiler did not refuse the source and `tam` can run it.
    pub fn accepted(&self, leniency: &Leniency) -> Option<&Program> {
        let is_refused = self
            .compilation
            .as_ref()
            .is_some_and(|each| each.end(leniency, None).is_some());
        if is_refused {
            return None;
        }
        self.program.as_ref().ok()
    }

    /// The line of the compiler's messages that shows its crash, or else its first error.
    pub fn first_error(&self) -> Option<String> {
        let compilation = self.compilation.as_ref()?;
        if compilation.crash.is_some() {
            return compilation.crash.clone();
        }
        // The last words of a compiler that we stopped are no error.
        if matches!(compilation.ending, Ending::OutOfTime | Ending::OverQuota(_)) {
            return None;
        }
        crashes::first_error(&compilation.messages).map(String::from)
    }

    /// Where the compiler has crashed, if its trace says so.
    pub fn crash_place(&self) -> Option<&str> {
        let compilation = self.compilation.as_ref()?;
        compilation.crash.as_ref()?;
        crashes::place(&compilation.messages)
    }

    /// Whether two runs of a compiler gave the same code, or refused in the same way.
    pub fn is_like(&self, other: &Prepared) -> bool {
        let outline = |each: &Compilation| (each.ending, each.wrote_code, each.crash.is_some());
        self.object == other.object
            && self.compilation.as_ref().map(outline) == other.compilation.as_ref().map(outline)
    }
}

impl Unfit {
    /// How a case of this program ends. `names` are the file names that the message may quote.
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
