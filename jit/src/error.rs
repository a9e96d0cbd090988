//! Why native code cannot be made.

#[derive(Clone, Debug, thiserror::Error)]
pub enum JitError {
    /// Not for any program, on this system.
    #[error("{0}")]
    Unsupported(String),
    /// The system has no memory or no thread for it.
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
