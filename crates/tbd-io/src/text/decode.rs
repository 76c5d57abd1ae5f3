//! A stream of text in any of the encodings and line endings that editors write.

use std::collections::VecDeque;
use std::io::{self, Read};

use crate::{Fault, limits};

/// The bytes that are read at once. It is even, so that UTF-16 keeps its pairs.
const PIECE: u64 = 1 << 16;

/// Reads UTF-8 or UTF-16 as UTF-8 without a byte-order mark, with `\n` for every line ending.
pub(super) struct Text<R> {
    source: R,
    /// How a pair of bytes becomes a unit of UTF-16, if it is that.
    unit: Option<fn([u8; 2]) -> u16>,
    /// The first half of a surrogate pair that a piece has cut.
    half: Option<u16>,
    ready: VecDeque<u8>,
    after_return: bool,
    /// Whether padding has come, which only the end may have.
    padded: bool,
    line_bytes: usize,
}

impl<R: Read> Text<R> {
    pub(super) fn new(source: R) -> Result<Self, Fault> {
        let mut text = Self {
            source,
            unit: None,
            half: None,
            ready: VecDeque::new(),
            after_return: false,
            padded: false,
            line_bytes: 0,
        };
        let piece = text.next_piece()?;
        text.unit = match piece[..] {
            [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Some(u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Some(u16::from_be_bytes),
            _ => None,
        };
        text.decode(piece)?;
        while text.ready.iter().take(3).eq("\u{feff}".as_bytes()) {
            text.ready.drain(..3);
        }
        Ok(text)
    }

    fn next_piece(&mut self) -> io::Result<Vec<u8>> {
        let mut piece = Vec::new();
        self.source.by_ref().take(PIECE).read_to_end(&mut piece)?;
        Ok(piece)
    }

    fn decode(&mut self, mut piece: Vec<u8>) -> Result<(), Fault> {
        if let Some(unit) = self.unit {
            let mut units: Vec<u16> = self
                .half
                .take()
                .into_iter()
                .chain(piece.as_chunks().0.iter().copied().map(unit))
                .collect();
            self.half = units.pop_if(|last| (0xd800..0xdc00).contains(last));
            piece = String::from_utf16_lossy(&units).into_bytes();
        }
        for byte in piece {
            let after_return = std::mem::replace(&mut self.after_return, byte == b'\r');
            self.line_bytes = if matches!(byte, b'\r' | b'\n') {
                0
            } else {
                self.line_bytes + 1
            };
            match byte {
                0 | 0x1a => self.padded = true,
                _ if self.padded => {
                    return Err(Fault::Invalid(
                        "this is not text in UTF-8 or UTF-16. Save a spreadsheet as CSV first"
                            .into(),
                    ));
                }
                b'\n' if after_return => {}
                b'\r' => self.ready.push_back(b'\n'),
                _ => self.ready.push_back(byte),
            }
        }
        if self.line_bytes > limits::LINE_BYTES {
            return Err(Fault::TooLarge(format!(
                "a line is longer than the limit of {} bytes",
                limits::LINE_BYTES
            )));
        }
        Ok(())
    }
}

impl<R: Read> Read for Text<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.ready.is_empty() {
            let piece = self.next_piece()?;
            if piece.is_empty() {
                break;
            }
            self.decode(piece).map_err(io::Error::other)?;
        }
        self.ready.read(out)
    }
}
