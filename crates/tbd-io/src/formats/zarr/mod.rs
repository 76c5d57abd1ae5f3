//! Zarr 2 and 3 in a folder, with OME-Zarr and xarray's names for the axes.
//!
//! The `zarrs` crate needs a newer Rust than this workspace, so this reader is our own.

mod codec;
mod layout;

use std::path::Path;

use serde_json::Value;

use super::packing;
use crate::array::{self, Array, Convention};
use crate::metadata::{PixelSize, positive, seconds_in};
use crate::{Fault, axes, choice, limits};
use layout::Layout;

/// An array or a group.
struct Node {
    json: Value,
    attributes: Value,
}

impl Node {
    fn read(folder: &Path) -> Result<Self, Fault> {
        let parse = |name: &str| {
            let path = folder.join(name);
            if !path.is_file() || path.metadata()?.len() > limits::METADATA_BYTES {
                return Ok(None);
            }
            // Python writes a bare NaN, which is no JSON.
            let text = String::from_utf8_lossy(&std::fs::read(path)?).replace(": NaN", ": \"NaN\"");
            serde_json::from_str::<Value>(&text)
                .map(Some)
                .map_err(|error| Fault::Invalid(format!("its {name} is damaged: {error}")))
        };
        let json = parse("zarr.json")?
            .or(parse(".zarray")?)
            .unwrap_or_default();
        Ok(Self {
            attributes: parse(".zattrs")?.unwrap_or_else(|| json["attributes"].clone()),
            json,
        })
    }

    /// OME's description of a group's image at several resolutions, or null.
    fn multiscale(&self) -> &Value {
        &self.attributes.get("ome").unwrap_or(&self.attributes)["multiscales"][0]
    }
}

/// Adds the names and the shapes of the arrays at and under `name`. Of an OME image, only the
/// finest counts.
fn search(root: &Path, name: &str, arrays: &mut Vec<(String, Vec<usize>)>) -> Result<(), Fault> {
    let node = Node::read(&root.join(name))?;
    let inner = |child: &str| format!("{name}/{child}").trim_matches('/').to_owned();
    if !node.json["shape"].is_null() {
        arrays.push((name.into(), layout::sizes(&node.json["shape"])?));
        return Ok(());
    }
    let mut children: Vec<String> = root
        .join(name)
        .read_dir()?
        .flatten()
        .map(|entry| entry.file_name().to_string_lossy().into())
        .collect();
    children.sort();
    let finest = node.multiscale()["datasets"][0]["path"]
        .as_str()
        .and_then(|path| path.split('/').next());
    for child in children
        .iter()
        .filter(|child| finest.is_none_or(|finest| finest == *child))
        .map(|child| inner(child))
    {
        if super::is_zarr(&root.join(&child))
            && child.matches('/').count() < limits::DEPTH
            && arrays.len() < limits::ENTRIES
        {
            search(root, &child, arrays)?;
        }
    }
    Ok(())
}

/// Names the axes and sets the units, by the description of the OME image whose level lies in
/// `folder`.
fn describe_ome(folder: &Path, array: &mut Array) -> Option<()> {
    let groups = folder
        .ancestors()
        .skip(1)
        .take(2)
        .filter_map(|group| Some((group, Node::read(group).ok()?)));
    let (group, node) = groups
        .into_iter()
        .find(|entry| !entry.1.multiscale().is_null())?;
    let image = node.multiscale();
    // Before version 0.3, there are always these five.
    let usual: Vec<Value> = ["t", "c", "z", "y", "x"].map(Value::from).into();
    let listed = Some(image["axes"].as_array().unwrap_or(&usual))
        .filter(|listed| listed.len() == array.shape.len())?;
    let letter = |axis: &Value| match axis["type"].as_str() {
        Some("time") => 't',
        Some("channel") => 'c',
        _ => axes::letter(axis["name"].as_str().or(axis.as_str()).unwrap_or_default()),
    };
    let letters: String = listed.iter().map(letter).collect();
    array.convention = Convention::Stated(letters.clone());

    let level = image["datasets"].as_array()?.iter().find(|level| {
        level["path"]
            .as_str()
            .is_some_and(|path| group.join(path) == folder)
    })?;
    let step = |name: char| {
        let axis = letters.find(name)?;
        let factor = |owner: &Value| owner["coordinateTransformations"][0]["scale"][axis].as_f64();
        Some((
            factor(level)? * factor(image).unwrap_or(1.0),
            listed[axis]["unit"].as_str()?,
        ))
    };
    array.metadata.frame_time =
        step('t').and_then(|(step, unit)| positive(step * seconds_in(unit)?));
    let (x, unit) = step('x')?;
    array.metadata.pixel_size = PixelSize::new(
        Some(x),
        step('y').map(|own| own.0),
        if unit == "micrometer" { "µm" } else { unit },
    );
    Some(())
}

