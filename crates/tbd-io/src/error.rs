//! Errors.

use std::io;
use std::path::{Path, PathBuf};

/// A file that cannot be read or written, and why.
#[derive(Debug, thiserror::Error)]
#[error("{}: {fault}", path.display())]
#[non_exhaustive]
pub struct Error {
    /// The file.
    pub path: PathBuf,
    /// The cause.
    pub fault: Fault,
}

impl Error {
    /// An error in the file at `path`.
    pub fn new(path: impl Into<PathBuf>, fault: impl Into<Fault>) -> Self {
        Self {
            path: path.into(),
            fault: fault.into(),
        }
    }
}

/// What is wrong with a file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// The operating system refused.
    #[error("{0}")]
    Io(io::Error),
    /// The file ends too early.
    #[error("the file is truncated: {0}")]
    Truncated(String),
    /// The content breaks its format, or is not a recording.
    #[error("{0}")]
    Invalid(String),
    /// The content can be read in more than one way.
    #[error("{0}")]
    Ambiguous(String),
    /// The content is beyond one of the [`crate::limits`].
    #[error("{0}")]
    TooLarge(String),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        // A reader of our own passes its fault on inside an I/O error.
        let error = match error.downcast::<Self>() {
            Ok(fault) => return fault,
            Err(error) => error,
        };
        match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                Self::Truncated("it ends before its header says it should".into())
            }
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => {
                Self::Invalid(format!("the file is damaged: {error}"))
            }
            _ => Self::Io(error),
        }
    }
}

/// Returns early with [`Fault::Invalid`].
macro_rules! invalid {
    ($($message:tt)*) => { return Err($crate::Fault::Invalid(format!($($message)*))) };
}
pub(crate) use invalid;

/// Attaches a path to a fault.
pub(crate) trait At<T> {
    fn at(self, path: &Path) -> Result<T, Error>;
}

impl<T, F: Into<Fault>> At<T> for Result<T, F> {
    fn at(self, path: &Path) -> Result<T, Error> {
        self.map_err(|fault| Error::new(path, fault))
    }
}
