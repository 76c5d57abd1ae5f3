//! Images that are compressed tile by tile into a binary table (section 10 of the FITS standard).

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::LazyLock;

use flate2::read::GzDecoder;

use super::header::Header;
use super::rice;
use crate::array::Samples;
use crate::error::invalid;
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

/// The standard's dither: 10,000 draws of the Park-Miller generator.
static DITHER: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let seeds = std::iter::successors(Some(16_807u64), |seed| Some(seed * 16_807 % 2_147_483_647));
    seeds
        .take(10_000)
        .map(|seed| (seed as f64 / 2_147_483_647.0) as f32)
        .collect()
});

struct Table {
    file: File,
    header: Header,
    sample: Sample,
    /// Each column's offset in a row, and its type letter.
    columns: HashMap<String, (usize, char)>,
    row_bytes: usize,
    heap: u64,
}

/// The samples of the image, one layer of tiles at a time.
pub(super) fn samples(file: File, header: &Header) -> Result<Samples, Fault> {
    let shape = header.shape("Z")?;
    let sample = header.sample("Z")?;
    if !matches!(
        header.text("ZCMPTYPE"),
        Some("RICE_1" | "RICE_ONE" | "GZIP_1" | "GZIP_2")
    ) {
        invalid!(
            "the compression {} cannot be read: use Rice or gzip, or run funpack",
            header.text("ZCMPTYPE").unwrap_or("without a name")
        );
    }
    if shape.len() < 2 || shape.iter().rev().skip(3).any(|&side| side != 1) {
        invalid!(
            "a compressed image of shape {shape:?} cannot be read: it must have 2 or 3 dimensions"
        );
    }
    // Along x, y and time.
    let size: [usize; 3] =
        std::array::from_fn(|axis| shape.iter().rev().nth(axis).copied().unwrap_or(1));
    let mut tile = [size[0], 1, 1];
    for (axis, key) in ["ZTILE1", "ZTILE2", "ZTILE3"]
        .into_iter()
        .enumerate()
        .filter(|entry| header.text(entry.1).is_some())
    {
        tile[axis] = header.count(key)?.min(size[axis]);
    }
    let tile = tile.map(|side| side.max(1));
    limits::check_unpacked(
        limits::count(&[size[0], size[1], tile[2]])? * 4,
        header.size,
    )?;
    let mut table = Table::new(file, header, sample)?;
    let finish = header.scaling(sample)?;
    let mut number = 0;
    let mut layer = 0;
    Ok(Box::new(move |_, out: &mut Vec<f32>| {
        let start = out.len();
        let depth = tile[2].min(size[2] - layer);
        out.resize(start + depth * size[1] * size[0], 0.0);
        for top in (0..size[1]).step_by(tile[1]) {
            for left in (0..size[0]).step_by(tile[0]) {
                let height = tile[1].min(size[1] - top);
                let width = tile[0].min(size[0] - left);
                for (row, values) in table
                    .tile(number, depth * height * width)?
                    .chunks(width)
                    .enumerate()
                {
                    let at = start + (row / height * size[1] + top + row % height) * size[0] + left;
                    out[at..at + width]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(out, &value)| *out = finish(value));
                }
                number += 1;
            }
        }
        layer += depth;
        Ok(())
    }))
}

impl Table {
    fn new(file: File, header: &Header, sample: Sample) -> Result<Self, Fault> {
        let mut columns = HashMap::new();
        let mut offset = 0usize;
        for field in 1..=header.count("TFIELDS")? {
            let form = header.text(&format!("TFORM{field}")).unwrap_or_default();
            let letter = form.trim_start_matches('1').chars().next().unwrap_or(' ');
            columns.insert(
                header
                    .text(&format!("TTYPE{field}"))
                    .unwrap_or_default()
                    .to_owned(),
                (offset, letter),
            );
            offset += match letter {
                'J' | 'E' => 4,
                'K' | 'D' | 'P' => 8,
                'Q' => 16,
                _ => invalid!(
                    "the table of tiles has a column of the form `{form}`, which cannot be read"
                ),
            };
        }
        if offset != header.count("NAXIS1")? {
            invalid!("the table of tiles is damaged: its columns do not fill its rows");
        }
        let heap = if header.text("THEAP").is_some() {
            header.count("THEAP")? as u64
        } else {
            limits::count(&header.shape("")?)?
        };
        Ok(Self {
            file,
            header: header.clone(),
            sample,
            columns,
            row_bytes: offset,
            heap,
        })
    }

