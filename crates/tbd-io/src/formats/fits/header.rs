//! The headers of a FITS file.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use crate::error::invalid;
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

const BLOCK: u64 = 2880;

/// One header, and where its data lie.
#[derive(Clone, Debug)]
pub(super) struct Header {
    cards: HashMap<String, String>,
    pub(super) start: u64,
    pub(super) size: u64,
}

impl Header {
    /// All the headers of a file of `length` bytes.
    pub(super) fn read_all(file: &mut File, length: u64) -> Result<Vec<Self>, Fault> {
        let mut headers = Vec::new();
        let mut offset = 0;
        let mut block = [0; BLOCK as usize];
        while offset < length {
            file.seek(SeekFrom::Start(offset))?;
            let mut cards = HashMap::new();
            let mut ended = false;
            if offset > 0 && !(file.read(&mut block[..8])? > 0 && block[0] == b'X') {
                break;
            }
            file.seek(SeekFrom::Start(offset))?;
            while !ended {
                file.read_exact(&mut block)?;
                offset += BLOCK;
                for card in block.chunks(80) {
                    ended |= card.starts_with(b"END     ");
                    let long = card.starts_with(b"HIERARCH ");
                    let mark = card.iter().position(|&byte| byte == b'=');
                    if let Some(mark) = mark.filter(|&mark| !ended && (mark == 8 || long)) {
                        let key = String::from_utf8_lossy(&card[if long { 9 } else { 0 }..mark]);
                        cards
                            .entry(key.trim().to_uppercase())
                            .or_insert(value(&card[mark + 1..]));
                    }
                }
            }
            let mut header = Self {
                cards,
                start: offset,
                size: 0,
            };
            let shape = header.shape("")?;
            if !shape.is_empty() {
                let heap = if header.text("PCOUNT").is_some() {
                    header.count("PCOUNT")? as u64
                } else {
                    0
                };
                header.size = (limits::count(&shape)? + heap) * header.sample("")?.bytes as u64;
            }
            if offset + header.size > length {
                return Err(Fault::Truncated(format!(
                    "the data of shape {shape:?} need {} bytes, but {} are there",
                    header.size,
                    length - offset
                )));
            }
            offset += header.size.next_multiple_of(BLOCK);
            headers.push(header);
        }
        Ok(headers)
    }

    pub(super) fn text(&self, key: &str) -> Option<&str> {
        self.cards.get(key).map(String::as_str)
    }

    /// The number under `key`, if the key is there.
    pub(super) fn number(&self, key: &str) -> Result<Option<f64>, Fault> {
        let parse = |text: &str| {
            text.replace(['D', 'd'], "e")
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite())
        };
        let refuse = |text: &str| {
            Fault::Invalid(format!(
                "the header's {key} is `{text}`, which is not a number"
            ))
        };
        self.text(key)
            .map(|text| parse(text).ok_or_else(|| refuse(text)))
            .transpose()
    }

    pub(super) fn count(&self, key: &str) -> Result<usize, Fault> {
        match self.number(key)? {
            Some(count) if count > limits::SAMPLES as f64 => Err(Fault::TooLarge(format!(
                "the header's {key} is {count}, beyond the limit of {}",
                limits::SAMPLES
            ))),
            Some(count) if count >= 0.0 && count.fract() == 0.0 => Ok(count as usize),
            Some(count) => invalid!("the header's {key} is {count}, which is not a count"),
            None => invalid!("the header has no {key}"),
        }
    }

    /// The shape, slowest axis first. `prefix` is `Z` for the image inside a compressed table.
    pub(super) fn shape(&self, prefix: &str) -> Result<Vec<usize>, Fault> {
        (1..=self.count(&format!("{prefix}NAXIS"))?)
            .rev()
            .map(|axis| self.count(&format!("{prefix}NAXIS{axis}")))
            .collect()
    }

    pub(super) fn sample(&self, prefix: &str) -> Result<Sample, Fault> {
        match self
            .number(&format!("{prefix}BITPIX"))?
            .map(|bits| bits as i64)
        {
            Some(8) => Sample::new(Kind::Unsigned, 1, true),
            Some(bits @ (16 | 32 | 64)) => Sample::new(Kind::Signed, bits as usize / 8, true),
            Some(bits @ (-32 | -64)) => Sample::new(Kind::Float, -bits as usize / 8, true),
            _ => invalid!(
                "the header's BITPIX is `{}`, but must be 8, 16, 32, 64, -32 or -64",
                self.text(&format!("{prefix}BITPIX")).unwrap_or_default()
            ),
        }
    }

    /// What turns a stored value into a physical one: BSCALE, BZERO, and NaN for BLANK.
    pub(super) fn scaling(
        &self,
        sample: Sample,
    ) -> Result<impl Fn(f64) -> f32 + Copy + Send + use<>, Fault> {
        let exact = self.exact_scaling(sample)?;
        Ok(move |value| exact(value) as f32)
    }

    /// The same at full precision.
    pub(super) fn exact_scaling(
        &self,
        sample: Sample,
    ) -> Result<impl Fn(f64) -> f64 + Copy + Send + use<>, Fault> {
        let scale = self.number("BSCALE")?.unwrap_or(1.0);
        let zero = self.number("BZERO")?.unwrap_or(0.0);
        if sample.bytes == 8 && sample.kind == Kind::Signed && zero.abs() > 1e18 {
            invalid!("unsigned 64-bit pixels cannot be read: save them with 32 bits or as floats");
        }
        let blank = if sample.kind == Kind::Float {
            None
        } else {
            self.number("BLANK")?.or(self.number("ZBLANK")?)
        };
        Ok(move |value| {
            if Some(value) == blank {
                f64::NAN
            } else {
                zero + scale * value
            }
        })
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        self.cards.keys().map(String::as_str)
    }

    /// This header, with the cards of `primary` that it lacks, for what describes the observation.
    pub(super) fn inheriting(&self, primary: &Self) -> Self {
        let mut cards = primary.cards.clone();
        cards.extend(self.cards.clone());
        Self { cards, ..*self }
    }

    /// This header, with the value of the first key of each pair under the second as well.
    pub(super) fn renamed(&self, pairs: &[(String, String)]) -> Self {
        let copy =
            |(old, new): &(String, String)| Some((new.clone(), self.cards.get(old)?.clone()));
        let mut cards = self.cards.clone();
        cards.extend(pairs.iter().filter_map(copy));
        Self { cards, ..*self }
    }

    /// The number under the first of `keys` that has one.
    pub(super) fn any_number(&self, keys: &[&str]) -> Option<f64> {
        keys.iter().find_map(|key| self.number(key).ok().flatten())
    }
}

/// A card's value, without quotes or comment.
fn value(field: &[u8]) -> String {
    let text = String::from_utf8_lossy(field);
    let text = text.trim();
    text.strip_prefix('\'')
        .map_or(text.split('/').next(), |quoted| quoted.split('\'').next())
        .unwrap_or_default()
        .trim()
        .to_owned()
}
