//! The crate's one error type, split by who can put the fault right.

use std::fmt::Display;
use std::io;

/// Why a command could not run or finish.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Error {
    /// Wrong options or unreadable input.
    #[error("{0}")]
    Invalid(String),
    /// The operating system or a thread failed.
    #[error("{0}")]
    System(String),
    /// A wait was given up because the run is ending. It is no fault in itself.
    #[error("interrupted")]
    Stopped,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// An input that could not be opened or read.
    pub(crate) fn reading(name: impl Display, cause: &io::Error) -> Self {
        Self::carried_by(cause)
            .unwrap_or_else(|| Self::Invalid(format!("cannot read {name}: {cause}")))
    }

    /// An output that could not be created or written. A path that cannot exist is a wrong option.
    pub(crate) fn writing(name: impl Display, cause: &io::Error) -> Self {
        use io::ErrorKind::{InvalidFilename, IsADirectory, NotADirectory, NotFound};
        let message = format!("cannot write {name}: {cause}");
        Self::carried_by(cause).unwrap_or(match cause.kind() {
            NotFound | NotADirectory | IsADirectory | InvalidFilename => Self::Invalid(message),
            _ => Self::System(message),
        })
    }

    /// One of ours that had to pass through `Read` or `Write`.
    fn carried_by(cause: &io::Error) -> Option<Self> {
        cause.get_ref()?.downcast_ref().cloned()
    }

    pub(crate) fn exit_status(&self) -> u8 {
        match self {
            Self::Stopped => 1,
            Self::Invalid(_) => 2,
            Self::System(_) => 3,
        }
    }
}

/// Builds an [`Error::Invalid`] from a format string.
macro_rules! invalid {
    ($($message:tt)*) => {
        $crate::error::Error::Invalid(format!($($message)*))
    };
}

/// Returns an [`Error::Invalid`] unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::invalid!($($message)*));
        }
    };
}

pub(crate) use {ensure, invalid};