    fn read(&mut self, offset: u64, size: u64) -> Result<Vec<u8>, Fault> {
        if offset.saturating_add(size) > self.header.size {
            invalid!("the table of tiles is damaged: a tile lies outside it");
        }
        let mut bytes = vec![0; size as usize];
        self.file
            .seek(SeekFrom::Start(self.header.start + offset))?;
        self.file.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    /// The bytes that a column of `row` points to; none without that column.
    fn packed(&mut self, row: &[u8], name: &str) -> Result<Vec<u8>, Fault> {
        let Some(&(at, letter @ ('P' | 'Q'))) = self.columns.get(name) else {
            return Ok(Vec::new());
        };
        let width = if letter == 'P' { 4 } else { 8 };
        let [size, offset] = [at, at + width].map(|at| unsigned(&row[at..at + width]));
        self.read(self.heap.saturating_add(offset), size)
    }

    /// A number from a column of `row`, or else from the header.
    fn parameter(&self, row: &[u8], name: &str) -> Result<Option<f64>, Fault> {
        Ok(match self.columns.get(name) {
            Some(&(at, 'D')) => Some(f64::from_bits(unsigned(&row[at..at + 8]))),
            Some(&(at, 'E')) => Some(f32::from_bits(unsigned(&row[at..at + 4]) as u32).into()),
            Some(&(at, 'J')) => Some((unsigned(&row[at..at + 4]) as i32).into()),
            _ => self.header.number(name)?,
        })
    }

    fn option(&self, name: &str, otherwise: usize) -> Result<usize, Fault> {
        let found = (1..=4).find(|index| self.header.text(&format!("ZNAME{index}")) == Some(name));
        found.map_or(Ok(otherwise), |index| {
            self.header.count(&format!("ZVAL{index}"))
        })
    }

    /// The `count` values of a tile.
    fn tile(&mut self, number: usize, count: usize) -> Result<Vec<f64>, Fault> {
        let row = self.read((number * self.row_bytes) as u64, self.row_bytes as u64)?;
        let packed = self.packed(&row, "COMPRESSED_DATA")?;
        if packed.is_empty() {
            // A tile of floats that could not be quantised.
            return unzip(
                &self.packed(&row, "GZIP_COMPRESSED_DATA")?,
                count,
                self.sample.kind,
                false,
            );
        }
        let scale = self
            .parameter(&row, "ZSCALE")?
            .filter(|_| self.sample.kind == Kind::Float);
        let mut values = match self.header.text("ZCMPTYPE") {
            Some(method @ ("GZIP_1" | "GZIP_2")) => unzip(
                &packed,
                count,
                scale.map_or(self.sample.kind, |_| Kind::Signed),
                method == "GZIP_2",
            )?,
            _ => rice::decode(
                &packed,
                count,
                self.option("BYTEPIX", 4)?,
                self.option("BLOCKSIZE", 32)?,
            )?,
        };
        if let Some(scale) = scale {
            let zero = self.parameter(&row, "ZZERO")?.unwrap_or(0.0);
            let blank = self.parameter(&row, "ZBLANK")?;
            let method = self.header.text("ZQUANTIZ").unwrap_or_default();
            let first = (self.header.number("ZDITHER0")?.unwrap_or(1.0) as usize % DITHER.len()
                + DITHER.len()
                - 1)
                + number;
            let mut dither = (first..)
                .flat_map(|seed| &DITHER[(DITHER[seed % DITHER.len()] * 500.0) as usize..]);
            for value in &mut values {
                let offset = dither
                    .next()
                    .filter(|_| method.starts_with("SUBTRACTIVE"))
                    .map_or(0.0, |&draw| 0.5 - f64::from(draw));
                *value = match *value {
                    _ if Some(*value) == blank => f64::NAN,
                    -2_147_483_646.0 if method.ends_with('2') => 0.0,
                    stored => (stored + offset) * scale + zero,
                };
            }
        }
        Ok(values)
    }
}

fn unsigned(big_endian: &[u8]) -> u64 {
    big_endian
        .iter()
        .fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// A gzip tile. If `shuffled`, it has the first bytes of all values, then the second bytes, and so
/// on.
fn unzip(packed: &[u8], count: usize, kind: Kind, shuffled: bool) -> Result<Vec<f64>, Fault> {
    let mut bytes = Vec::new();
    GzDecoder::new(packed)
        .take(8 * count as u64 + 1)
        .read_to_end(&mut bytes)?;
    let width = bytes.len() / count;
    if bytes.len() % count != 0
        || !matches!(
            (kind, width),
            (Kind::Float, 4 | 8) | (Kind::Signed | Kind::Unsigned, 1 | 2 | 4 | 8)
        )
    {
        invalid!(
            "a compressed tile is damaged: it has {} bytes for {count} pixels",
            bytes.len()
        );
    }
    let value = |index: usize| {
        let byte = |place: usize| {
            bytes[if shuffled {
                place * count + index
            } else {
                index * width + place
            }]
        };
        let raw = (0..width).fold(0, |number, place| number << 8 | u64::from(byte(place)));
        match (kind, width) {
            (Kind::Float, 4) => f32::from_bits(raw as u32).into(),
            (Kind::Float, _) => f64::from_bits(raw),
            (_, 1) => raw as f64,
            _ => ((raw << (64 - 8 * width)) as i64 >> (64 - 8 * width)) as f64,
        }
    };
    Ok((0..count).map(value).collect())
}