/// Every place in a grid of this `shape`, with the last axis fastest.
fn places(shape: Vec<usize>) -> impl Iterator<Item = Vec<usize>> {
    (0..shape.iter().product()).map(move |mut number: usize| {
        let mut place = vec![0; shape.len()];
        for (at, side) in place.iter_mut().zip(&shape).rev() {
            *at = number % side;
            number /= side;
        }
        place
    })
}

/// Appends the values of all chunks that are this far along the first axis.
fn read_slab(
    layout: &Layout,
    slab: usize,
    unpack: &impl Fn(f64) -> f32,
    out: &mut Vec<f32>,
) -> Result<(), Fault> {
    let chunk = &layout.chunk;
    let mut shape = layout.shape.clone();
    shape[0] = chunk[0].min(shape[0] - slab * chunk[0]);
    let start = out.len();
    let last = shape.len() - 1;
    out.resize(start + shape.iter().product::<usize>(), unpack(layout.fill));
    let stride = |axis: usize| {
        layout
            .order
            .iter()
            .skip_while(|&&other| other != axis)
            .skip(1)
            .map(|&other| chunk[other])
            .product()
    };
    let strides: Vec<usize> = (0..=last).map(stride).collect();
    for place in places(
        shape
            .iter()
            .zip(chunk)
            .map(|(side, each)| side.div_ceil(*each))
            .collect(),
    ) {
        let Some(bytes) = layout.read(&[&[slab], &place[1..]].concat())? else {
            continue;
        };
        let mut values = Vec::new();
        layout.sample.decode_with(&bytes, &mut values, unpack);
        let mut inside: Vec<usize> = (0..=last)
            .map(|axis| chunk[axis].min(shape[axis] - place[axis] * chunk[axis]))
            .collect();
        let count = std::mem::replace(&mut inside[last], 1);
        for row in places(inside) {
            let to = (0..=last).fold(0, |to, axis| {
                to * shape[axis] + place[axis] * chunk[axis] + row[axis]
            });
            let from: usize = row
                .iter()
                .zip(&strides)
                .map(|(at, stride)| at * stride)
                .sum();
            let source = values[from..].iter().step_by(strides[last]);
            out[start + to..][..count]
                .iter_mut()
                .zip(source)
                .for_each(|(out, value)| *out = *value);
        }
    }
    Ok(())
}

pub(super) fn open(root: &Path, variable: Option<&str>) -> Result<Array, Fault> {
    let root = std::path::absolute(root)?;
    let mut arrays = Vec::new();
    let name = variable.unwrap_or_default().trim_matches('/');
    let is_node = !name.contains("..") && super::is_zarr(&root.join(name));
    search(&root, if is_node { name } else { "" }, &mut arrays)?;
    let name = arrays
        .swap_remove(choice::one(&arrays, variable.filter(|_| !is_node))?)
        .0;
    let folder: std::path::PathBuf = root.join(&name).components().collect();
    let Node { json, attributes } = Node::read(&folder)?;
    let layout = Layout::new(&folder, &json)?;
    let shape = layout.shape.clone();
    let sample = layout.sample;
    let rows = layout.chunk.first().copied().unwrap_or(1);
    let count = shape.first().copied().unwrap_or(0);
    limits::check_unpacked(
        4 * limits::count(&shape)? / count.max(1) as u64 * rows.min(count) as u64,
        u64::MAX,
    )?;

    let by_xarray = attributes["_ARRAY_DIMENSIONS"].is_array();
    // In Zarr 2, xarray keeps its fill value as the array's own.
    let fill = Some(&json["fill_value"]).filter(|_| by_xarray);
    let numbers = |name: &str| {
        attributes
            .get(name)
            .or(fill.filter(|_| name == "_FillValue"))
            .and_then(Value::as_f64)
            .into_iter()
            .collect()
    };
    let unpack = packing::unpacking(&numbers, sample);
    let samples = array::planes(count.div_ceil(rows), move |slab, out| {
        read_slab(&layout, slab, &unpack, out)
    });
    let mut array = Array {
        variable: Some(name).filter(|name| !name.is_empty()),
        ..Array::new("Zarr", shape, sample, samples)
    };
    let names = if by_xarray {
        &attributes["_ARRAY_DIMENSIONS"]
    } else {
        &json["dimension_names"]
    };
    if let Some(names) = names
        .as_array()
        .filter(|names| names.len() == array.shape.len())
    {
        array.convention = axes::by_names(
            &names
                .iter()
                .map(|name| name.as_str().unwrap_or_default())
                .collect::<Vec<_>>(),
        );
    }
    describe_ome(&folder, &mut array);
    Ok(array)
}
