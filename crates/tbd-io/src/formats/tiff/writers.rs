//! What ImageJ, ScanImage and tifffile write about the axes of a stack.

use rfs_core::order::Sort;
use serde_json::Value;

use crate::axes;
use crate::metadata::{Metadata, PixelSize, positive, seconds_in};

/// The axes that a description claims, slowest first.
pub(super) enum Claim {
    /// Those that the pages run over.
    Pages(Vec<(char, usize)>),
    /// Those of the whole array, with `?` for the ones that have no name.
    Whole(Vec<(char, usize)>),
    /// So many planes, which may be along time or z.
    Unnamed(usize),
    /// Those within each time point.
    Moment(Vec<(char, usize)>),
}

/// The value of a line `key=value`, whose key ends as given.
fn value<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    let is_key = |name: &str| {
        name.trim()
            .strip_suffix(key)
            .is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    };
    text.split(['\n', '\r'])
        .find_map(|line| line.split_once('=').filter(|parts| is_key(parts.0)))
        .map(|parts| parts.1.trim())
}

fn number(text: &str, key: &str) -> Option<f64> {
    value(text, key)?.parse().ok()
}

fn count(text: &str, key: &str) -> usize {
    number(text, key).map_or(1, |count| count as usize).max(1)
}

/// `resolution` is in pixels for each unit, along x and y. Micro-Manager gives it `in_centimetres`, although its
/// description names micrometres.
pub(super) fn imagej(
    text: &str,
    resolution: [Option<f64>; 2],
    in_centimetres: bool,
    metadata: &mut Metadata,
) -> Claim {
    let [x, y] = resolution.map(|own| own.map(f64::recip));
    metadata.pixel_size = value(text, "unit").and_then(|unit| PixelSize::with_spelling(x, y, unit));
    if let Some(size) =
        (metadata.pixel_size.as_mut()).filter(|own| in_centimetres && own.unit == "µm")
    {
        size.steps = size.steps.map(|step| 1e4 * step);
    }
    let interval = number(text, "finterval").zip(seconds_in(value(text, "tunit").unwrap_or("s")));
    metadata.frame_time = interval.and_then(|(interval, unit)| positive(interval * unit));
    match ["frames", "slices", "channels"].map(|key| count(text, key)) {
        [1, 1, 1] => Claim::Pages(vec![('t', count(text, "images"))]),
        // Writers that are not told the axes call the pages channels.
        [1, 1, channels] if channels >= 5 => Claim::Pages(vec![('t', channels)]),
        [frames, slices, channels] => {
            let mut axes = vec![('t', frames), ('z', slices), ('c', channels)];
            // The order names the fastest first.
            let order = value(text, "order").unwrap_or("czt").to_lowercase();
            axes.order_by_key(|axis| std::cmp::Reverse(order.find(axis.0)));
            Claim::Pages(axes)
        }
    }
}

/// ScanImage interleaves its channels, and within a time point its planes.
pub(super) fn scanimage(text: &str, metadata: &mut Metadata) -> Option<Claim> {
    let listed = |list: &str| {
        list.split(|c: char| !c.is_ascii_digit())
            .filter(|word| !word.is_empty())
            .count()
    };
    let saved = ["channelSave", "channelsSave"]
        .iter()
        .find_map(|key| value(text, key))
        .map(listed);
    let channels = saved.or(number(text, "numberOfChannelsSave").map(|count| count as usize))?;
    let is_on = |key: &str| matches!(value(text, key), Some("true" | "1"));
    let first = |keys: &[&str]| {
        keys.iter()
            .map(|key| count(text, key))
            .find(|&count| count > 1)
            .unwrap_or(1)
    };
    let slices = first(&["hStackManager.actualNumSlices", "hStackManager.numSlices"]);
    let planes = if is_on("hFastZ.enable") {
        first(&["numFramesPerVolumeWithFlyback", "numFramesPerVolume"]).max(slices)
    } else if is_on("hStackManager.enable") && slices > 1 {
        slices.saturating_mul(count(text, "hStackManager.framesPerSlice"))
    } else {
        1
    };
    metadata.frame_time =
        number(text, "scanFramePeriod").and_then(|period| positive(period * planes as f64));
    Some(Claim::Moment(vec![('z', planes), ('c', channels.max(1))]))
}

/// tifffile writes JSON with the shape, and the axes if it is told them.
pub(super) fn shaped(text: &str) -> Option<Claim> {
    let json: Value = serde_json::from_str(text).ok()?;
    let sides: Vec<usize> = json["shape"]
        .as_array()?
        .iter()
        .map(|side| Some(side.as_u64()? as usize))
        .collect::<Option<_>>()?;
    let names = json["axes"]
        .as_str()
        .filter(|names| names.chars().count() == sides.len())
        .unwrap_or_default();
    let letters = names
        .chars()
        .map(|name| axes::letter(&name.to_string()))
        .chain(std::iter::repeat('?'));
    Some(Claim::Whole(letters.zip(sides).collect()))
}
