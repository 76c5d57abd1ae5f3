//! Zeiss's CZI, by its "ZISRAW (CZI) File Format" 1.2 and libCZI's description of zstd in it.
//!
//! The `czi-rs` crate turns all pixels into 16 bits and searches the whole directory for each
//! plane, so this reader is our own.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;

use rfs_core::order::Sort;

use super::bytes::{self, Fields, read_at};
use crate::array::{self, Array};
use crate::error::invalid;
use crate::metadata::{Metadata, PixelSize, positive};
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

const CONVERT: &str = "export it as OME-TIFF, from ZEN or with bfconvert";
/// The bytes of a segment's header, and the least of a sub-block's own.
const SEGMENT: u64 = 32;
const BLOCK_HEADER: u64 = 256;
const UNCOMPRESSED: i32 = 0;
const ZSTD: i32 = 5;
const ZSTD_WITH_HEADER: i32 = 6;

/// A sub-block: one rectangle of one plane.
struct Block {
    pixel_type: i32,
    position: u64,
    compression: i32,
    /// By the dimension's letter: its start and its size.
    extents: BTreeMap<char, (i64, usize)>,
    /// Whether it is a shrunk copy.
    in_pyramid: bool,
}

impl Block {
    fn parse(fields: &mut Fields<'_>) -> Result<Self, Fault> {
        if fields.take(2)? != b"DV" {
            invalid!("the file is damaged: its directory has an entry of an unknown kind");
        }
        let pixel_type = fields.int()?;
        let position = fields.unsigned(8)?;
        let part = fields.int()?;
        let compression = fields.int()?;
        if part != 0 {
            invalid!("a CZI in several files cannot be read: {CONVERT}");
        }
        fields.take(6)?;
        let mut block = Self {
            pixel_type,
            position,
            compression,
            extents: BTreeMap::new(),
            in_pyramid: false,
        };
        for _ in 0..fields.size(4)? {
            let name = char::from(fields.take(4)?[0]);
            let start = fields.int()?;
            let size = fields.size(4)?;
            let _coordinate = fields.take(4)?;
            let stored = fields.size(4)?;
            block.in_pyramid |= "XY".contains(name) && stored != size;
            if !"XYMS".contains(name) && size > 1 {
                invalid!("blocks that span the dimension {name} cannot be read: {CONVERT}");
            }
            block.extents.insert(name, (start.into(), size));
        }
        Ok(block)
    }

    fn start(&self, name: char) -> i64 {
        self.extents.get(&name).map_or(0, |extent| extent.0)
    }

    fn size(&self, name: char) -> usize {
        self.extents.get(&name).map_or(0, |extent| extent.1)
    }

    /// The type of its samples, and how many a pixel has.
    fn pixel(&self) -> Result<(Sample, usize), Fault> {
        let (kind, bytes, colours) = match self.pixel_type {
            0 => (Kind::Unsigned, 1, 1),
            1 => (Kind::Unsigned, 2, 1),
            2 => (Kind::Float, 4, 1),
            3 => (Kind::Unsigned, 1, 3),
            4 => (Kind::Unsigned, 2, 3),
            8 => (Kind::Float, 4, 3),
            other => invalid!("pixels of the type {other} cannot be read: {CONVERT}"),
        };
        if ![UNCOMPRESSED, ZSTD, ZSTD_WITH_HEADER].contains(&self.compression) {
            invalid!(
                "the compression {} (4 is JPEG XR) cannot be read: {CONVERT}",
                self.compression
            );
        }
        Ok((Sample::new(kind, bytes, false)?, colours))
    }

    /// Its samples row by row, with colours as red, green and blue.
    fn read(&self, file: &File) -> Result<Vec<f32>, Fault> {
        let (sample, colours) = self.pixel()?;
        let head = segment(file, self.position, "ZISRAWSUBBLOCK", 16)?;
        let mut fields = Fields(&head);
        let metadata = fields.unsigned(4)?;
        let _attachment = fields.take(4)?;
        let size = fields.unsigned(8)?;
        let header = (48 + 20 * self.extents.len() as u64).max(BLOCK_HEADER);
        let mut data = read_at(file, self.position + SEGMENT + header + metadata, size)?;
        let needed = limits::count(&[self.size('Y'), self.size('X'), colours, sample.bytes])?;
        limits::check_unpacked(needed, size)?;
        if self.compression != UNCOMPRESSED {
            // The header gives its length, and may say that low and high bytes are apart.
            let skip = if self.compression == ZSTD {
                0
            } else {
                data.first().map_or(0, |&length| length.into())
            };
            let apart = skip == 3 && data.get(1..3) == Some(&[1, 1]);
            let mut unpacked = vec![0; needed as usize];
            bytes::unpack(
                zstd::Decoder::new(data.get(skip..).unwrap_or_default())?,
                &mut unpacked,
            )?;
            data = if apart {
                bytes::unshuffled(&unpacked, 2)
            } else {
                unpacked
            };
        }
        let mut values = Vec::new();
        sample.decode(Fields(&data).take(needed as usize)?, &mut values);
        values.chunks_exact_mut(colours).for_each(<[f32]>::reverse);
        Ok(values)
    }
}

/// The first `count` bytes of the segment at `position`.
fn segment(file: &File, position: u64, name: &str, count: u64) -> Result<Vec<u8>, Fault> {
    let mut bytes = read_at(file, position, SEGMENT.saturating_add(count))?;
    if !bytes.starts_with(name.as_bytes()) {
        invalid!("the file is truncated or damaged: there is no {name} at byte {position}");
    }
    Ok(bytes.split_off(SEGMENT as usize))
}

