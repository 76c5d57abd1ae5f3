//! NumPy's `.npz`: a ZIP archive of `.npy` files.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::Crc;
use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::npy;
use crate::array::Array;
use crate::error::invalid;
use crate::{Fault, choice};

/// Where a member's bytes are, so that it can be streamed without borrowing the archive.
struct Member {
    start: u64,
    packed: u64,
    length: u64,
    deflated: bool,
    checksum: u32,
}

impl Member {
    fn open(&self, file: &File) -> Result<Array, Fault> {
        let mut file = file.try_clone()?;
        file.seek(SeekFrom::Start(self.start))?;
        let bytes = file.take(self.packed);
        let inner: Box<dyn Read + Send> = if self.deflated {
            Box::new(DeflateDecoder::new(bytes))
        } else {
            Box::new(bytes)
        };
        // Deflate packs at most 1,032 to 1.
        let length = self.length.min(self.packed.saturating_mul(1100));
        npy::open(
            Checked {
                inner,
                left: self.length,
                expected: self.checksum,
                found: Crc::new(),
            },
            length,
        )
    }
}

/// Fails at the end of a member whose checksum is wrong.
struct Checked {
    inner: Box<dyn Read + Send>,
    left: u64,
    expected: u32,
    found: Crc,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.found.update(&buffer[..count]);
        self.left = self.left.saturating_sub(count as u64);
        if self.left == 0 && self.found.sum() != self.expected {
            return Err(io::Error::new(
                io::ErrorKind::InvalidData,
                "its checksum is wrong",
            ));
        }
        Ok(count)
    }
}

pub(super) fn open(file: File, variable: Option<&str>) -> Result<Array, Fault> {
    let damaged = |error| Fault::Invalid(format!("the archive is truncated or damaged: {error}"));
    let mut archive = ZipArchive::new(BufReader::new(file.try_clone()?)).map_err(damaged)?;
    let mut members = Vec::new();
    let mut arrays = Vec::new();
    let mut unread = None;
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
        let (Some(name), Some(start)) = (name.strip_suffix(".npy"), entry.data_start()) else {
            continue;
        };
        let deflated = entry.compression() == CompressionMethod::DEFLATE;
        if !deflated && entry.compression() != CompressionMethod::Stored {
            invalid!("`{name}` is compressed by a method that NumPy does not write");
        }
        let member = Member {
            start,
            packed: entry.compressed_size(),
            length: entry.size(),
            deflated,
            checksum: entry.crc32(),
        };
        match member.open(&file) {
            Ok(array) => {
                arrays.push((name.to_owned(), array.shape));
                members.push(member);
            }
            // Text and objects beside the frames are normal.
            Err(Fault::Invalid(reason)) if variable != Some(name) => {
                unread = Some(format!("`{name}`: {reason}"))
            }
            Err(fault) => return Err(fault),
        }
    }
    let chosen = choice::one(&arrays, variable).map_err(|fault| match (fault, unread) {
        (Fault::Invalid(reason), Some(unread)) => Fault::Invalid(format!("{reason}; {unread}")),
        (fault, _) => fault,
    })?;
    Ok(Array {
        format: "npz",
        variable: Some(arrays.swap_remove(chosen).0),
        ..members[chosen].open(&file)?
    })
}
