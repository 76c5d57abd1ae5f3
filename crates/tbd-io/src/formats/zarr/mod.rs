//! Zarr, by its specifications 2 and 3.0, with OME-Zarr 0.1 to 0.5 and xarray's encoding specification.
//!
//! The `zarrs` crate needs a newer Rust than this workspace, so this reader is our own.

mod codec;
mod layout;
mod node;
mod store;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;

use super::archive::Member;
use super::cf::{Catalogue, Packing, Variable};
use crate::array::{self, Array, Convention};
use crate::metadata::{PixelSize, positive, seconds_in};
use crate::sample::Sample;
use crate::{Fault, axes, limits};
use layout::Layout;
use node::Node;
use store::Store;

/// Adds the arrays at and under `name`. Of an OME image, only the finest counts.
fn search(store: &Store, root: &Path, name: &str, arrays: &mut Vec<Variable>) -> Result<(), Fault> {
    let node = Node::read(store, &root.join(name))?;
    if !node.json["shape"].is_null() {
        arrays.push(node.variable(name)?);
        return Ok(());
    }
    let finest = node.multiscale()["datasets"][0]["path"]
        .as_str()
        .and_then(|path| path.split('/').next());
    let mut children = store.children(&root.join(name))?;
    children.retain(|child| finest.is_none_or(|finest| finest == child));
    for child in children {
        let child = format!("{name}/{child}").trim_matches('/').to_owned();
        if store.is_node(&root.join(&child))
            && child.matches('/').count() < limits::DEPTH
            && arrays.len() < limits::ENTRIES
        {
            search(store, root, &child, arrays)?;
        }
    }
    Ok(())
}

/// The folder and the metadata of the OME image that has a level in `folder`.
fn ome_image<'a>(store: &Store, folder: &'a Path) -> Option<(&'a Path, Node)> {
    let groups = folder.ancestors().skip(1).take(2);
    groups
        .filter_map(|group| Some((group, Node::read(store, group).ok()?)))
        .find(|entry| !entry.1.multiscale().is_null())
}

/// Names the axes and sets the units, by the OME image in `group` whose level lies in `folder`.
fn describe_ome((group, node): (&Path, Node), folder: &Path, array: &mut Array) -> Option<()> {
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
    array.metadata.pixel_size = PixelSize::with_spelling(Some(x), step('y').map(|own| own.0), unit);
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
fn read_slab<T: Copy>(
    layout: &Layout,
    slab: usize,
    unpack: &impl Fn(f64) -> T,
    out: &mut Vec<T>,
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

/// The number of slabs of an array, if one fits into memory.
fn slabs(layout: &Layout) -> Result<usize, Fault> {
    let rows = layout.chunk.first().copied().unwrap_or(1);
    let count = layout.shape.first().copied().unwrap_or(0);
    let row = limits::count(&layout.shape)? / count.max(1) as u64;
    limits::check_unpacked(4 * row * rows.min(count) as u64, u64::MAX)?;
    Ok(count.div_ceil(rows))
}

/// The type and the stored values of a coordinate.
fn coordinate(store: &Arc<Store>, folder: &Path) -> Result<(Sample, Vec<f64>), Fault> {
    let layout = Layout::new(store, folder, &Node::read(store, folder)?.json)?;
    let mut values = Vec::new();
    for slab in 0..slabs(&layout)? {
        read_slab(&layout, slab, &|value| value, &mut values)?;
    }
    Ok((layout.sample, values))
}

pub(super) fn open(root: &Path, variable: Option<&str>) -> Result<Array, Fault> {
    let root = std::path::absolute(root)?;
    // An array with named axes has its coordinates in the group around it.
    let own = Node::read(&Store::Folder, &root)?.variable("");
    let is_named = own.is_ok_and(|own| !own.dimensions.is_empty());
    let group = root
        .parent()
        .filter(|group| is_named && super::is_zarr(group));
    match group.zip(root.file_name().and_then(|name| name.to_str())) {
        Some((group, name)) => open_store(Store::Folder, group, Some(name)),
        None => open_store(Store::Folder, &root, variable),
    }
}

/// The recording in an archive, if that holds a Zarr.
pub(super) fn open_zipped(
    file: &File,
    members: &[Member],
    variable: Option<&str>,
) -> Result<Option<Array>, Fault> {
    let found = Store::zipped(file, members)?;
    (found.map(|(store, root)| open_store(store, &root, variable))).transpose()
}

fn open_store(store: Store, root: &Path, variable: Option<&str>) -> Result<Array, Fault> {
    let store = Arc::new(store);
    let name = variable.unwrap_or_default().trim_matches('/');
    let is_node = !name.contains("..") && store.is_node(&root.join(name));
    let mut arrays = Vec::new();
    search(&store, root, if is_node { name } else { "" }, &mut arrays)?;
    let is_array = is_node && arrays.first().is_some_and(|own| own.path == name);
    if is_array && !name.is_empty() {
        // Its coordinates lie beside it. Damage to other arrays does not matter.
        let mut beside = Vec::new();
        let group = name.rsplit_once('/').map_or("", |parts| parts.0);
        search(&store, root, group, &mut beside).ok();
        arrays.extend(beside.into_iter().filter(|own| own.shape.len() == 1));
    }
    let catalogue = Catalogue::new(arrays);
    let index = catalogue.choose(variable.filter(|_| is_array || !is_node))?;
    let mut chosen = catalogue.variables[index].clone();
    let folder: PathBuf = root.join(&chosen.path).components().collect();
    let node = Node::read(&store, &folder)?;
    let image = ome_image(&store, &folder);
    if let Some(fill) = node.xarray_fill().filter(|_| image.is_none()) {
        (chosen.attributes.entry("_FillValue".into())).or_insert(fill);
    }

    let mut layout = Layout::new(&store, &folder, &node.json)?;
    let packing = Packing::new(&chosen, layout.sample, false);
    let sample = packing.sample;
    layout.sample = sample;
    let samples = array::planes(slabs(&layout)?, move |slab, out| {
        read_slab(&layout, slab, &|stored| packing.exact(stored) as f32, out)
    });
    let mut array = Array {
        variable: Some(chosen.path).filter(|name| !name.is_empty()),
        ..Array::new("Zarr", chosen.shape, sample, samples)
    };
    let read = |index: usize| coordinate(&store, &root.join(&catalogue.variables[index].path));
    catalogue.describe(index, read, &mut array);
    image.and_then(|image| describe_ome(image, &folder, &mut array));
    Ok(array)
}
