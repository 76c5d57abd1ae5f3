//! FITS images and cubes.
//!
//! The `fitsrs` crate unwraps on malformed compressed tables, so this reader is our own.

mod header;
mod rice;
mod tiled;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use crate::Fault;
use crate::array::{self, Array, Samples};
use crate::error::invalid;
use header::Header;

/// `Z` for an image in a compressed table, and nothing for a plain one.
fn prefix(header: &Header) -> &'static str {
    if header.text("ZIMAGE") == Some("T") { "Z" } else { "" }
}

fn samples(file: &File, header: &Header) -> Result<Samples, Fault> {
    let mut file = file.try_clone()?;
    if prefix(header) == "Z" {
        return tiled::samples(file, header);
    }
    file.seek(SeekFrom::Start(header.start))?;
    let sample = header.sample("")?;
    Ok(array::stream(file.take(header.size), sample, header.scaling(sample)?))
}

pub(super) fn open(mut file: File, length: u64, variable: Option<&str>) -> Result<Array, Fault> {
    let headers = Header::read_all(&mut file, length)?;
    let (mut images, mut arrays) = (Vec::new(), Vec::new());
    for (number, header) in headers.iter().enumerate() {
        if header.size > 0
            && (prefix(header) == "Z" || header.text("XTENSION").is_none_or(|kind| kind == "IMAGE"))
        {
            let name = header.text("EXTNAME").filter(|name| *name != "COMPRESSED_IMAGE");
            let by_number = name.is_none() || variable == Some(&number.to_string());
            arrays.push((
                name.filter(|_| !by_number).map_or(number.to_string(), str::to_owned),
                header.shape(prefix(header))?,
            ));
            images.push((name, header.clone()));
        }
    }
    if images.is_empty() {
        invalid!("the file has no image: it holds only headers or tables, or is truncated");
    }
    // Images of one size and name are frames. Otherwise the science image comes before its errors and flags.
    let alike = |index: usize| {
        images[index].0 == images[0].0 && arrays[index].1 == arrays[0].1 && arrays[0].1.len() == 2
    };
    let series = variable.is_none() && images.len() > 1 && (0..images.len()).all(alike);
    let named = |name: &str| arrays.iter().filter(|array| array.0 == name).count() == 1;
    let flat = arrays.iter().all(|array| array.1.len() <= 2);
    let wanted = variable.or(["SCI", "0"].into_iter().find(|&name| named(name) && (flat || name == "SCI")));
    let chosen = if series { 0 } else { array::choose(&arrays, wanted)? };
    let (name, mut shape) = arrays.swap_remove(chosen);
    let mut parts: Vec<Header> = images
        .into_iter()
        .skip(chosen)
        .take(if series { usize::MAX } else { 1 })
        .map(|image| image.1)
        .collect();

    let sample = parts[0].sample(prefix(&parts[0]))?;
    let times = parts.iter().map(|header| header.time().or_else(|| headers[0].time())).collect();
    let (per_part, mut current) = (crate::limits::count(&shape)?, samples(&file, &parts[0])?);
    if series {
        shape.insert(0, parts.len());
    }
    let (mut later, mut given) = (parts.split_off(1).into_iter(), 0);
    let all = Box::new(move |wanted, out: &mut Vec<f32>| {
        if given >= per_part {
            let Some(header) = later.next() else { return Ok(()) };
            (current, given) = (samples(&file, &header)?, 0);
        }
        let before = out.len();
        current(wanted, out)?;
        given += (out.len() - before) as u64;
        Ok(())
    });
    Ok(Array {
        times,
        variable: (headers.len() > 1 && !series).then_some(name),
        ..Array::new("FITS", shape, sample, all)
    })
}
