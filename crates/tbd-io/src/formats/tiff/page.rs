//! The pixels of one page.
//!
//! The `tiff` crate reads the directories. It refuses palettes, inverts some grey pages and fails
//! on some tiles, so strips and tiles are unpacked here. Only JPEG is left to it.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use tiff::decoder::ifd::Value;
use tiff::decoder::{Decoder, Limits};
use tiff::tags::{ByteOrder, Tag};

use crate::error::invalid;
use crate::formats::bytes::{self, read_at};
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

const UNCOMPRESSED: usize = 1;
const JPEG: usize = 7;
const PALETTE: usize = 3;
const GREY: [usize; 2] = [0, 1];
const RGB: usize = 2;
const CENTIMETRE: usize = 3;

/// A TIFF file, at one of its pages.
pub(super) struct Reader {
    pub(super) decoder: Decoder<BufReader<File>>,
    pub(super) file: File,
}

/// The layout of one page.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Page {
    /// Slowest first, without a sample axis of length 1.
    pub(super) axes: Vec<(char, usize)>,
    pub(super) sample: Sample,
}

impl Page {
    fn side(&self, names: &str) -> usize {
        self.axes
            .iter()
            .find(|axis| names.contains(axis.0))
            .map_or(1, |axis| axis.1)
    }

    pub(super) fn count(&self) -> usize {
        self.axes.iter().map(|axis| axis.1).product()
    }
}

impl Reader {
    pub(super) fn open(path: &Path) -> Result<Self, Fault> {
        let mut allowed = Limits::default();
        allowed.intermediate_buffer_size = limits::UNPACKED_BYTES;
        allowed.ifd_value_size = limits::METADATA_BYTES as usize;
        Ok(Self {
            decoder: Decoder::new(BufReader::new(File::open(path)?))?.with_limits(allowed),
            file: File::open(path)?,
        })
    }

    /// The first number of a tag.
    fn number(&mut self, tag: Tag, otherwise: usize) -> Result<usize, Fault> {
        let numbers = self
            .decoder
            .find_tag_unsigned_vec::<u32>(tag)?
            .unwrap_or_default();
        Ok(numbers.first().map_or(otherwise, |&number| number as usize))
    }

    /// The text of a tag, in UTF-8 or else Latin-1; empty if there is none.
    pub(super) fn text(&mut self, tag: Tag) -> String {
        let mut directory = self.decoder.image_ifd();
        let count = directory.find_entry(tag).map_or(0, |entry| entry.count());
        let room = self
            .file
            .metadata()
            .map_or(0, |file| file.len())
            .min(limits::METADATA_BYTES);
        let mut bytes = vec![0; if count <= room { count as usize } else { 0 }];
        if directory.find_tag_bytes(tag, &mut bytes, 0).is_err() {
            return String::new();
        }
        super::directory::text(bytes)
    }

    /// Where its first strip lies.
    pub(super) fn start(&mut self) -> Option<u64> {
        let offsets = self.decoder.get_tag_u64_vec(Tag::StripOffsets).ok()?;
        offsets.first().copied()
    }

    /// The pixels for each unit along x and y, and whether that is the centimetre.
    pub(super) fn resolution(&mut self) -> ([Option<f64>; 2], bool) {
        let along = |tag: Tag| match self.decoder.find_tag(tag) {
            Ok(Some(Value::Rational(pixels, units))) => Some(f64::from(pixels) / f64::from(units)),
            _ => None,
        };
        let pixels = [Tag::XResolution, Tag::YResolution].map(along);
        (
            pixels,
            self.number(Tag::ResolutionUnit, 0).ok() == Some(CENTIMETRE),
        )
    }

    /// Whether the page is a thumbnail or a transparency mask.
    pub(super) fn is_extra(&mut self) -> Result<bool, Fault> {
        Ok(self.number(Tag::NewSubfileType, 0)? & 0b101 != 0)
    }

    pub(super) fn is_uncompressed(&mut self) -> Result<bool, Fault> {
        Ok(self.number(Tag::Compression, UNCOMPRESSED)? == UNCOMPRESSED)
    }

