//! How a command ends badly, and printing that cannot panic.

use std::fmt::Display;
use std::io::{self, Write};

pub(crate) enum Failure {
    /// Bad input: status 1.
    Input(String),
    /// A bad command line: status 2.
    Usage(String),
    /// The reader of the output has gone, which is no error.
    ClosedPipe,
}

impl Failure {
    pub(crate) fn report(self) -> u8 {
        let (message, status) = match self {
            Self::Input(message) => (message, 1),
            Self::Usage(message) => (message, 2),
            Self::ClosedPipe => return 0,
        };
        note(format_args!("error: {message}"));
        status
    }

    /// A failure to write to `target`.
    pub(crate) fn writing(target: impl Display, error: &io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe {
            Self::ClosedPipe
        } else {
            Self::Input(format!("{target}: {error}"))
        }
    }
}

impl From<dimtrack::Error> for Failure {
    fn from(error: dimtrack::Error) -> Self {
        match error {
            dimtrack::Error::Setting { .. } => Self::Usage(error.to_string()),
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<tbd_io::Error> for Failure {
    fn from(error: tbd_io::Error) -> Self {
        Self::Input(error.to_string())
    }
}

/// Writes a line of results to standard output.
pub(crate) fn print(text: impl Display) -> Result<(), Failure> {
    writeln!(io::stdout(), "{text}").map_err(|error| Failure::writing("standard output", &error))
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub(crate) fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}
