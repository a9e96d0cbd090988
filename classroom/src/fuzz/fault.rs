//! How a compiler has failed a program.

use tam_engine::Program;
use tam_generate::Case;

use super::gist::Gist;
use crate::suite::verdict::End;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The code ran, and gave the wrong output or status.
    WrongResult,
    /// A right program was rejected.
    Rejected,
    /// A wrong program was accepted.
    Accepted,
    CompilerCrashed,
    CompilerTimeout,
    BadObject,
}

/// What happened when a compiler got a program wrong.
pub struct Fault {
    pub kind: Kind,
    pub end: End,
    /// What the code printed.
    pub output: String,
    /// What the compiler or the machine said.
    pub explanation: String,
    /// The compiler's first error, or the line that shows its crash.
    pub first_error: Option<String>,
    /// What that line and the trace say, apart from this program.
    pub gist: Gist,
    /// Whether the code stopped at an instruction that the course may have added to the machine.
    pub may_need_interpreter: bool,
    /// The compiler's code, if it gave any that can be run.
    pub object: Option<Program>,
}

/// What one program has shown of a compiler.
pub enum Outcome {
    Passed,
    Failed(Box<Fault>),
    /// The program shows neither that the compiler is right nor that it is wrong. The reference
    /// fails it too, or the compiler rejects its twin too, or fails it in a new way each time.
    Untold,
}

/// A program, and the fault that it shows.
pub struct Failing {
    pub case: Case,
    pub fault: Fault,
}

impl Kind {
    /// The kind of fault, for a program that has failed with this end.
    pub fn of(end: End) -> Kind {
        match end {
            End::Accepted => Kind::Accepted,
            End::Rejected => Kind::Rejected,
            End::CompilerCrashed => Kind::CompilerCrashed,
            End::CompilerTimeout => Kind::CompilerTimeout,
            End::BadObject | End::Unreadable => Kind::BadObject,
            End::Ran(_) | End::InterpreterFailed | End::Conflict | End::NotRun => Kind::WrongResult,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Kind::WrongResult => "wrong-result",
            Kind::Rejected => "rejected",
            Kind::Accepted => "accepted",
            Kind::CompilerCrashed => "compiler-crashed",
            Kind::CompilerTimeout => "compiler-timeout",
            Kind::BadObject => "bad-object",
        }
    }
}

impl Fault {
    /// The headline, with the first line of what was said.
    pub fn summary(&self) -> String {
        match self.explanation.lines().next() {
            Some(line) => format!("{} ({line})", self.headline()),
            None => self.headline().into(),
        }
    }

    pub fn headline(&self) -> &'static str {
        match self.kind {
            Kind::WrongResult if self.may_need_interpreter => {
                "the code has an instruction that the machine lacks"
            }
            Kind::WrongResult => "the code gives a wrong result",
            Kind::Rejected => "a legal program is rejected",
            Kind::Accepted => "an illegal program is accepted",
            Kind::CompilerCrashed => "the compiler crashes",
            Kind::CompilerTimeout => "the compiler does not finish in time",
            Kind::BadObject => "the compiler writes no object file that can be loaded",
        }
    }
}
