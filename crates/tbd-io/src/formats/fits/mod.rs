//! FITS images and cubes.
//!
//! The `fitsrs` crate unwraps on malformed compressed tables, so this reader is our own.

mod header;
mod layers;
mod rice;
mod tiled;
mod time;
mod wcs;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use crate::array::{self, Array, Convention, Samples};
use crate::clock::Stamp;
use crate::metadata::{Metadata, positive, seconds_in};
use crate::{Fault, limits};
use header::Header;
use layers::Layer;

/// The words for frames that show no sky, and the keywords that they stand under.
const CALIBRATION: [&str; 5] = ["dark", "bias", "flat", "zero", "offset"];
const FRAME_KINDS: [&str; 5] = ["IMAGETYP", "OBSTYPE", "FRAMETYP", "FRAME", "IMGTYPE"];
/// Where a mask names its bits, these are the ones for bad pixels. Others mark the objects
/// themselves.
const BAD_BITS: [&str; 5] = ["MP_BAD", "MP_SAT", "MP_CR", "MP_INTRP", "MP_NO_DATA"];

/// `Z` for an image in a compressed table, and nothing for a plain one.
fn prefix(header: &Header) -> &'static str {
    if header.text("ZIMAGE") == Some("T") {
        "Z"
    } else {
        ""
    }
}

fn samples(file: &File, header: &Header) -> Result<Samples, Fault> {
    let mut file = file.try_clone()?;
    if prefix(header) == "Z" {
        return tiled::samples(file, header);
    }
    file.seek(SeekFrom::Start(header.start))?;
    let sample = header.sample("")?;
    Ok(array::stream(
        file.take(header.size),
        sample,
        header.scaling(sample)?,
    ))
}

/// Whether each pixel of a mask layer is bad.
fn bad_pixels(file: &File, mask: &Layer) -> Result<Vec<bool>, Fault> {
    let count = limits::count(&mask.shape)? as usize;
    limits::check_unpacked(4 * count as u64, mask.header.size)?;
    let mut read = samples(file, &mask.header)?;
    let mut flags = Vec::new();
    while flags.len() < count {
        let before = flags.len();
        read.read(count - before, &mut flags)?;
        if flags.len() == before {
            return Err(Fault::Truncated("its mask ends early".into()));
        }
    }
    let named = BAD_BITS
        .iter()
        .filter_map(|key| 1u64.checked_shl(mask.header.any_number(&[key])? as u32));
    let bits = named.reduce(|all, bit| all | bit);
    let flagged = |flag: &f32| bits.map_or(*flag != 0.0, |bits| *flag as u64 & bits != 0);
    // Bad pixels are few, so a mask that is mostly set marks the good ones.
    let marks_good =
        bits.is_none() && 2 * flags.iter().filter(|flag| flagged(flag)).count() > count;
    Ok(flags
        .iter()
        .map(|flag| flagged(flag) != marks_good)
        .collect())
}

/// The samples of a layer, with NaN where its mask says so.
fn masked(file: &File, layer: &Layer, mask: Option<&Layer>) -> Result<Samples, Fault> {
    let mut bad = mask
        .map(|mask| bad_pixels(file, mask))
        .transpose()?
        .unwrap_or_default()
        .into_iter();
    let mut read = samples(file, &layer.header)?;
    Ok(Box::new(move |wanted, out: &mut Vec<f32>| {
        let start = out.len();
        read.read(wanted, out)?;
        out[start..]
            .iter_mut()
            .zip(&mut bad)
            .filter(|pair| pair.1)
            .for_each(|pair| *pair.0 = f32::NAN);
        Ok(())
    }))
}

/// What the `headers` of the chosen images say. A cube has this many `planes`.
fn describe(headers: &[Header], planes: Option<usize>) -> Metadata {
    let first = &headers[0];
    let kinds = FRAME_KINDS
        .iter()
        .filter_map(|key| first.text(key))
        .map(str::to_lowercase);
    let along_time = first
        .text("CTYPE3")
        .is_some_and(|kind| ["TIME", "UTC", "TAI", "TT"].contains(&kind.to_uppercase().as_str()));
    let step = first
        .any_number(&["CDELT3", "CD3_3"])
        .zip(seconds_in(first.text("CUNIT3").unwrap_or("s")))
        .filter(|_| along_time);
    let frame_time = step
        .map(|(step, unit)| step * unit)
        .or(first.any_number(&["KCT", "FRAMETIM", "TIMEDEL"]))
        .and_then(positive);
    let mut stamps: Option<Vec<Stamp>> = headers.iter().map(time::middle).collect();
    if let (Some(planes), Some(step), Some(&[start])) = (
        planes.filter(|&planes| planes <= limits::PLANES),
        frame_time,
        stamps.as_deref(),
    ) {
        let stamp = |plane: usize| Stamp {
            seconds: start.seconds + step * plane as f64,
            rounded: false,
            ..start
        };
        stamps = Some((0..planes).map(stamp).collect());
    }
    Metadata {
        stamps,
        frame_time,
        pixel_size: wcs::pixel_size(first),
        skies: headers.iter().map(wcs::sky).collect(),
        calibration: kinds
            .into_iter()
            .find(|kind| CALIBRATION.iter().any(|word| kind.contains(word))),
        ..Metadata::default()
    }
}

pub(super) fn open(mut file: File, length: u64, variable: Option<&str>) -> Result<Array, Fault> {
    let headers = Header::read_all(&mut file, length)?;
    let all = Layer::all(&headers)?;
    let chosen = layers::choose(&all, variable)?;
    let first = chosen[0];
    let mut shape = chosen[0].shape.clone();
    let sample = first.header.sample(prefix(&first.header))?;
    let described: Vec<Header> = chosen
        .iter()
        .map(|layer| layer.header.inheriting(&headers[0]))
        .collect();
    let mut metadata = describe(&described, (shape.len() == 3).then(|| shape[0]));
    let each = limits::count(&shape)?;
    if chosen.len() > 1 {
        shape.insert(0, chosen.len());
        metadata.doubt_in_list = (!layers::have_own_times(&chosen)).then(|| {
            format!(
                "each file holds {} images, which may be chips: choose one with --var and its \
                 number, or give --axes tyx if they are frames",
                chosen.len()
            )
        });
    }
    let convention = match shape[..] {
        [3, _, _] if chosen.len() == 1 && metadata.frame_time.is_none() => Convention::ColoursFirst,
        [_, 3, _, _] => Convention::Stated("tsyx".into()),
        _ => Convention::TimeFirst,
    };
    let variable =
        (headers.len() > 1 && (chosen.len() == 1 || variable.is_some())).then(|| first.label());
    let parts: Vec<(Layer, Option<Layer>)> = chosen
        .iter()
        .map(|&layer| (layer.clone(), layer.mask(&all).cloned()))
        .collect();
    let samples = array::chain(parts.len(), each, move |part| {
        masked(&file, &parts[part].0, parts[part].1.as_ref())
    })?;
    Ok(Array {
        metadata,
        variable,
        convention,
        ..Array::new("FITS", shape, sample, samples)
    })
}
