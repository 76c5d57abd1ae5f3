//! Reading fields from bytes that may be too few.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use crate::{Fault, limits};

/// `count` bytes at `offset`. Nothing is allocated for bytes that the file does not have.
pub(super) fn read_at(mut file: &File, offset: u64, count: u64) -> Result<Vec<u8>, Fault> {
    let length = file.metadata()?.len();
    if offset.saturating_add(count) > length {
        return Err(Fault::Truncated(format!(
            "{count} bytes should start at byte {offset} of {length}"
        )));
    }
    limits::check_unpacked(count, count)?;
    let mut bytes = vec![0; count as usize];
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// Fills `out` from a decoder.
pub(super) fn unpack(mut decoder: impl Read, out: &mut [u8]) -> Result<(), Fault> {
    decoder.read_exact(out).map_err(|error| {
        Fault::Invalid(format!("compressed data are truncated or damaged: {error}"))
    })
}

/// From all first bytes of values of this `size`, then all second bytes and so on, to whole values.
pub(super) fn unshuffled(bytes: &[u8], size: usize) -> Vec<u8> {
    let mut values = bytes.to_vec();
    let count = bytes.len() / size.max(1);
    for (place, plane) in bytes
        .chunks_exact(count.max(1))
        .take(size)
        .enumerate()
        .filter(|_| count > 0)
    {
        values[place..]
            .iter_mut()
            .step_by(size)
            .zip(plane)
            .for_each(|(out, &byte)| *out = byte);
    }
    values
}

/// The bytes that are left of a little-endian structure.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a>(pub(super) &'a [u8]);

impl<'a> Fields<'a> {
    pub(super) fn take(&mut self, count: usize) -> Result<&'a [u8], Fault> {
        let lacking =
            || Fault::Invalid("the file is damaged: a structure ends before its last field".into());
        self.0.split_off(..count).ok_or_else(lacking)
    }

    /// An unsigned number of up to 8 bytes.
    pub(super) fn unsigned(&mut self, bytes: usize) -> Result<u64, Fault> {
        Ok(self
            .take(bytes)?
            .iter()
            .rev()
            .fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// The same, as a size.
    pub(super) fn size(&mut self, bytes: usize) -> Result<usize, Fault> {
        Ok(self.unsigned(bytes)? as usize)
    }

    pub(super) fn int(&mut self) -> Result<i32, Fault> {
        Ok(self.unsigned(4)? as i32)
    }

    pub(super) fn double(&mut self) -> Result<f64, Fault> {
        Ok(f64::from_bits(self.unsigned(8)?))
    }
}

/// The scene or position that `variable` picks from `count`.
pub(super) fn pick(what: &str, count: usize, variable: Option<&str>) -> Result<usize, Fault> {
    match variable.map(|text| text.parse::<usize>().ok().filter(|&index| index < count)) {
        _ if count == 1 => Ok(0),
        Some(Some(index)) => Ok(index),
        _ => Err(Fault::Ambiguous(format!(
            "the file has {count} {what}: choose one with --var, counted from 0"
        ))),
    }
}
