//! The text files that people edit: tracks, times and settings.

mod table;
mod times;
mod tracks;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{At, invalid};
use crate::{Error, Fault, limits};
#[cfg(feature = "fits")]
pub(crate) use times::parse_timestamp;
pub use times::read_times;
pub use tracks::{EXTRA_COLUMNS, TRACK_COLUMNS, TrackWriter, extra_values, read_tracks};

/// Reads a text file in UTF-8 or UTF-16, with or without a byte-order mark, with `\n` ending every line.
///
/// Bytes of another code page become U+FFFD, so that they cannot be mistaken for anything.
pub fn read_text(path: &Path) -> Result<String, Error> {
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(limits::TEXT_BYTES + 1).read_to_end(&mut bytes)).at(path)?;
    decode(&bytes).at(path)
}

fn decode(bytes: &[u8]) -> Result<String, Fault> {
    if bytes.len() as u64 > limits::TEXT_BYTES {
        return Err(Fault::TooLarge(format!(
            "the text is longer than the limit of {} bytes",
            limits::TEXT_BYTES
        )));
    }
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    if text.contains('\0') {
        invalid!("this is not text in UTF-8 or UTF-16. Save a spreadsheet as CSV first");
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
