//! How a compiler has failed a program.

use tam_engine::Program;

use crate::suite::verdict::End;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    WrongResult,
    Rejected,
    Accepted,
    CompilerCrashed,
    CompilerTimeout,
    BadObject,
}

pub struct Fault {
    pub kind: Kind,
    pub end: End,
    pub output: String,
    /// What the compiler or the machine said.
    pub explanation: String,
    /// The compiler's first error, or the line that shows its crash.
    pub first_error: Option<String>,
    pub object: Option<Program>,
    pub is_from_shared_jvm: bool,
}

impl Kind {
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

    /// The first error without what depends on the program: numbers, quotations and the names that we write.
    pub fn gist(&self) -> String {
        let parts = self
            .first_error
            .iter()
            .flat_map(|error| error.split(['"', '`', '\'']).enumerate());
        // A quoted method is the compiler's own.
        let own = parts
            .filter(|(index, part)| index % 2 == 0 || (part.contains('.') && part.ends_with(')')));
        let words = own.flat_map(|(_, text)| text.split(|c: char| !c.is_alphanumeric()));
        words
            .filter(|word| word.len() > 1 && word.chars().all(char::is_alphabetic))
            .collect::<Vec<_>>()
            .join(" ")
    }
}
