//! Netpbm's grey and colour images, by its manual pages pgm(5) and ppm(5). One file may hold many.
//!
//! The `image` crate reads only the first, and rescales its values, so this reader is our own.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};

use crate::array::{self, Array};
use crate::error::invalid;
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

type Reader = BufReader<File>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Header {
    /// Rows, columns and colours.
    shape: [usize; 3],
    sample: Sample,
    /// Whether the values are written as text.
    plain: bool,
}

/// The next word, with the one space after it. Comments are passed over.
fn word(reader: &mut Reader) -> Result<String, Fault> {
    let mut word = String::new();
    let mut byte = [0];
    while word.len() < 20 {
        // The last word of a file needs no space after it.
        if !word.is_empty() && reader.fill_buf()?.is_empty() {
            break;
        }
        reader.read_exact(&mut byte)?;
        match byte[0] {
            b'#' => drop(reader.skip_until(b'\n')?),
            other if !other.is_ascii_whitespace() => {
                word.push(other.into());
                continue;
            }
            _ => {}
        }
        if !word.is_empty() {
            break;
        }
    }
    Ok(word)
}

fn number(reader: &mut Reader) -> Result<usize, Fault> {
    let word = word(reader)?;
    word.parse()
        .map_err(|_| Fault::Invalid(format!("the image is damaged: `{word}` should be a number")))
}

/// Whether anything but space is left.
fn has_more(reader: &mut Reader) -> Result<bool, Fault> {
    while reader
        .fill_buf()?
        .first()
        .is_some_and(u8::is_ascii_whitespace)
    {
        reader.consume(1);
    }
    Ok(!reader.fill_buf()?.is_empty())
}

fn header(reader: &mut Reader) -> Result<Header, Fault> {
    let magic = word(reader)?;
    let colours = match magic.as_str() {
        "P2" | "P5" => 1,
        "P3" | "P6" => 3,
        _ => invalid!(
            "Netpbm images of the kind `{magic}` cannot be read: convert them to PGM, as with \
             pamtopnm"
        ),
    };
    let [width, height, largest] = [number(reader)?, number(reader)?, number(reader)?];
    limits::check_frame(height, width)?;
    if !(1..=65_535).contains(&largest) {
        invalid!("the image is damaged: its largest value is {largest}");
    }
    let sample = Sample::new(Kind::Unsigned, if largest > 255 { 2 } else { 1 }, true)?;
    Ok(Header {
        shape: [height, width, colours],
        sample,
        plain: matches!(magic.as_str(), "P2" | "P3"),
    })
}

pub(super) fn open(file: File, length: u64) -> Result<Array, Fault> {
    let mut reader = BufReader::new(file);
    let first = header(&mut reader)?;
    let mut starts = Vec::new();
    let count = limits::count(&first.shape)? as usize;
    loop {
        let start = reader.stream_position()?;
        starts.push(start);
        if first.plain {
            (0..count).try_for_each(|_| number(&mut reader).map(drop))?;
        } else {
            reader.seek_relative(
                array::check_length(&first.shape, first.sample, length - start)? as i64,
            )?;
        }
        if !has_more(&mut reader)? {
            break;
        }
        if header(&mut reader)? != first {
            invalid!(
                "the frames differ: image {} is not of the first one's size and kind",
                starts.len()
            );
        }
    }
    let [height, width, colours] = first.shape;
    let axes = [
        ('t', starts.len()),
        ('y', height),
        ('x', width),
        ('s', colours),
    ];
    let samples = array::planes(starts.len(), move |image, out| {
        reader.seek(SeekFrom::Start(starts[image]))?;
        if first.plain {
            return (0..count)
                .try_for_each(|_| number(&mut reader).map(|value| out.push(value as f32)));
        }
        let mut bytes = vec![0; count * first.sample.bytes];
        reader.read_exact(&mut bytes)?;
        first.sample.decode(&bytes, out);
        Ok(())
    });
    Ok(Array::stated("Netpbm", &axes, first.sample, samples))
}
