//! How a compiler has failed a program.

use tam_engine::Program;
use tam_generate::Case;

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
    /// The compiler's code, if it gave any that can be run.
    pub object: Option<Program>,
    pub is_from_shared_jvm: bool,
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
    pub fn headline(&self) -> &'static str {
        match self.kind {
            Kind::WrongResult => "the code gives a wrong result",
            Kind::Rejected => "a right program is rejected",
            Kind::Accepted => "a wrong program is accepted",
            Kind::CompilerCrashed => "the compiler crashes",
            Kind::CompilerTimeout => "the compiler does not end",
            Kind::BadObject => "the compiler's file is no object code",
        }
    }

    /// The first error without the parts that depend on the program: numbers, quotations, and
    /// generated names, which are single letters or have digits. One bug tends to have one gist.
    pub fn gist(&self) -> String {
        let error = self.first_error.as_deref().unwrap_or_default();
        let is_plain_word = |word: &&str| word.len() > 1 && word.chars().all(char::is_alphabetic);
        let mut words = Vec::new();
        for (index, part) in error.split(['"', '`', '\'']).enumerate() {
            let is_quoted = index % 2 == 1;
            // A quoted method, such as `Decl.visit()`, belongs to the compiler and not to the
            // program.
            let is_method = part.contains('.') && part.ends_with(')');
            if !is_quoted || is_method {
                words.extend(
                    part.split(|c: char| !c.is_alphanumeric())
                        .filter(is_plain_word),
                );
            }
        }
        words.join(" ")
    }
}
