//! The crate's one error type. Every message names the cause and, where there is one, the remedy.

use std::io;

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Why an operation did not complete.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request is impossible or incomplete. The command line exits with status 2.
    #[error("{0}")]
    Usage(String),
    /// A file, a device or the link let the request down. The command line exits with status 1.
    #[error("{0}")]
    Failed(String),
    /// The operating system refused. The command line exits with status 1.
    #[error("cannot {action}: {source}")]
    Io {
        /// What was being done, such as `write out.cf32`.
        action: String,
        /// The system's own error.
        source: io::Error,
    },
}

impl Error {
    /// For `map_err`: wraps a system error with what was being done.
    pub(crate) fn io(action: impl std::fmt::Display) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io { action: action.to_string(), source }
    }
}

/// Returns [`Error::Usage`] with a formatted message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Usage(format!($($message)+)));
        }
    };
}
pub(crate) use require;
