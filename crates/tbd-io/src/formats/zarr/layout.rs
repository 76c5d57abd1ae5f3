//! How an array of Zarr 2 or 3 is stored, and its chunks.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rfs_core::order::Sort;
use serde_json::Value;

use super::codec::Codec;
use super::store::Store;
use crate::error::invalid;
use crate::formats::bytes::Fields;
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

pub(super) struct Layout {
    store: Arc<Store>,
    folder: PathBuf,
    pub(super) shape: Vec<usize>,
    pub(super) chunk: Vec<usize>,
    pub(super) sample: Sample,
    pub(super) fill: f64,
    /// The axes in the order in which a chunk stores them, slowest first.
    pub(super) order: Vec<usize>,
    /// In the order in which they were applied.
    codecs: Vec<Codec>,
    /// What the name of a chunk's file starts with, and what stands between its numbers.
    prefix: String,
    separator: String,
    shard: Option<Shard>,
}

/// Several chunks in one file, with an index.
struct Shard {
    /// The chunks along each axis.
    chunks: Vec<usize>,
    index_first: bool,
    index_has_checksum: bool,
}

pub(super) fn sizes(list: &Value) -> Result<Vec<usize>, Fault> {
    let sides = list.as_array().and_then(|list| {
        list.iter()
            .map(|side| Some(side.as_u64()? as usize))
            .collect()
    });
    let sides: Vec<usize> = sides
        .ok_or_else(|| Fault::Invalid(format!("the metadata are damaged: `{list}` is no shape")))?;
    limits::count(&sides).map(|_| sides)
}

/// The type that Zarr 2 writes as `<u2`.
fn numpy_type(name: &str) -> Result<Sample, Fault> {
    let kind = Kind::of_numpy(name)?;
    Sample::new(kind, name[2..].parse().unwrap_or(0), name.starts_with('>'))
}

