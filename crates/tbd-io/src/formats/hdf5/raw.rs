//! The object headers and links of an HDF5 file, which `hdf5-pure` does not show.

use std::fs::File;
use std::ops::Range;

use crate::error::invalid;
use crate::formats::bytes::{Fields, read_at};
use crate::formats::hdf5_start;
use crate::{Fault, limits};

/// The kinds of message.
const LINK_INFO: usize = 0x02;
const LINK: usize = 0x06;
pub(super) const LAYOUT: usize = 0x08;
const ATTRIBUTE: usize = 0x0c;
const CONTINUATION: usize = 0x10;
const SYMBOL_TABLE: usize = 0x11;
/// The most pieces of one header that are followed.
const PIECES: usize = 4096;

pub(super) struct Raw {
    pub(super) file: File,
    /// The byte that addresses count from, and the bytes of an address and of a length.
    base: u64,
    offset_bytes: usize,
    length_bytes: usize,
    pub(super) root: u64,
}

/// One piece of an object header.
pub(super) struct Piece {
    /// Its place in the file, and its bytes. In version 2, the last four are a checksum.
    pub(super) start: u64,
    pub(super) bytes: Vec<u8>,
    /// The kind of each message, and where its data lie in `bytes`.
    pub(super) messages: Vec<(usize, Range<usize>)>,
}

pub(super) enum Link {
    Hard(u64),
    Soft(String),
    External { file: String, path: String },
}

pub(super) enum Object {
    Dataset,
    Group(Vec<(String, Link)>),
    /// A group with many links in a heap of their own, which is left to `hdf5-pure`.
    Dense,
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}

impl Raw {
    pub(super) fn new(file: File) -> Result<Self, Fault> {
        let base = hdf5_start(&file).unwrap_or(0);
        let head = read_at(&file, base, 96)?;
        let version = head[8];
        let sizes = if head[8] < 2 { 13 } else { 9 };
        let [offset_bytes, length_bytes] = [head[sizes], head[sizes + 1]].map(usize::from);
        if ![offset_bytes, length_bytes]
            .iter()
            .all(|bytes| matches!(bytes, 2 | 4 | 8))
        {
            invalid!("the HDF5 file is damaged: its addresses have {offset_bytes} bytes");
        }
        let at = if version < 2 {
            24 + 4 * usize::from(version) + 5 * offset_bytes
        } else {
            12 + 3 * offset_bytes
        };
        Ok(Self {
            root: Fields(&head[at..]).unsigned(offset_bytes)?,
            file,
            base,
            offset_bytes,
            length_bytes,
        })
    }

    fn read(&self, address: u64, count: u64) -> Result<Vec<u8>, Fault> {
        read_at(&self.file, self.base.saturating_add(address), count)
    }

    /// The pieces of the object header at this byte of the file.
    pub(super) fn header(&self, start: u64) -> Result<Vec<Piece>, Fault> {
        let head = read_at(&self.file, start, 16)?;
        let modern = head.starts_with(b"OHDR");
        let flags = usize::from(head[5]);
        let (skip, size) = if modern {
            let at = 6 + 16 * (flags >> 5 & 1) + 4 * (flags >> 4 & 1);
            let width = 1 << (flags & 3);
            (
                at + width,
                Fields(&read_at(&self.file, start + at as u64, width as u64)?)
                    .unsigned(width)?
                    .saturating_add(4),
            )
        } else {
            (16, Fields(&head[8..]).unsigned(4)?)
        };
        // The bytes of a message's kind, those after its size, and those of the checksum.
        let (kind_bytes, after, tail) = if modern {
            (1, 1 + 2 * (flags >> 2 & 1), 4)
        } else {
            (2, 4, 0)
        };
        let mut waiting = vec![(start, size.saturating_add(skip as u64), skip)];
        let mut pieces = Vec::new();
        while let Some((start, size, skip)) = waiting.pop().filter(|_| pieces.len() < PIECES) {
            let bytes = read_at(&self.file, start, size)?;
            let mut messages = Vec::new();
            let end = bytes.len().saturating_sub(tail);
            let mut fields = Fields(bytes.get(skip..end).unwrap_or_default());
            while fields.0.len() >= kind_bytes + 2 + after {
                let kind = fields.size(kind_bytes)?;
                let size = fields.size(2)?;
                let _flags = fields.take(after)?;
                let at = end - fields.0.len();
                let mut data = Fields(fields.take(size)?);
                if kind == CONTINUATION {
                    let start = self.base.saturating_add(data.unsigned(self.offset_bytes)?);
                    waiting.push((start, data.unsigned(self.length_bytes)?, tail));
                }
                messages.push((kind, at..at + size));
            }
            pieces.push(Piece {
                start,
                bytes,
                messages,
            });
        }
        Ok(pieces)
    }

    pub(super) fn object(&self, address: u64) -> Result<Object, Fault> {
        let mut links = Vec::new();
        for piece in self.header(self.base.saturating_add(address))? {
            for (kind, range) in piece.messages {
                let mut data = Fields(&piece.bytes[range]);
                match kind {
                    LAYOUT => return Ok(Object::Dataset),
                    LINK => links.extend(self.link(data)?),
                    SYMBOL_TABLE => links.extend(self.symbols(
                        data.unsigned(self.offset_bytes)?,
                        data.unsigned(self.offset_bytes)?,
                    )?),
                    LINK_INFO => {
                        let flags = data.take(2)?[1];
                        data.take(8 * usize::from(flags & 1))?;
                        if data
                            .take(self.offset_bytes)?
                            .iter()
                            .any(|&byte| byte != 0xff)
                        {
                            return Ok(Object::Dense);
                        }
                    }
                    _ => {}
                }
            }
        }
        Ok(Object::Group(links))
    }

