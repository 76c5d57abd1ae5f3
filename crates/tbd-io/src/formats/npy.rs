//! NumPy's `.npy`, by the manual of `numpy.lib.format`, versions 1 to 3.

use std::fs::File;
use std::io::{self, Read, Write};

use ndarray::ArrayView2;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use crate::array::{self, Array};
use crate::error::invalid;
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

/// The header of a plain array is far shorter.
const LONGEST_HEADER: usize = 1 << 16;

pub(super) fn open_file(file: File, length: u64) -> Result<Array, Fault> {
    let position = Some(file.try_clone()?);
    Ok(Array {
        position,
        ..open(file, length)?
    })
}

/// Reads the header of `length` bytes of `.npy` data.
pub(super) fn open(mut reader: impl Read + Send + 'static, length: u64) -> Result<Array, Fault> {
    let bytes = read_header(&mut reader)?;
    let header = NpyHeader::from_reader(&bytes[..])?;
    let DType::Plain(stored) = header.dtype() else {
        invalid!("the array holds records, not plain numbers")
    };
    let kind = match stored.type_char() {
        TypeChar::Bool | TypeChar::Uint => Kind::Unsigned,
        TypeChar::Int => Kind::Signed,
        TypeChar::Float => Kind::Float,
        TypeChar::Complex => Kind::Complex,
        _ => invalid!("the array is not numeric: its type is `{stored}`"),
    };
    let sample = Sample::new(
        kind,
        stored.size_field() as usize,
        stored.endianness() == Endianness::Big,
    )?;
    let shape: Vec<usize> = header.shape().iter().map(|&side| side as usize).collect();
    array::check_length(&shape, sample, length.saturating_sub(bytes.len() as u64))?;
    let samples = array::stream(reader, sample);
    Ok(Array {
        column_major: header.order() == Order::Fortran,
        ..Array::new("npy", shape, sample, samples)
    })
}

/// The bytes up to the data, checked for what the parser trusts: their length, nesting and shape.
fn read_header(reader: &mut impl Read) -> Result<Vec<u8>, Fault> {
    let mut bytes = vec![0; 12];
    reader.read_exact(&mut bytes)?;
    let end = match bytes[6..] {
        [1, _, a, b, ..] => 10 + usize::from(u16::from_le_bytes([a, b])),
        [_, _, a, b, c, d] => 12 + u32::from_le_bytes([a, b, c, d]) as usize,
        _ => 0,
    };
    if !(12..=LONGEST_HEADER).contains(&end) {
        invalid!("the file is damaged: its header claims a length of {end} bytes");
    }
    bytes.resize(end, 0);
    reader.read_exact(&mut bytes[12..])?;
    let text = String::from_utf8_lossy(&bytes[10..]);
    if text.matches(['(', '[', '{']).count() > 4 {
        invalid!("the array holds records, not plain numbers");
    }
    let shape = text
        .split_once("shape")
        .map_or("", |parts| parts.1)
        .split([')', ']'])
        .next()
        .unwrap_or_default();
    if shape.contains(|c: char| c.is_ascii_alphabetic() || c == '_') {
        invalid!("the file is damaged: its shape is not a list of whole numbers");
    }
    let sides = shape
        .split(|c: char| !c.is_ascii_digit())
        .filter(|digits| !digits.is_empty());
    limits::count(
        &sides
            .map(|digits| digits.parse().unwrap_or(usize::MAX))
            .collect::<Vec<_>>(),
    )?;
    Ok(bytes)
}

/// Writes a (time, row, column) stack of `f32` as `.npy`, frame by frame.
#[derive(Debug)]
pub struct NpyWriter<W> {
    output: W,
}

impl<W: Write> NpyWriter<W> {
    /// Writes the header. The caller then writes exactly `frames` frames of this size.
    pub fn new(mut output: W, frames: usize, height: usize, width: usize) -> io::Result<Self> {
        let header = format!(
            "{{'descr': '<f4', 'fortran_order': False, 'shape': ({frames}, {height}, {width}), }}"
        );
        output.write_all(b"\x93NUMPY\x01\x00\xb6\x00")?;
        writeln!(output, "{header:<181}")?;
        Ok(Self { output })
    }

    /// Writes the next frame.
    pub fn write(&mut self, frame: ArrayView2<'_, f32>) -> io::Result<()> {
        self.output.write_all(
            &frame
                .iter()
                .flat_map(|value| value.to_le_bytes())
                .collect::<Vec<_>>(),
        )
    }
}
