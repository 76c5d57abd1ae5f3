//! Errors.

use std::path::PathBuf;

/// Why a recording could not be tracked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting has a value that it cannot take.
    #[error("{key} is {value}, but must be {expected}")]
    #[non_exhaustive]
    Setting {
        /// The setting.
        key: String,
        /// The value given.
        value: String,
        /// What it may be.
        expected: String,
    },
    /// There is no setting of this name.
    #[error("there is no setting `{key}`: did you mean `{nearest}`?")]
    #[non_exhaustive]
    UnknownKey {
        /// The name given.
        key: String,
        /// The most similar setting.
        nearest: &'static str,
    },
    /// A configuration file is wrong.
    #[error("{}: {reason}", path.display())]
    #[non_exhaustive]
    Config {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
    /// The frames, or the times or mask that go with them, cannot be used.
    #[error("{0}")]
    Input(String),
    /// A file cannot be read or written.
    #[error(transparent)]
    File(#[from] tbd_io::Error),
    /// A model or a filter refused a value.
    #[error(transparent)]
    Model(#[from] rfs_core::Error),
    /// The job needs more memory than the process may have.
    #[error(
        "this needs about {needed:.2} GiB of memory, but the process may have {allowed:.2} \
         GiB. {advice}"
    )]
    #[non_exhaustive]
    Memory {
        /// In GiB.
        needed: f64,
        /// In GiB.
        allowed: f64,
        /// How to need less.
        advice: String,
    },
    /// The system would not start the threads.
    #[error("the threads cannot be started: {0}")]
    Threads(String),
}

impl From<tbd_prep::Error> for Error {
    fn from(error: tbd_prep::Error) -> Self {
        Self::Input(error.to_string())
    }
}

impl Error {
    /// The operating system's error, if that is the cause.
    pub fn io_error(&self) -> Option<&std::io::Error> {
        match self {
            Self::File(tbd_io::Error {
                fault: tbd_io::Fault::Io(error),
                ..
            }) => Some(error),
            _ => None,
        }
    }
}
