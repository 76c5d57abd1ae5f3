//! NumPy's `.npy`, by the manual of `numpy.lib.format`, versions 1 to 3.

use std::fs::File;
use std::io::{self, Read, Write};

use ndarray::ArrayView2;

use crate::Fault;
use crate::array::{self, Array};
use crate::error::invalid;
use crate::sample::{Kind, Sample};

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
    let (text, start) = read_header(&mut reader)?;
    let Header {
        sample,
        shape,
        column_major,
    } = Header::parse(&text)?;
    array::check_length(&shape, sample, length.saturating_sub(start))?;
    let samples = array::stream(reader, sample);
    Ok(Array {
        column_major,
        ..Array::new("npy", shape, sample, samples)
    })
}

/// The text of the header, and the number of bytes before the data.
fn read_header(reader: &mut impl Read) -> Result<(String, u64), Fault> {
    let mut bytes = vec![0; 12];
    reader.read_exact(&mut bytes)?;
    let (start, length) = match *bytes.strip_prefix(b"\x93NUMPY").unwrap_or_default() {
        [1, 0, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [2 | 3, 0, a, b, c, d] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        [major, minor, ..] => invalid!("version {major}.{minor} of the .npy format cannot be read"),
        _ => invalid!("the data do not begin as those of an .npy file do"),
    };
    let end = length.saturating_add(start);
    if !(12..=LONGEST_HEADER).contains(&end) {
        invalid!("the file is damaged: its header claims a length of {end} bytes");
    }
    bytes.resize(end, 0);
    reader.read_exact(&mut bytes[12..])?;
    Ok((String::from_utf8_lossy(&bytes[start..]).into(), end as u64))
}

#[derive(Debug, PartialEq)]
struct Header {
    sample: Sample,
    shape: Vec<usize>,
    column_major: bool,
}

impl Header {
    /// The text is a Python dictionary of three plain values. A parser of all Python literals would take a
    /// twentieth of the program's build.
    fn parse(text: &str) -> Result<Self, Fault> {
        let text = text.replace('"', "'");
        let sample = sample(value(&text, "descr")?)?;
        let shape = shape(value(&text, "shape")?)?;
        let order = value(&text, "fortran_order")?.split([',', '}']).next();
        let column_major = match order.unwrap_or_default().trim() {
            "True" => true,
            "False" => false,
            other => invalid!("the file is damaged: its fortran_order is `{other}`"),
        };
        Ok(Self {
            sample,
            shape,
            column_major,
        })
    }
}

/// The text from the value of a `key` on.
fn value<'a>(text: &'a str, key: &str) -> Result<&'a str, Fault> {
    let quoted = format!("'{key}'");
    let rest = text
        .split_once(&quoted)
        .map(|parts| parts.1)
        .filter(|rest| !rest.contains(&quoted));
    match rest.and_then(|rest| rest.trim_start().strip_prefix(':')) {
        Some(value) => Ok(value.trim_start()),
        None => invalid!("the file is damaged: its header does not have one `{key}`"),
    }
}

/// From a type such as `'<f4'`.
fn sample(value: &str) -> Result<Sample, Fault> {
    let Some((name, _)) = value
        .strip_prefix('\'')
        .and_then(|rest| rest.split_once('\''))
    else {
        invalid!("the array holds records, not plain numbers")
    };
    let kind = Kind::of_numpy(name)?;
    match (name.as_bytes()[0], name[2..].parse()) {
        (b'<', Ok(bytes)) | (b'|', Ok(bytes @ 1)) => Sample::new(kind, bytes, false),
        (b'>', Ok(bytes)) => Sample::new(kind, bytes, true),
        _ => invalid!("the type `{name}` does not give its byte order and size"),
    }
}

/// From a tuple such as `(3, 4)` or `(3,)`. Some writers give a list.
fn shape(value: &str) -> Result<Vec<usize>, Fault> {
    let inner = value
        .strip_prefix(['(', '['])
        .and_then(|rest| rest.split_once([')', ']']));
    let sides = inner.and_then(|(sides, _)| {
        let each = sides.trim().split_terminator(',');
        each.map(|side| side.trim().parse().ok()).collect()
    });
    match sides {
        Some(sides) => Ok(sides),
        None => invalid!("the file is damaged: its shape is not a list of whole numbers"),
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_may_have_any_order_spacing_and_quotes() {
        let header = Header::parse(r#"{ "shape" :(2 ,3, ),"fortran_order":True,"descr":">i2"}"#);
        let expected = Header {
            sample: Sample::new(Kind::Signed, 2, true).unwrap(),
            shape: vec![2, 3],
            column_major: true,
        };
        assert_eq!(header.unwrap(), expected);
    }

    #[test]
    fn a_header_that_leaves_any_doubt_is_refused() {
        let good = "{'descr': '<f4', 'fortran_order': False, 'shape': (2, 3), }";
        assert!(Header::parse(good).is_ok());
        for (right, wrong, cause) in [
            ("<f4", "=f4", "byte order"),
            ("<f4", "|f4", "byte order"),
            ("<f4", "<f", "size"),
            ("<f4", "<M8[s]", "not numeric"),
            ("<f4", "é", "not numeric"),
            ("'<f4'", "[('a', '<f4')]", "records"),
            ("False", "Falsey", "Falsey"),
            ("2, 3", "2,, 3", "whole numbers"),
            ("2, 3", "2, -3", "whole numbers"),
            ("2, 3", "2 3", "whole numbers"),
            ("}", "'shape': (6,)}", "one `shape`"),
            ("descr", "desc", "one `descr`"),
        ] {
            let fault = Header::parse(&good.replace(right, wrong)).unwrap_err();
            assert!(fault.to_string().contains(cause), "{wrong}: {fault}");
        }
    }
}
