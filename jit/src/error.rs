//! Why native code cannot be made.

#[derive(Clone, Debug, thiserror::Error)]
pub enum JitError {
    /// This system cannot run native code, whatever the program.
    #[error("{0}")]
    Unsupported(String),
    /// The system has refused memory or a thread.
    #[error("{0}")]
    Failed(String),
    #[error("the program is too large or too tangled to lift")]
    TooLarge,
    #[error("the input is too long to keep for a replay")]
    TapeFull,
    /// A compiler has panicked, or a verifier objects to its code.
    #[error("an internal error: {0}")]
    Internal(String),
}

impl JitError {
    /// The error for a system that allows no executable pages.
    pub(crate) fn refused(cause: std::io::Error) -> JitError {
        JitError::Unsupported(format!(
            "the system refuses to make memory executable ({cause})"
        ))
    }

    pub(crate) fn internal(cause: impl std::fmt::Display) -> JitError {
        JitError::Internal(cause.to_string())
    }

    pub(crate) fn failed(cause: impl std::fmt::Display) -> JitError {
        JitError::Failed(cause.to_string())
    }
}

/// Why a build of lifted code, with a limit on its cost, has made no code.
pub enum BuildError {
    /// The program lifts to at least this many operations, which is over the limit. A build with a
    /// higher limit may succeed.
    TooCostly { min_operations: usize },
    /// No build will succeed.
    Failed(JitError),
}

impl From<BuildError> for JitError {
    fn from(error: BuildError) -> JitError {
        match error {
            BuildError::TooCostly { .. } => JitError::TooLarge,
            BuildError::Failed(error) => error,
        }
    }
}