    pub(super) fn page(&mut self) -> Result<Page, Fault> {
        let width = self.number(Tag::ImageWidth, 0)?;
        let height = self.number(Tag::ImageLength, 0)?;
        limits::check_frame(height, width)?;
        let bits = self.number(Tag::BitsPerSample, 1)?;
        let count = self.number(Tag::SamplesPerPixel, 1)?;
        let colour = self.number(Tag::PhotometricInterpretation, 1)?;
        let is_jpeg = self.number(Tag::Compression, 1)? == JPEG;
        if bits % 8 != 0 || !(GREY.contains(&colour) || colour == RGB || colour == PALETTE) {
            invalid!(
                "pages of {bits} bits in the colour space {colour} cannot be read: save them \
                 as grey or RGB with 8, 16, 32 or 64 bits"
            );
        }
        let kind = match self.number(Tag::SampleFormat, 1)? {
            1 => Kind::Unsigned,
            2 => Kind::Signed,
            3 => Kind::Float,
            6 => Kind::Complex,
            other => invalid!("samples of the kind {other} cannot be read"),
        };
        let sample = Sample::new(
            kind,
            bits / 8,
            self.decoder.byte_order() == ByteOrder::BigEndian,
        )?;
        let has_alpha = self.number(Tag::ExtraSamples, 0)? != 0;
        let samples = (
            if colour == RGB || (count == 2 && has_alpha) {
                's'
            } else {
                'c'
            },
            count,
        );
        let axes = match (count, self.number(Tag::PlanarConfiguration, 1)?) {
            (1, _) => vec![('y', height), ('x', width)],
            (_, 2) if !is_jpeg => vec![samples, ('y', height), ('x', width)],
            _ => vec![('y', height), ('x', width), samples],
        };
        limits::check_unpacked(
            limits::count(&[height, width, count, sample.bytes])?,
            self.file.metadata()?.len(),
        )?;
        Ok(Page { axes, sample })
    }

    /// The mean of the colours for each index, if the page has a palette that is no smooth table
    /// for display.
    pub(super) fn true_palette(&mut self) -> Result<Option<Vec<f32>>, Fault> {
        let table = self
            .decoder
            .find_tag_unsigned_vec::<u16>(Tag::ColorMap)?
            .unwrap_or_default();
        let size = table.len() / 3;
        if self.number(Tag::PhotometricInterpretation, 1)? != PALETTE || size == 0 {
            return Ok(None);
        }
        // A table for display goes up and down a few times at most. A palette jumps from colour to
        // colour.
        let travel: u64 = table
            .chunks(size)
            .flat_map(|colour| colour.windows(2))
            .map(|pair| u64::from(pair[0].abs_diff(pair[1])))
            .sum();
        let top = u64::from(table.iter().copied().max().unwrap_or(0));
        let unit = if top > 255 { 257.0 } else { 1.0 };
        let mean = |index: usize| {
            (0..3)
                .map(|colour| f32::from(table[colour * size + index]))
                .sum::<f32>()
                / (3.0 * unit)
        };
        Ok((travel > 16 * top).then(|| (0..size).map(mean).collect()))
    }

    /// Appends the samples of the page, which must have this layout.
    pub(super) fn read(&mut self, page: &Page, out: &mut Vec<f32>) -> Result<(), Fault> {
        if self.page()? != *page {
            invalid!(
                "the frames differ: a page has another size or type than the first, {:?} of {}",
                page.axes,
                page.sample
            );
        }
        let method = self.number(Tag::Compression, UNCOMPRESSED)?;
        let mut image = vec![0; page.count() * page.sample.bytes];
        if method == JPEG {
            self.decoder.read_image_bytes(&mut image)?;
        } else {
            self.assemble(page, method, &mut image)?;
        }
        page.sample.decode(&image, out);
        Ok(())
    }

