//! How a command ends: its exit code, and the failure that may stop it early.

use tam_engine::internal::rejection;
use tam_engine::{LoadError, RunError};
use tam_inspect::StartError;

/// How a command ends, as its exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Success = 0,
    /// The command did its work, and the program or a case failed.
    Failed = 1,
    /// The command could not do its work.
    Usage = 2,
    /// A source or object file has errors.
    Rejected = 3,
}

impl Exit {
    pub fn success_if(passed: bool) -> Exit {
        if passed { Exit::Success } else { Exit::Failed }
    }
}

/// What stops a command from doing its work.
#[derive(Clone, Debug)]
pub struct Failure {
    pub exit: Exit,
    pub message: String,
}

pub type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    /// A failure with the exit code [`Exit::Usage`], whose message starts with `tam: `.
    pub fn usage(message: impl std::fmt::Display) -> Failure {
        Failure {
            exit: Exit::Usage,
            message: format!("tam: {message}"),
        }
    }

    /// The message without its `tam: `, to be quoted inside another.
    pub fn cause(&self) -> &str {
        self.message.strip_prefix("tam: ").unwrap_or(&self.message)
    }
}

/// Joins the failures of some outputs that have all been tried, so that none is lost for another's
/// sake.
pub fn all(outcomes: Vec<Result<()>>) -> Result<()> {
    let failures = outcomes.into_iter().filter_map(Result::err);
    let joined = failures.reduce(|first, next| Failure {
        exit: first.exit.max(next.exit),
        message: format!("{}\n{}", first.message, next.message),
    });
    joined.map_or(Ok(()), Err)
}

impl From<LoadError> for Failure {
    fn from(error: LoadError) -> Self {
        let exit = if rejection(&error).is_about_memory() {
            Exit::Usage
        } else {
            Exit::Rejected
        };
        Failure {
            exit,
            message: error.to_string(),
        }
    }
}

impl From<StartError> for Failure {
    fn from(error: StartError) -> Self {
        Failure::usage(error.0)
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        Failure::usage(error)
    }
}