fn directory(file: &File, position: u64) -> Result<Vec<Block>, Fault> {
    let size = Fields(&read_at(file, position.saturating_add(24), 8)?).unsigned(8)?;
    let bytes = segment(file, position, "ZISRAWDIRECTORY", size)?;
    let mut fields = Fields(&bytes);
    let count = fields.size(4)?;
    let _reserved = fields.take(124)?;
    (0..count).map(|_| Block::parse(&mut fields)).collect()
}

/// The pixel size and the frame time, as far as the XML gives them.
fn metadata(file: &File, position: u64) -> Option<Metadata> {
    let size = Fields(&segment(file, position, "ZISRAWMETADATA", 4).ok()?)
        .unsigned(4)
        .ok()?;
    let bytes = read_at(
        file,
        position + SEGMENT + BLOCK_HEADER,
        size.min(limits::METADATA_BYTES),
    )
    .ok()?;
    let text = String::from_utf8_lossy(&bytes);
    let document = super::xml(&text).ok()?;
    let number = |path: &[&str], id: Option<&str>| {
        let names_fit = |node: &roxmltree::Node<'_, '_>| {
            node.ancestors()
                .map(|own| own.tag_name().name())
                .take(path.len())
                .eq(path.iter().rev().copied())
        };
        let mut found = document.descendants().filter(names_fit);
        found
            .find(|node| node.parent().and_then(|parent| parent.attribute("Id")) == id)?
            .text()?
            .trim()
            .parse::<f64>()
            .ok()
    };
    let distance = |axis| {
        number(&["Scaling", "Items", "Distance", "Value"], Some(axis)).map(|metres| 1e6 * metres)
    };
    let frame_time = number(&["T", "Positions", "Interval", "Increment"], None).and_then(positive);
    Some(Metadata {
        pixel_size: PixelSize::new(distance("X"), distance("Y"), "µm"),
        frame_time,
        ..Metadata::default()
    })
}

fn starts(blocks: &[Block], name: char) -> Vec<i64> {
    blocks
        .iter()
        .map(|block| block.start(name))
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect()
}

pub(super) fn open(file: File, variable: Option<&str>) -> Result<Array, Fault> {
    let header = segment(&file, 0, "ZISRAWFILE", 68)?;
    let mut fields = Fields(&header[52..]);
    let mut blocks = directory(&file, fields.unsigned(8)?)?;
    let metadata = metadata(&file, fields.unsigned(8)?);
    blocks.retain(|block| !block.in_pyramid);
    let scenes = starts(&blocks, 'S');
    if scenes.is_empty() {
        invalid!("the file has no images");
    }
    let scene = scenes[bytes::pick("scenes", scenes.len(), variable)?];
    blocks.retain(|block| block.start('S') == scene);
    if let Some(name) = "RIHVB"
        .chars()
        .find(|&name| starts(&blocks, name).len() > 1)
    {
        invalid!("the dimension {name} cannot be read: {CONVERT}");
    }
    let (sample, colours) = blocks[0].pixel()?;
    for block in &blocks {
        if block.pixel()?.1 != colours {
            invalid!("grey and colour channels cannot be read together: {CONVERT}");
        }
    }

    let [left, top] = ['X', 'Y'].map(|name| starts(&blocks, name)[0]);
    let side = |name, low: i64| {
        blocks
            .iter()
            .map(|block| (block.start(name) - low) as usize + block.size(name))
            .max()
            .unwrap_or(0)
    };
    let width = side('X', left);
    let height = side('Y', top);
    limits::check_frame(height, width)?;
    limits::check_unpacked((height * width * colours) as u64, file.metadata()?.len())?;
    let [times, depths, channels] = ['T', 'Z', 'C'].map(|name| starts(&blocks, name).len());
    // Of tiles that overlap, the one with the higher index lies on top.
    blocks.order_by_key(|block| ['T', 'Z', 'C', 'M'].map(|name| block.start(name)));
    let mut planes: BTreeMap<[i64; 3], Vec<Block>> = BTreeMap::new();
    blocks.into_iter().for_each(|block| {
        planes
            .entry(['T', 'Z', 'C'].map(|name| block.start(name)))
            .or_default()
            .push(block)
    });
    if planes.len() as u64 != limits::count(&[times, depths, channels])? {
        invalid!(
            "{} planes do not fill {times} times, {depths} depths and {channels} channels: \
             {CONVERT}",
            planes.len()
        );
    }

    let planes: Vec<Vec<Block>> = planes.into_values().collect();
    let samples = array::planes(planes.len(), move |plane, out| {
        let start = out.len();
        out.resize(start + height * width * colours, f32::NAN);
        for block in planes[plane].iter().filter(|block| block.size('X') > 0) {
            let x = (block.start('X') - left) as usize;
            let y = (block.start('Y') - top) as usize;
            for (row, values) in (y..).zip(block.read(&file)?.chunks(block.size('X') * colours)) {
                out[start + (row * width + x) * colours..][..values.len()].copy_from_slice(values);
            }
        }
        Ok(())
    });
    let axes = [
        ('t', times),
        ('z', depths),
        ('c', channels),
        ('y', height),
        ('x', width),
        ('s', colours),
    ];
    Ok(Array {
        metadata: metadata.unwrap_or_default(),
        ..Array::stated("CZI", &axes, sample, samples)
    })
}