    /// Unpacks all strips or tiles into `image`.
    fn assemble(&mut self, page: &Page, method: usize, image: &mut [u8]) -> Result<(), Fault> {
        let height = page.side("y");
        let width = page.side("x");
        let interleaved = if page.axes[0].0 == 'y' {
            page.side("sc")
        } else {
            1
        };
        let pixel = interleaved * page.sample.bytes;
        let tiled = self.number(Tag::TileWidth, 0)? > 0;
        let (tags, columns, rows) = if tiled {
            (
                [Tag::TileOffsets, Tag::TileByteCounts],
                self.number(Tag::TileWidth, 0)?,
                self.number(Tag::TileLength, 0)?,
            )
        } else {
            (
                [Tag::StripOffsets, Tag::StripByteCounts],
                width,
                self.number(Tag::RowsPerStrip, height)?,
            )
        };
        limits::check_frame(rows.min(height), columns)?;
        let offsets = self.decoder.get_tag_u64_vec(tags[0])?;
        let sizes = self.decoder.get_tag_u64_vec(tags[1])?;
        let mut pieces = offsets.into_iter().zip(sizes);
        let predictor = self.number(Tag::Predictor, 1)?;
        for plane in image.chunks_mut((height * width * pixel).max(1)) {
            for (top, left) in (0..height)
                .step_by(rows.max(1))
                .flat_map(|top| (0..width).step_by(columns).map(move |left| (top, left)))
            {
                let Some((offset, size)) = pieces.next().filter(|_| rows > 0) else {
                    invalid!("the TIFF is damaged: a page lacks strips or tiles")
                };
                let needed = rows.min(height - top) * columns * pixel;
                limits::check_unpacked(needed as u64, size)?;
                let mut piece = unpack(read_at(&self.file, offset, size)?, method, needed)?;
                for (y, row) in (top..).zip(piece.chunks_mut(columns * pixel)) {
                    undo_predictor(row, predictor, page.sample, interleaved)?;
                    let count = columns.min(width - left) * pixel;
                    plane[(y * width + left) * pixel..][..count].copy_from_slice(&row[..count]);
                }
            }
        }
        Ok(())
    }
}

/// The first `needed` bytes of a strip or tile.
fn unpack(mut packed: Vec<u8>, method: usize, needed: usize) -> Result<Vec<u8>, Fault> {
    if method == UNCOMPRESSED && packed.len() >= needed {
        packed.truncate(needed);
        return Ok(packed);
    }
    let mut out = vec![0; needed];
    match method {
        UNCOMPRESSED => bytes::unpack(&packed[..], &mut out)?,
        5 => unpack_lzw(&packed, &mut out)?,
        8 | 32_946 => bytes::unpack(flate2::bufread::ZlibDecoder::new(&packed[..]), &mut out)?,
        32_773 => bytes::unpack(&unpack_runs(&packed, needed)[..], &mut out)?,
        34_926 | 50_000 => bytes::unpack(zstd::Decoder::new(&packed[..])?, &mut out)?,
        _ => {
            invalid!(
                "the TIFF compression {method} cannot be read: save it with Deflate, LZW, zstd \
                 or none"
            )
        }
    }
    Ok(out)
}

fn unpack_lzw(mut packed: &[u8], mut out: &mut [u8]) -> Result<(), Fault> {
    let mut decoder = weezl::decode::Decoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
    while !out.is_empty() {
        let step = decoder.decode_bytes(packed, out);
        packed = &packed[step.consumed_in..];
        out = &mut out[step.consumed_out..];
        if !out.is_empty() && (step.status.is_err() || step.consumed_in + step.consumed_out == 0) {
            invalid!(
                "the TIFF is truncated or damaged: LZW data end {} bytes early",
                out.len()
            );
        }
    }
    Ok(())
}

/// PackBits: a count, and then so many bytes or one byte to repeat.
fn unpack_runs(packed: &[u8], needed: usize) -> Vec<u8> {
    let mut packed = packed.iter().copied();
    let mut out = Vec::new();
    while let Some(count) = packed
        .next()
        .filter(|_| out.len() < needed)
        .map(usize::from)
    {
        match count {
            0..128 => out.extend(packed.by_ref().take(count + 1)),
            128 => {}
            _ => out.extend(packed.next().into_iter().cycle().take(257 - count)),
        }
    }
    out
}

/// Turns a row of differences into values. A pixel has `interleaved` samples.
fn undo_predictor(
    row: &mut [u8],
    predictor: usize,
    sample: Sample,
    interleaved: usize,
) -> Result<(), Fault> {
    let size = sample.bytes;
    match predictor {
        1 => {}
        2 => {
            for start in (interleaved * size..row.len()).step_by(size) {
                let mut carry = 0;
                for place in 0..size {
                    let at = start
                        + if sample.big_endian {
                            size - 1 - place
                        } else {
                            place
                        };
                    let sum = u16::from(row[at]) + u16::from(row[at - interleaved * size]) + carry;
                    row[at] = sum as u8;
                    carry = sum >> 8;
                }
            }
        }
        // Floats are split into planes of bytes, the highest first, and those are differenced.
        3 => {
            (interleaved..row.len())
                .for_each(|at| row[at] = row[at].wrapping_add(row[at - interleaved]));
            row.copy_from_slice(&bytes::unshuffled(row, size));
            if !sample.big_endian {
                row.chunks_exact_mut(size).for_each(<[u8]>::reverse);
            }
        }
        _ => invalid!("the TIFF predictor {predictor} cannot be read"),
    }
    Ok(())
}
