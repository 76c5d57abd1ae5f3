//! The members of a ZIP archive.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::Crc;
use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use crate::Fault;
use crate::error::invalid;

/// Deflate packs at most 1,032 to 1.
const BEST_PACKING: u64 = 1100;

/// Where a member's bytes are, so that it can be streamed without borrowing the archive.
#[derive(Clone)]
pub(super) struct Member {
    pub(super) name: String,
    start: u64,
    packed: u64,
    length: u64,
    method: CompressionMethod,
    checksum: u32,
}

impl Member {
    pub(super) fn all(file: &File) -> Result<Vec<Self>, Fault> {
        let damaged =
            |error| Fault::Invalid(format!("the archive is truncated or damaged: {error}"));
        let mut archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
        let mut members = Vec::new();
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index).map_err(damaged)?;
            members.extend(entry.data_start().map(|start| Self {
                name: String::from_utf8_lossy(entry.name_raw()).into_owned(),
                start,
                packed: entry.compressed_size(),
                length: entry.size(),
                method: entry.compression(),
                checksum: entry.crc32(),
            }));
        }
        Ok(members)
    }

    /// The bytes that it can plausibly unpack to.
    pub(super) fn length(&self) -> u64 {
        self.length.min(self.packed.saturating_mul(BEST_PACKING))
    }

    /// Its bytes. The reader shares its position with `file`.
    pub(super) fn open(&self, file: &File) -> Result<impl Read + Send + use<>, Fault> {
        let mut file = file.try_clone()?;
        file.seek(SeekFrom::Start(self.start))?;
        let bytes = file.take(self.packed);
        let inner: Box<dyn Read + Send> = match self.method {
            CompressionMethod::STORE => Box::new(bytes),
            CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(bytes)),
            _ => invalid!(
                "`{}` is compressed by another method than Deflate: unpack the archive first",
                self.name
            ),
        };
        Ok(Checked {
            inner,
            left: self.length,
            expected: self.checksum,
            found: Crc::new(),
        })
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
