//! The entries of the first directory as they are stored. The `tiff` crate keeps only one of two equal tags,
//! and cannot read a tag whose count breaks the rules.

use std::fs::File;

use crate::formats::bytes::read_at;
use crate::{Fault, limits};

const DESCRIPTION: u64 = 270;
const ASCII: u64 = 2;

pub(super) struct Entry {
    tag: u64,
    kind: u64,
    pub(super) count: u64,
    /// Where its values lie, if they are too long for the entry.
    pub(super) offset: u64,
}

pub(super) struct Directory {
    file: File,
    big_endian: bool,
    /// Its place in the file.
    pub(super) offset: u64,
    entries: Vec<Entry>,
}

/// The text before any zero byte, in UTF-8 or else Latin-1.
pub(super) fn text(mut bytes: Vec<u8>) -> String {
    let end = bytes.iter().position(|&byte| byte == 0);
    bytes.truncate(end.unwrap_or(bytes.len()));
    String::from_utf8(bytes)
        .unwrap_or_else(|error| error.into_bytes().into_iter().map(char::from).collect())
}

impl Directory {
    pub(super) fn first(file: &File) -> Result<Self, Fault> {
        let head = read_at(file, 0, 16)?;
        let mut directory = Self {
            file: file.try_clone()?,
            big_endian: head[0] == b'M',
            offset: 0,
            entries: Vec::new(),
        };
        let is_big = directory.unsigned(&head[2..4]) == 43;
        let (word, count_bytes) = if is_big { (8, 8) } else { (4, 2) };
        directory.offset = directory.unsigned(&head[word..2 * word]);
        let count = directory.unsigned(&read_at(file, directory.offset, count_bytes)?);
        let size = 4 + 2 * word;
        let start = directory.offset + count_bytes;
        let entry = |bytes: &[u8]| Entry {
            tag: directory.unsigned(&bytes[..2]),
            kind: directory.unsigned(&bytes[2..4]),
            count: directory.unsigned(&bytes[4..4 + word]),
            offset: directory.unsigned(&bytes[4 + word..]),
        };
        let bytes = read_at(file, start, count.saturating_mul(size as u64))?;
        directory.entries = bytes.chunks_exact(size).map(entry).collect();
        Ok(directory)
    }

    fn unsigned(&self, bytes: &[u8]) -> u64 {
        let add = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        if self.big_endian {
            bytes.iter().fold(0, add)
        } else {
            bytes.iter().rev().fold(0, add)
        }
    }

    pub(super) fn find(&self, tag: u64) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.tag == tag)
    }

    /// So many numbers of 32 bits.
    pub(super) fn longs(&self, offset: u64, count: u64) -> Result<Vec<u64>, Fault> {
        let bytes = read_at(&self.file, offset, count.saturating_mul(4))?;
        Ok(bytes.chunks(4).map(|own| self.unsigned(own)).collect())
    }

    pub(super) fn text(&self, offset: u64, count: u64) -> Option<String> {
        let bytes = read_at(&self.file, offset, count.min(limits::METADATA_BYTES));
        bytes.ok().map(text)
    }

    /// The first two descriptions that are long enough to say anything. Micro-Manager writes OME's and ImageJ's.
    pub(super) fn descriptions(&self) -> Vec<String> {
        let is_description =
            |own: &&Entry| own.tag == DESCRIPTION && own.kind <= ASCII && own.count > 8;
        let entries = self.entries.iter().filter(is_description).take(2);
        entries
            .filter_map(|own| self.text(own.offset, own.count))
            .collect()
    }
}
