//! FITS images, cubes and tables of images, by the FITS standard 4.0.
//!
//! The `fitsrs` crate unwraps on malformed compressed tables, so this reader is our own.

mod header;
mod layers;
mod rice;
mod table;
mod tiled;
mod time;
mod wcs;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use crate::array::{self, Array, Convention, Samples};
use crate::metadata::Metadata;
use crate::{Fault, axes, limits};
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
    let scaling = header.scaling(sample)?;
    let decode = move |bytes: &[u8], out: &mut Vec<f32>| sample.decode_with(bytes, out, scaling);
    Ok(array::stream_with(file.take(header.size), sample, decode))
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

/// What the `headers` of the chosen images say, which have this `shape`.
fn describe(headers: &[Header], shape: &[usize]) -> Metadata {
    let first = &headers[0];
    let kinds = FRAME_KINDS
        .iter()
        .filter_map(|key| first.text(key))
        .map(str::to_lowercase);
    let mut metadata = Metadata {
        pixel_size: wcs::pixel_size(first),
        skies: headers.iter().map(wcs::sky).collect(),
        calibration: kinds
            .into_iter()
            .find(|kind| CALIBRATION.iter().any(|word| kind.contains(word))),
        ..Metadata::default()
    };
    time::describe_images(headers, shape, &mut metadata);
    metadata
}

/// The axes of an image whose header says which is time.
fn with_time_axis(header: &Header, shape: &[usize]) -> Option<Convention> {
    let axis = shape.len() - time::axis(header, shape.len()).filter(|_| shape.len() > 2)?;
    let mut letters = vec!['?'; shape.len()];
    letters[axis] = 't';
    (axis > 0).then(|| axes::by_letters(&mut letters, shape))
}

pub(super) fn open(mut file: File, length: u64, variable: Option<&str>) -> Result<Array, Fault> {
    let headers = Header::read_all(&mut file, length)?;
    let all = Layer::all(&headers)?;
    let has_cube = variable.is_none() && all.iter().any(|layer| layer.shape.len() > 2);
    if !has_cube && let Some(array) = table::open(&file, &headers, variable, !all.is_empty())? {
        return Ok(array);
    }
    let chosen = layers::choose(&all, variable)?;
    let first = chosen[0];
    let mut shape = chosen[0].shape.clone();
    let sample = first.header.sample(prefix(&first.header))?;
    let described: Vec<Header> = chosen
        .iter()
        .map(|layer| layer.header.inheriting(&headers[0]))
        .collect();
    let mut metadata = describe(&described, &shape);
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
    let stated = with_time_axis(&described[0], &shape).filter(|_| chosen.len() == 1);
    let convention = stated.unwrap_or(match shape[..] {
        [3, _, _] if chosen.len() == 1 && metadata.frame_time.is_none() => Convention::ColoursFirst,
        [_, 3, _, _] => Convention::Stated("tsyx".into()),
        _ => Convention::TimeFirst,
    });
    let variable =
        (headers.len() > 1 && (chosen.len() == 1 || variable.is_some())).then(|| first.label());
    let parts: Vec<(Layer, Option<Layer>)> = chosen
        .iter()
        .map(|&layer| (layer.clone(), layer.mask(&all).cloned()))
        .collect();
    let is_plain = matches!(&parts[..], [(only, None)] if prefix(&only.header).is_empty());
    let position = is_plain.then(|| file.try_clone()).transpose()?;
    let samples = array::chain(parts.len(), each, move |part| {
        masked(&file, &parts[part].0, parts[part].1.as_ref())
    })?;
    Ok(Array {
        metadata,
        variable,
        convention,
        position,
        ..Array::new("FITS", shape, sample, samples)
    })
}
