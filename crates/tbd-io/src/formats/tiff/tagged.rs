//! Pages that each say where they belong: NDTiff 1 to 3 by NDTiffStorage's format description, and
//! Micro-Manager's stacks by its "File Formats". A tag holds JSON, in which the pages may come in any order.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use serde_json::Value;
use tiff::tags::Tag;

use super::page::Reader;
use super::{Planes, SPARSEST};
use crate::clock::Stamp;
use crate::error::invalid;
use crate::formats::bytes::{self, Fields};
use crate::metadata::{Metadata, PixelSize};
use crate::{Fault, axes, limits};

const JSON: Tag = Tag::Unknown(51_123);
/// Micro-Manager's own names for the axes, and NDTiff's.
const INDICES: [(&str, &str); 4] = [
    ("FrameIndex", "time"),
    ("SliceIndex", "z"),
    ("ChannelIndex", "channel"),
    ("PositionIndex", "position"),
];

type Coordinates = BTreeMap<String, Value>;

struct Tagged {
    place: (PathBuf, usize),
    coordinates: Coordinates,
    seconds: Option<f64>,
}

/// Micro-Manager 1 writes some numbers as text.
fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.parse().ok())
}

fn coordinates(json: &Value) -> Coordinates {
    let index =
        |(key, name): (&str, &str)| Some((name.into(), (number(&json[key])? as i64).into()));
    match json["Axes"].as_object() {
        Some(axes) => axes.clone().into_iter().collect(),
        None => INDICES.into_iter().filter_map(index).collect(),
    }
}

/// The coordinates that the `NDTiff.index` beside `path` has for each file's name and offset of pixels.
fn index(path: &Path) -> HashMap<(String, u64), Coordinates> {
    let path = path.with_file_name("NDTiff.index");
    let is_small = path
        .metadata()
        .is_ok_and(|own| own.len() <= limits::METADATA_BYTES);
    let bytes = is_small
        .then(|| std::fs::read(path).ok())
        .flatten()
        .unwrap_or_default();
    let mut fields = Fields(&bytes);
    let entry = || {
        let mut counted = || fields.size(4).and_then(|length| fields.take(length)).ok();
        let coordinates = serde_json::from_slice(counted()?).ok()?;
        let name = String::from_utf8_lossy(counted()?).into_owned();
        let offset = Fields(fields.take(32).ok()?).unsigned(4).ok()?;
        Some(((name, offset), coordinates))
    };
    std::iter::from_fn(entry).collect()
}

/// The files in which NDTiff goes on once the one at `path` is full.
fn sequels(path: &Path) -> Vec<PathBuf> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let named = (1..).map(|number| path.with_file_name(format!("{stem}_{number}.tif")));
    named
        .take_while(|own| stem.ends_with("NDTiffStack") && own.is_file())
        .collect()
}

/// All pages of these files, unless one has no coordinates.
fn pages(files: &[PathBuf], metadata: &mut Metadata) -> Result<Option<Vec<Tagged>>, Fault> {
    let mut index = index(&files[0]);
    let mut pages = Vec::new();
    for file in files {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let mut reader = Reader::open(file)?;
        for page in 0.. {
            let json: Value = serde_json::from_str(&reader.text(JSON)).unwrap_or_default();
            let listed = (reader.start()).and_then(|at| index.remove(&(name.to_string(), at)));
            let coordinates = listed.unwrap_or_else(|| coordinates(&json));
            if coordinates.is_empty() {
                return Ok(None);
            }
            if pages.is_empty() {
                metadata.pixel_size = PixelSize::new(number(&json["PixelSizeUm"]), None, "µm");
            }
            pages.push(Tagged {
                place: (file.clone(), page),
                coordinates,
                seconds: number(&json["ElapsedTime-ms"]).map(|time| 1e-3 * time),
            });
            if !reader.decoder.more_images() {
                break;
            }
            reader.decoder.next_image()?;
        }
    }
    Ok(Some(pages))
}

/// For each page, its place along the axes that `is_meant` accepts, and the number of places. Numbers count
/// upwards, and names in the order in which they first show.
fn places(pages: &[Tagged], is_meant: impl Fn(char) -> bool) -> (Vec<usize>, usize) {
    let mut names: HashMap<String, i64> = HashMap::new();
    let mut key = |page: &Tagged| -> Vec<i64> {
        let meant = (page.coordinates.iter()).filter(|own| is_meant(axes::letter(own.0)));
        let rank = |(_, value): (_, &Value)| {
            let next = names.len() as i64;
            (value.as_i64()).unwrap_or_else(|| *names.entry(value.to_string()).or_insert(next))
        };
        meant.map(rank).collect()
    };
    let keys: Vec<Vec<i64>> = pages.iter().map(&mut key).collect();
    let sorted: Vec<&Vec<i64>> = keys.iter().collect::<BTreeSet<_>>().into_iter().collect();
    let place = |key| sorted.partition_point(|&other| other < key);
    (keys.iter().map(place).collect(), sorted.len())
}

/// The planes of the file at `path`, if its pages have coordinates that tell them apart.
pub(super) fn planes(
    path: &Path,
    variable: Option<&str>,
    metadata: &mut Metadata,
) -> Result<Option<Planes>, Fault> {
    let files = [vec![path.to_owned()], sequels(path)].concat();
    let Some(mut pages) = pages(&files, metadata)? else {
        return Ok(None);
    };
    if pages.len() == 1 || places(&pages, |_| true).1 < pages.len() {
        return Ok(None);
    }
    metadata.companions.extend_from_slice(&files[1..]);
    let (positions, count) = places(&pages, |letter| !"tzc".contains(letter));
    let is_flat = places(&pages, |letter| "tz".contains(letter)).1 == 1;
    // Without time or z, the other axes may be the frames, which only the user can say.
    let first = if is_flat && count > 1 && variable.is_none() {
        '?'
    } else {
        let chosen = bytes::pick("positions", count, variable)?;
        let mut positions = positions.iter();
        pages.retain(|_| positions.next() == Some(&chosen));
        't'
    };
    let (time, times) = places(&pages, |letter| !"zc".contains(letter));
    let [(z, depth), (channel, channels)] =
        ['z', 'c'].map(|own| places(&pages, |letter| letter == own));
    let total = limits::count(&[times, depth, channels])? as usize;
    if total > SPARSEST * pages.len() {
        invalid!(
            "its {} images do not fill {times} times of {depth} z planes and {channels} channels: save \
             the series that you want as a stack",
            pages.len()
        );
    }
    let mut places = vec![None; total];
    let mut starts = vec![f64::NAN; times];
    for (number, page) in pages.into_iter().enumerate() {
        places[(time[number] * depth + z[number]) * channels + channel[number]] = Some(page.place);
        // A time point counts from its first plane.
        starts[time[number]] = starts[time[number]].min(page.seconds.unwrap_or(f64::NAN));
    }
    let stamp = |seconds: f64| seconds.is_finite().then(|| Stamp::own(seconds));
    metadata.stamps = starts.into_iter().map(stamp).collect();
    let axes = vec![(first, times), ('z', depth), ('c', channels)];
    Ok(Some(Planes { axes, places }))
}
