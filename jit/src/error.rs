//! Why native code cannot be made.

use tam_machine::Stop;

#[derive(Clone, Debug, thiserror::Error)]
pub enum JitError {
    /// This system cannot run native code, whatever the program.
    #[error("{0}")]
    Unsupported(String),
    /// The system has refused memory or a thread.
    #[error("{0}")]
    Failed(String),
    #[error("the program is too large or too complex for the `lifted` engine")]
    TooLarge,
    #[error("the program has a `JUMPI`, at which lifted code would give up")]
    ComputedJump,
    #[error("the input is too long to keep in case the run must start again")]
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

/// Why a job that was charged to a [`Meter`](crate::meter::Meter) has not finished.
#[derive(Clone, Debug)]
pub enum CompileError {
    /// The job seems to cost this many steps, which is over its limit. It may succeed with a higher
    /// one.
    TooCostly { cost: u64 },
    /// The alarm has rung.
    Stopped(Stop),
    /// The job would fail again.
    Failed(JitError),
}

impl From<JitError> for CompileError {
    fn from(error: JitError) -> CompileError {
        CompileError::Failed(error)
    }
}

/// For a job that is not tried again, and that nothing stops.
impl From<CompileError> for JitError {
    fn from(error: CompileError) -> JitError {
        match error {
            CompileError::TooCostly { .. } | CompileError::Stopped(_) => JitError::TooLarge,
            CompileError::Failed(error) => error,
        }
    }
}