    /// For each of a dataset's `axes`, the address of its first dimension scale. Nothing if the list of
    /// those is not in its header.
    pub(super) fn scales(
        &self,
        address: u64,
        axes: usize,
    ) -> Result<Option<Vec<Option<u64>>>, Fault> {
        for piece in self.header(self.base.saturating_add(address))? {
            for (_, range) in piece.messages.into_iter().filter(|own| own.0 == ATTRIBUTE) {
                let mut data = Fields(&piece.bytes[range]);
                let version = data.take(2)?[0];
                let padding = if version == 1 { 8 } else { 1 };
                let [name, datatype, dataspace] = [data.size(2)?, data.size(2)?, data.size(2)?]
                    .map(|size| size.next_multiple_of(padding));
                let _encoding = data.take(usize::from(version == 3))?;
                if text(data.take(name)?) == "DIMENSION_LIST" {
                    data.take(datatype + dataspace)?;
                    let scales = (0..axes).map(|_| self.first_reference(&mut data));
                    return scales.collect::<Result<_, _>>().map(Some);
                }
            }
        }
        Ok(None)
    }

    /// The first address in a list of variable length, which lies in a global heap.
    fn first_reference(&self, list: &mut Fields<'_>) -> Result<Option<u64>, Fault> {
        let count = list.size(4)?;
        let heap = list.unsigned(self.offset_bytes)?;
        let wanted = list.size(4)?;
        if count == 0 {
            return Ok(None);
        }
        let head = 8 + self.length_bytes;
        let size = Fields(&self.read(heap, head as u64)?[8..]).unsigned(self.length_bytes)?;
        let bytes = self.read(heap, size)?;
        let mut objects = Fields(&bytes);
        objects.take(head)?;
        loop {
            let number = objects.size(2)?;
            let _references = objects.take(6)?;
            let size = objects.size(self.length_bytes)?.min(bytes.len());
            let mut data = Fields(objects.take(size.next_multiple_of(8))?);
            if number == wanted {
                return data.unsigned(self.offset_bytes).map(Some);
            }
        }
    }

    fn link(&self, mut data: Fields<'_>) -> Result<Option<(String, Link)>, Fault> {
        let flags = usize::from(data.take(2)?[1]);
        let kind = data.size(flags >> 3 & 1)?;
        data.take(8 * (flags >> 2 & 1) + (flags >> 4 & 1))?;
        let length = data.size(1 << (flags & 3))?;
        let name = text(data.take(length)?);
        if kind == 0 {
            return Ok(Some((name, Link::Hard(data.unsigned(self.offset_bytes)?))));
        }
        let length = data.size(2)?;
        let value = data.take(length)?;
        let mut parts = value
            .get(1..)
            .unwrap_or_default()
            .split(|&byte| byte == 0)
            .map(text);
        Ok(match kind {
            1 => Some((name, Link::Soft(text(value)))),
            64 => parts
                .next()
                .zip(parts.next())
                .map(|(file, path)| (name, Link::External { file, path })),
            _ => None,
        })
    }

    /// The links of a group of the old kind, from its tree and the heap of its names.
    fn symbols(&self, tree: u64, heap: u64) -> Result<Vec<(String, Link)>, Fault> {
        let offset = self.offset_bytes;
        let length = self.length_bytes;
        let head = self.read(heap, (8 + 2 * length + offset) as u64)?;
        let names = self.read(
            Fields(&head[8 + 2 * length..]).unsigned(offset)?,
            Fields(&head[8..]).unsigned(length)?,
        )?;
        let name = |at: usize| text(names.get(at..).unwrap_or_default());
        let mut waiting = vec![tree];
        let mut seen = std::collections::HashSet::new();
        let mut links = Vec::new();
        while let Some(node) = waiting.pop() {
            if !seen.insert(node) || links.len() > limits::ENTRIES {
                invalid!("the HDF5 file is damaged: a group has no end");
            }
            let head = self.read(node, 8)?;
            let count = Fields(&head[6..]).size(2)?;
            if head.starts_with(b"TREE") {
                for entry in self
                    .read(
                        node + 8 + 2 * offset as u64,
                        (count * (length + offset)) as u64,
                    )?
                    .chunks(length + offset)
                {
                    waiting.push(Fields(&entry[length..]).unsigned(offset)?);
                }
                continue;
            }
            for entry in self
                .read(node + 8, (count * (2 * offset + 24)) as u64)?
                .chunks(2 * offset + 24)
            {
                let mut fields = Fields(entry);
                let own = name(fields.size(offset)?);
                let address = fields.unsigned(offset)?;
                let cached = fields.size(4)?;
                let _reserved = fields.take(4)?;
                links.push((
                    own,
                    if cached == 2 {
                        Link::Soft(name(fields.size(4)?))
                    } else {
                        Link::Hard(address)
                    },
                ));
            }
        }
        Ok(links)
    }
}
