//! OME-TIFF, by its specification and the schemas up to 2016-06: XML that says which page of which file holds each plane.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use roxmltree::Node;

use super::directory::Directory;
use super::page::Reader;
use super::{Planes, SPARSEST};
use crate::clock::Stamp;
use crate::error::invalid;
use crate::formats::{bytes, xml};
use crate::metadata::{Metadata, PixelSize, positive, seconds_in};
use crate::{Fault, limits};

pub(super) fn is_ome(description: &str) -> bool {
    description.contains("<OME") || description.contains(":OME ")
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
    let file_of = |data: Node<'_, '_>| {
        // A file that has been renamed still knows itself by its UUID.
        let other = children(data, "UUID")
            .find(|uuid| identity.is_none() || uuid.text().map(str::trim) != identity);
        let name = other.and_then(|uuid| uuid.attribute("FileName"));
        name.map_or(path.into(), |name| beside(path, name))
    };
    let files_of = |&image: &Node<'_, '_>| {
        let data = children(image, "Pixels").flat_map(|own| children(own, "TiffData"));
        data.map(file_of).collect()
    };
    let files: Vec<BTreeSet<PathBuf>> = images.iter().map(files_of).collect();
    let chosen = choose(&images, &files, path, variable, metadata)?;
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
        let file = file_of(data);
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
    // Micro-Manager may leave a channel out of some time points or z planes. So the last point counts as
    // finished unless it has fewer planes than each before it.
    let each = depth * channels;
    let mut taken = vec![0; times];
    (places.keys()).for_each(|plane| taken[plane / stride('T') % times] += 1);
    let fewest = (taken.iter().copied().filter(|&own| own > 0).rev().skip(1)).min();
    let is_whole = |&own: &usize| own >= fewest.unwrap_or(each);
    let complete = taken.iter().rposition(is_whole).map_or(0, |last| last + 1);
    if complete == 0 || complete * each > SPARSEST * places.len() {
        invalid!(
            "the TIFF is truncated: its XML promises {total} planes, but only {} are there",
            places.len()
        );
    }
    let places: Vec<_> = (0..complete * each)
        .map(|plane| places.remove(&index(plane)))
        .collect();
    let needed: BTreeSet<&PathBuf> = places.iter().flatten().map(|own| &own.0).collect();
    if let Some(file) = needed.into_iter().find(|file| !file.is_file()) {
        invalid!(
            "it is one of a set of files, of which {} is missing",
            file.display()
        );
    }
    if complete < times {
        metadata.notes.push(format!(
            "the XML promises {times} time points, but only the first {complete} are whole"
        ));
    }
    describe(pixels, complete, metadata);
    // Writers that are not told the axes call the pages channels.
    let axes = if times * depth == 1 && channels >= 5 {
        vec![('t', channels)]
    } else {
        vec![('t', complete), ('z', depth), ('c', channels)]
    };
    Ok(Planes { axes, places })
}

/// Which of the `images` is meant, each of which lies in its `files`. A file that has planes of only one
/// stands for that, as do Micro-Manager's files for each position.
fn choose(
    images: &[Node<'_, '_>],
    files: &[BTreeSet<PathBuf>],
    path: &Path,
    variable: Option<&str>,
    metadata: &mut Metadata,
) -> Result<usize, Fault> {
    let is_named = |image: &Node<'_, '_>| variable.is_some() && image.attribute("Name") == variable;
    let is_here = |&image: &usize| files[image].contains(path) || files[image].is_empty();
    let here: Vec<usize> = (0..images.len()).filter(is_here).collect();
    let pick = || bytes::pick("images", images.len().max(1), variable);
    let (chosen, read) = match (images.iter().position(is_named), &here[..]) {
        (Some(named), _) => (named, files),
        (None, &[only]) if variable.is_none() => {
            metadata.doubt_in_list = pick().err().map(|fault| fault.to_string());
            (only, &files[only..=only])
        }
        (None, _) => (pick()?, files),
    };
    let others: BTreeSet<&PathBuf> = read.iter().flatten().collect();
    let others = others
        .into_iter()
        .filter(|file| *file != path && file.is_file());
    metadata.companions.extend(others.cloned());
    Ok(chosen)
}

/// The XML of a set of files, which a text file or one of its TIFFs keeps.
fn companion(path: &Path, metadata: &mut Metadata) -> Result<String, Fault> {
    if !path.is_file() {
        invalid!("its metadata are in {}, which is missing", path.display());
    }
    metadata.companions.push(path.into());
    match Reader::open(path) {
        Ok(reader) => {
            let mut descriptions = Directory::first(&reader.file)?.descriptions().into_iter();
            Ok(descriptions.find(|own| is_ome(own)).unwrap_or_default())
        }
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
