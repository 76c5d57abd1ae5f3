//! MATLAB v5 to v7.
//!
//! The `matfile` crate unpacks a whole file without a limit, so this reader is our own. It streams, since a
//! (row, column, time) stack is stored frame by frame.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::bufread::ZlibDecoder;

use crate::Fault;
use crate::array::{self, Array, Convention, Samples};
use crate::error::invalid;
use crate::sample::{Kind, Sample};

const HEADER: u64 = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

/// A cursor in the content of one variable.
struct Elements {
    reader: Box<dyn Read + Send>,
    big_endian: bool,
}

/// The start of a numeric variable.
struct Variable {
    name: String,
    shape: Vec<usize>,
    complex: bool,
    /// The most bytes that it can hold.
    room: u64,
    rest: Elements,
}

impl Elements {
    fn word(&mut self) -> io::Result<u32> {
        let mut raw = [0; 4];
        self.reader.read_exact(&mut raw)?;
        Ok(if self.big_endian { u32::from_be_bytes(raw) } else { u32::from_le_bytes(raw) })
    }

    /// The type of the next element, its size, and its size with padding.
    fn tag(&mut self) -> io::Result<(u32, u64, u64)> {
        let first = self.word()?;
        if first >> 16 != 0 {
            return Ok((first & 0xffff, (first >> 16).into(), 4));
        }
        let size = u64::from(self.word()?);
        Ok((first, size, size.next_multiple_of(8)))
    }

    fn small_element(&mut self) -> Result<Vec<u8>, Fault> {
        let (_, size, padded) = self.tag()?;
        if padded > 4096 || size > padded {
            invalid!("the file is damaged: a variable's header claims {size} bytes");
        }
        let mut bytes = vec![0; padded as usize];
        self.reader.read_exact(&mut bytes)?;
        bytes.truncate(size as usize);
        Ok(bytes)
    }

    fn words(&mut self) -> Result<Vec<u32>, Fault> {
        let convert = if self.big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        Ok(self.small_element()?.as_chunks().0.iter().copied().map(convert).collect())
    }
}

impl Variable {
    /// The variable at `offset` if it is numeric, and the offset of the next.
    fn open(path: &Path, offset: u64, length: u64) -> Result<(Option<Self>, u64), Fault> {
        let (mut file, mut head) = (BufReader::new(File::open(path)?), [0; HEADER as usize]);
        file.read_exact(&mut head)?;
        file.seek(SeekFrom::Start(offset))?;
        let mut outer = Elements { reader: Box::new(file), big_endian: head[126] == b'M' };
        let (kind, size, padded) = outer.tag()?;
        if offset + 8 + size > length {
            return Err(Fault::Truncated(format!(
                "a variable of {size} bytes starts at byte {offset} of {length}"
            )));
        }
        let (mut rest, mut room, mut next) = (outer, size, offset + 8 + padded);
        if kind == COMPRESSED {
            rest.reader = Box::new(ZlibDecoder::new(BufReader::new(rest.reader.take(size))));
            (room, next) = (rest.tag()?.1.min(size * 1100), offset + 8 + size);
        } else if kind != MATRIX {
            invalid!("the file is damaged: there is no variable at byte {offset}");
        }
        let flags = if room == 0 { 0 } else { rest.words()?.first().copied().unwrap_or(0) };
        if !(6..=15).contains(&(flags & 0xff)) {
            return Ok((None, next));
        }
        let shape = rest.words()?.into_iter().map(|side| side as usize).collect();
        let name = String::from_utf8_lossy(&rest.small_element()?).into_owned();
        Ok((Some(Self { name, shape, complex: flags & 0x800 != 0, room, rest }), next))
    }

    /// The samples of the real part, or of the imaginary part that follows it.
    fn part(mut self, imaginary: bool) -> Result<(Sample, Samples), Fault> {
        if imaginary {
            let skipped = self.rest.tag()?.2;
            io::copy(&mut self.rest.reader.by_ref().take(skipped), &mut io::sink())?;
        }
        let (code, size, _) = self.rest.tag()?;
        let (kind, bytes) = match code {
            1 | 3 | 5 => (Kind::Signed, 1 << (code / 2)),
            2 | 4 | 6 => (Kind::Unsigned, 1 << (code / 2 - 1)),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => invalid!("the file is damaged: `{}` has data of the unknown type {code}", self.name),
        };
        let sample = Sample::new(kind, bytes, self.rest.big_endian)?;
        if array::check_length(&self.shape, sample, self.room.min(size))? != size {
            invalid!(
                "the file is damaged: `{}` has {size} bytes, which do not fit its shape {:?}",
                self.name,
                self.shape
            );
        }
        let reader =
            ToTheEnd { inner: self.rest.reader, left: size, drain: self.room < size + 8192 && !self.complex };
        Ok((sample, array::stream(reader, sample, |value| value as f32)))
    }
}

/// Reads a little past the data, so that the checksum of a compressed variable is verified.
struct ToTheEnd {
    inner: Box<dyn Read + Send>,
    left: u64,
    drain: bool,
}

impl Read for ToTheEnd {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.by_ref().take(self.left).read(buffer)?;
        self.left -= count as u64;
        if self.left == 0 && std::mem::take(&mut self.drain) {
            io::copy(&mut self.inner.by_ref().take(16), &mut io::sink())?;
        }
        Ok(count)
    }
}

pub(super) fn open(path: &Path, length: u64, variable: Option<&str>) -> Result<Array, Fault> {
    let (mut offsets, mut arrays, mut offset) = (Vec::new(), Vec::new(), HEADER);
    while offset < length {
        let (found, next) = Variable::open(path, offset, length)?;
        if let Some(found) = found {
            offsets.push(offset);
            arrays.push((found.name, found.shape));
        }
        offset = next;
    }
    let chosen = array::choose(&arrays, variable)?;
    let reopen = || {
        Variable::open(path, offsets[chosen], length)?
            .0
            .ok_or(Fault::Invalid("the file changed while it was read".into()))
    };
    let found = reopen()?;
    let complex = found.complex;
    let (mut sample, mut samples) = found.part(false)?;
    if complex {
        samples = magnitudes(samples, reopen()?.part(true)?.1);
        sample = Sample { kind: Kind::Complex, bytes: 2 * sample.bytes.max(4), ..sample };
    }
    let (name, shape) = arrays.swap_remove(chosen);
    Ok(Array {
        column_major: true,
        convention: Convention::TimeLast,
        variable: Some(name),
        ..Array::new("MATLAB v5", shape, sample, samples)
    })
}

fn magnitudes(mut real: Samples, mut imaginary: Samples) -> Samples {
    Box::new(move |wanted, out| {
        // Few enough that one call gives them all, whatever the two parts' types.
        let (wanted, mut parts) = (wanted.min(4096), [Vec::new(), Vec::new()]);
        real(wanted, &mut parts[0])?;
        imaginary(wanted, &mut parts[1])?;
        out.extend(parts[0].iter().zip(&parts[1]).map(|(&a, &b)| f64::from(a).hypot(b.into()) as f32));
        Ok(())
    })
}
