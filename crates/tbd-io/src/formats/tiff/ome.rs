//! OME-TIFF: XML that says which page of which file holds each plane.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use roxmltree::Node;
use tiff::tags::Tag;

use super::page::Reader;
use crate::clock::Stamp;
use crate::error::invalid;
use crate::formats::{bytes, xml};
use crate::metadata::{Metadata, PixelSize, positive, seconds_in};
use crate::{Fault, limits};

/// The planes of an image in the order time, z, channel.
pub(super) struct Planes {
    pub(super) axes: Vec<(char, usize)>,
    /// Each as its file and its page there.
    pub(super) places: Vec<(PathBuf, usize)>,
}

fn children<'a, 'b>(node: Node<'a, 'b>, name: &'static str) -> impl Iterator<Item = Node<'a, 'b>> {
    node.children()
        .filter(move |child| child.tag_name().name() == name)
}

fn count(node: Node<'_, '_>, name: &str) -> Option<usize> {
    node.attribute(name)?
        .trim()
        .parse::<u32>()
        .ok()
        .map(|count| count as usize)
}

fn seconds(node: Node<'_, '_>, name: &str) -> Option<f64> {
    let unit = seconds_in(
        node.attribute(format!("{name}Unit").as_str())
            .unwrap_or("s"),
    )?;
    Some(unit * node.attribute(name)?.trim().parse::<f64>().ok()?)
        .filter(|seconds| seconds.is_finite())
}

/// The file of this name beside `path`. A name that leads elsewhere is not followed.
fn beside(path: &Path, name: &str) -> PathBuf {
    path.with_file_name(name.rsplit(['/', '\\']).next().unwrap_or_default())
}

/// One image of the file at `path`, which has `pages` pages and this `description`. A page has
/// `samples` channels.
pub(super) fn planes(
    description: &str,
    (path, pages, samples): (&Path, usize, usize),
    variable: Option<&str>,
    metadata: &mut Metadata,
) -> Result<Planes, Fault> {
    let own = xml(description)?;
    let identity = own.root_element().attribute("UUID");
    let keeper =
        children(own.root_element(), "BinaryOnly").find_map(|node| node.attribute("MetadataFile"));
    let kept = keeper
        .map(|name| companion(&beside(path, name), metadata))
        .transpose()?;
    let document = xml(kept.as_deref().unwrap_or(description))?;
    let images: Vec<_> = children(document.root_element(), "Image").collect();
    let by_name = images
        .iter()
        .position(|image| variable.is_some() && image.attribute("Name") == variable);
    let chosen =
        by_name.map_or_else(|| bytes::pick("images", images.len().max(1), variable), Ok)?;
    let Some(pixels) = images
        .get(chosen)
        .and_then(|&image| children(image, "Pixels").next())
    else {
        invalid!("the file's XML is damaged: it describes no pixels");
    };

    let size = |name: char| {
        count(pixels, &format!("Size{name}"))
            .unwrap_or(1)
            .div_ceil(if name == 'C' { samples.max(1) } else { 1 })
    };
    let order: Vec<char> = pixels
        .attribute("DimensionOrder")
        .unwrap_or_default()
        .chars()
        .skip(2)
        .collect();
    let total = limits::count(&['T', 'Z', 'C'].map(size))? as usize;
    if order.len() != 3
        || !"TZC".chars().all(|name| order.contains(&name))
        || total == 0
        || total > limits::PLANES
    {
        invalid!("the file's XML is damaged: it claims {total} planes in the order {order:?}");
    }
    let stride = |name: char| {
        order
            .iter()
            .take_while(|&&other| other != name)
            .map(|&other| size(other))
            .product::<usize>()
    };
    let mut places: BTreeMap<usize, (PathBuf, usize)> = BTreeMap::new();
    for data in children(pixels, "TiffData") {
        // A file that has been renamed still knows itself by its UUID.
        let other = children(data, "UUID")
            .find(|uuid| identity.is_none() || uuid.text().map(str::trim) != identity);
        let file = other
            .and_then(|uuid| uuid.attribute("FileName"))
            .map_or(path.into(), |name| beside(path, name));
        let first: usize = order
            .iter()
            .map(|&name| count(data, &format!("First{name}")).unwrap_or(0) * stride(name))
            .sum();
        let page = count(data, "IFD");
        let all = if file == path { pages } else { total };
        let planes = count(data, "PlaneCount")
            .or(count(data, "NumPlanes"))
            .unwrap_or(if page.is_some() { 1 } else { all });
        let there = planes.min(if file == path {
            pages.saturating_sub(page.unwrap_or(0))
        } else {
            total
        });
        places.extend(
            (first..total)
                .zip(0..there)
                .map(|(plane, step)| (plane, (file.clone(), page.unwrap_or(0) + step))),
        );
    }
    if children(pixels, "TiffData").next().is_none() {
        places.extend((0..total.min(pages)).map(|plane| (plane, (path.into(), plane))));
    }

    let [times, depth, channels] = ['T', 'Z', 'C'].map(size);
    let index = |plane: usize| {
        plane / (depth * channels) * stride('T')
            + plane / channels % depth * stride('Z')
            + plane % channels * stride('C')
    };
    let mut places: Vec<_> = (0..total)
        .map_while(|plane| places.remove(&index(plane)))
        .collect();
    let complete = places.len() / (depth * channels);
    if complete == 0 {
        invalid!(
            "the TIFF is truncated: its XML promises {total} planes, but only {} are there",
            places.len()
        );
    }
    if complete < times {
        metadata.notes.push(format!(
            "the XML promises {times} time points, but only the first {complete} are whole"
        ));
    }
    places.truncate(complete * depth * channels);
    describe(pixels, complete, metadata);
    // Writers that are not told the axes call the pages channels.
    let axes = if times * depth == 1 && channels >= 5 {
        vec![('t', channels)]
    } else {
        vec![('t', complete), ('z', depth), ('c', channels)]
    };
    Ok(Planes { axes, places })
}

