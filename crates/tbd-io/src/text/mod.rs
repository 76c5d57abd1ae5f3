//! The text files that people edit: tracks, times and settings.

mod decode;
mod links;
mod table;
mod times;
mod tracks;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::At;
use crate::{Error, Fault, limits};
use decode::Text;
pub use links::read_links;
pub use times::read_times;
pub use tracks::{
    EXTRA_COLUMNS, MORE_COLUMNS, TRACK_COLUMNS, TrackWriter, basic_values, channel_column,
    column_channel, extra_values, measured_channels, more_values, read_tracks,
};

/// Reads a text file in UTF-8 or UTF-16, with or without a byte-order mark, with `\n` ending every
/// line.
///
/// Bytes of another code page become U+FFFD, so that they cannot be mistaken for anything.
pub fn read_text(path: &Path) -> Result<String, Error> {
    let read = || {
        let file = File::open(path)?;
        let mut bytes = Vec::new();
        let too_long = || {
            Fault::TooLarge(format!(
                "the text is longer than the limit of {} MiB",
                limits::TEXT_BYTES >> 20
            ))
        };
        if file.metadata()?.len() > limits::TEXT_BYTES {
            return Err(too_long());
        }
        // A pipe does not tell its length.
        let mut limited = file.take(limits::TEXT_BYTES + 1);
        Text::new(&mut limited)?.read_to_end(&mut bytes)?;
        if limited.limit() == 0 {
            Err(too_long())
        } else {
            Ok(String::from_utf8_lossy(&bytes).into_owned())
        }
    };
    read().at(path)
}