fn codec(name: &Value, settings: &Value) -> Result<Codec, Fault> {
    Ok(
        match name
            .as_str()
            .unwrap_or_default()
            .trim_start_matches("numcodecs.")
        {
            "gzip" => Codec::Gzip,
            "zlib" => Codec::Zlib,
            "zstd" => Codec::Zstd,
            "lz4" => Codec::Lz4,
            "blosc" => Codec::Blosc,
            "crc32c" => Codec::Crc32c,
            "shuffle" => Codec::Shuffle(settings["elementsize"].as_u64().unwrap_or(4) as usize),
            _ => invalid!(
                "the Zarr codec {name} cannot be read: save the array with zstd, gzip or \
                 Blosc, and no filters"
            ),
        },
    )
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

impl Layout {
    /// Of the array in `folder`, by its `.zarray` or `zarr.json`.
    pub(super) fn new(store: &Arc<Store>, folder: &Path, json: &Value) -> Result<Self, Fault> {
        let shape = sizes(&json["shape"])?;
        let old = json["zarr_format"] == 2;
        let name = json[if old { "dtype" } else { "data_type" }]
            .as_str()
            .unwrap_or("records");
        let keys = &json["chunk_key_encoding"];
        let has_prefix = !old && keys["name"] != "v2";
        let separator = if old {
            &json["dimension_separator"]
        } else {
            &keys["configuration"]["separator"]
        };
        let separator = separator
            .as_str()
            .filter(|own| ["/", "."].contains(own))
            .unwrap_or(if has_prefix { "/" } else { "." });
        let mut layout = Self {
            store: store.clone(),
            folder: folder.into(),
            chunk: sizes(if old {
                &json["chunks"]
            } else {
                &json["chunk_grid"]["configuration"]["chunk_shape"]
            })?,
            sample: if old {
                numpy_type(name)?
            } else {
                Sample::parse(if name == "bool" { "uint8" } else { name })?
            },
            fill: json["fill_value"]
                .as_f64()
                .unwrap_or(if json["fill_value"].is_string() {
                    f64::NAN
                } else {
                    0.0
                }),
            order: (0..shape.len()).collect(),
            codecs: Vec::new(),
            prefix: if has_prefix {
                format!("c{separator}")
            } else {
                String::new()
            },
            separator: separator.into(),
            shard: None,
            shape,
        };
        if json["order"] == "F" {
            layout.order.reverse();
        }
        for own in list(&json["filters"])
            .iter()
            .chain([&json["compressor"]])
            .filter(|own| !own.is_null())
        {
            layout.codecs.push(codec(&own["id"], own)?);
        }
        layout.add_codecs(&json["codecs"])?;
        let mut axes = layout.order.clone();
        axes.order_by(Ord::cmp);
        if layout.chunk.len() != layout.shape.len()
            || layout.chunk.contains(&0)
            || !axes.into_iter().eq(0..layout.shape.len())
        {
            invalid!(
                "the metadata are damaged: chunks of {:?} do not fit the shape {:?}",
                layout.chunk,
                layout.shape
            );
        }
        limits::check_unpacked(layout.chunk_bytes() as u64, u64::MAX)?;
        Ok(layout)
    }

    fn add_codecs(&mut self, codecs: &Value) -> Result<(), Fault> {
        for own in list(codecs) {
            let settings = &own["configuration"];
            match own["name"].as_str() {
                Some("bytes") => self.sample.big_endian = settings["endian"] == "big",
                Some("transpose") => self.order = sizes(&settings["order"])?,
                Some("sharding_indexed") if self.shard.is_none() && list(codecs).len() == 1 => {
                    let outer =
                        std::mem::replace(&mut self.chunk, sizes(&settings["chunk_shape"])?);
                    self.shard = Some(Shard {
                        chunks: outer
                            .iter()
                            .zip(&self.chunk)
                            .map(|(outer, inner)| (outer / inner.max(&1)).max(1))
                            .collect(),
                        index_first: settings["index_location"] == "start",
                        index_has_checksum: list(&settings["index_codecs"])
                            .iter()
                            .any(|own| own["name"] == "crc32c"),
                    });
                    self.add_codecs(&settings["codecs"])?;
                }
                _ => self.codecs.push(codec(&own["name"], settings)?),
            }
        }
        Ok(())
    }

    fn chunk_bytes(&self) -> usize {
        self.chunk.iter().product::<usize>() * self.sample.bytes
    }

    /// The stored bytes of the chunk at `place` in the grid of chunks, unless it was never written.
    fn stored(&self, place: &[usize]) -> Result<Option<Vec<u8>>, Fault> {
        let each = |axis: usize| {
            self.shard
                .as_ref()
                .and_then(|shard| shard.chunks.get(axis))
                .map_or(1, |&count| count)
        };
        let numbers: Vec<String> = (0..place.len())
            .map(|axis| (place[axis] / each(axis)).to_string())
            .collect();
        let name = format!("{}{}", self.prefix, numbers.join(&self.separator));
        let Some(file) = self.store.open(&self.folder.join(name))? else {
            return Ok(None);
        };
        let length = file.length()?;
        let Some(shard) = &self.shard else {
            return file.read(0, length).map(Some);
        };
        let size =
            16 * limits::count(&shard.chunks)? + if shard.index_has_checksum { 4 } else { 0 };
        let mut index = file.read(
            if shard.index_first {
                0
            } else {
                length.saturating_sub(size)
            },
            size,
        )?;
        if shard.index_has_checksum {
            index = Codec::Crc32c.decode(index, 0)?;
        }
        let entry = (0..place.len()).fold(0, |entry, axis| {
            entry * each(axis) + place[axis] % each(axis)
        });
        let mut fields = Fields(&index[16 * entry..]);
        let offset = fields.unsigned(8)?;
        let count = fields.unsigned(8)?;
        (offset != u64::MAX)
            .then(|| file.read(offset, count))
            .transpose()
    }

    /// The bytes of that chunk's values.
    pub(super) fn read(&self, place: &[usize]) -> Result<Option<Vec<u8>>, Fault> {
        let Some(stored) = self.stored(place)? else {
            return Ok(None);
        };
        let bytes = self.codecs.iter().rev().try_fold(stored, |bytes, codec| {
            codec.decode(bytes, self.chunk_bytes())
        })?;
        if bytes.len() != self.chunk_bytes() {
            return Err(Fault::Truncated(format!(
                "the chunk {place:?} has {} of {} bytes",
                bytes.len(),
                self.chunk_bytes()
            )));
        }
        Ok(Some(bytes))
    }
}