/// The XML of a set of files, which a text file or one of its TIFFs keeps.
fn companion(path: &Path, metadata: &mut Metadata) -> Result<String, Fault> {
    if !path.is_file() {
        invalid!("its metadata are in {}, which is missing", path.display());
    }
    metadata.companions.push(path.into());
    match Reader::open(path) {
        Ok(mut reader) => Ok(reader.text(Tag::ImageDescription)),
        Err(_) if path.metadata()?.len() <= limits::METADATA_BYTES => {
            Ok(std::fs::read_to_string(path)?)
        }
        Err(fault) => Err(fault),
    }
}

fn describe(pixels: Node<'_, '_>, times: usize, metadata: &mut Metadata) {
    let unit = |axis: char| {
        pixels
            .attribute(format!("PhysicalSize{axis}Unit").as_str())
            .unwrap_or("µm")
    };
    let size = |axis: char| {
        pixels
            .attribute(format!("PhysicalSize{axis}").as_str())?
            .trim()
            .parse()
            .ok()
    };
    metadata.pixel_size = PixelSize::new(
        size('X'),
        size('Y').filter(|_| unit('Y') == unit('X')),
        unit('X'),
    );
    metadata.frame_time = seconds(pixels, "TimeIncrement").and_then(positive);
    // A time point counts from its first plane.
    let mut starts: BTreeMap<usize, f64> = BTreeMap::new();
    for (time, delay) in children(pixels, "Plane")
        .filter_map(|plane| count(plane, "TheT").zip(seconds(plane, "DeltaT")))
    {
        starts
            .entry(time)
            .and_modify(|start| *start = start.min(delay))
            .or_insert(delay);
    }
    metadata.stamps = (0..times)
        .map(|time| starts.get(&time).copied().map(Stamp::own))
        .collect();
}
