//! HDF5, and MATLAB v7.3, which is HDF5 with its axes reversed.

use std::path::Path;

use hdf5_pure::{Dataset, Datatype, DatatypeByteOrder, File};

use crate::array::{self, Array, Convention};
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

/// Links can form cycles, so the search for arrays is bounded.
const MOST_GROUPS: usize = 10_000;
const DEEPEST: usize = 12;
/// Chunks that were never written read as zeros, so a damaged shape could be endless. Deflate packs at most
/// 1,032 to 1.
const MOST_PACKING: u64 = 4000;

fn fault(error: hdf5_pure::Error) -> Fault {
    if matches!(error, hdf5_pure::Error::Format(hdf5_pure::FormatError::InvalidLayoutVersion(5))) {
        let advice = "save it without libver=\"latest\"";
        return Fault::Invalid(format!(
            "the compressed layout that is new in HDF5 2.0 cannot be read: {advice}"
        ));
    }
    Fault::Invalid(format!(
        "the HDF5 file is truncated, damaged or uses a filter that cannot be read: {error}"
    ))
}

fn sample(datatype: &Datatype) -> Option<Sample> {
    let plain = |kind, size: &u32, order: &DatatypeByteOrder| {
        Sample::new(kind, *size as usize, *order == DatatypeByteOrder::BigEndian)
            .ok()
            .filter(|_| *order != DatatypeByteOrder::Vax)
    };
    match datatype {
        Datatype::FixedPoint { size, byte_order, layout, .. } if layout.bit_offset == 0 => {
            plain(if layout.signed { Kind::Signed } else { Kind::Unsigned }, size, byte_order)
        }
        Datatype::FloatingPoint { size, byte_order, .. } => plain(Kind::Float, size, byte_order),
        Datatype::Enumeration { base_type, .. } => sample(base_type),
        Datatype::Compound { size, members, .. } => {
            let [real, imaginary] = &members[..] else { return None };
            let part = sample(&real.datatype)
                .filter(|part| part.kind == Kind::Float && real.datatype == imaginary.datatype)?;
            let named = [(real, 'r'), (imaginary, 'i')]
                .iter()
                .all(|(member, letter)| member.name.to_lowercase().starts_with(*letter));
            Sample::new(Kind::Complex, *size as usize, part.big_endian)
                .ok()
                .filter(|whole| named && whole.bytes == 2 * part.bytes)
        }
        _ => None,
    }
}

/// Every numeric dataset with its path.
fn datasets(file: &File) -> Result<Vec<(String, Dataset, Sample)>, hdf5_pure::Error> {
    let (mut found, mut groups) = (Vec::new(), vec![(String::new(), file.root())]);
    for _ in 0..MOST_GROUPS {
        let Some((prefix, group)) = groups.pop() else { break };
        for name in group.datasets()? {
            let dataset = group.dataset(&name)?;
            found.extend(
                sample(&dataset.datatype()?).map(|sample| (format!("{prefix}{name}"), dataset, sample)),
            );
        }
        for name in group
            .groups()?
            .into_iter()
            .filter(|name| !name.starts_with('#') && prefix.matches('/').count() < DEEPEST)
        {
            groups.push((format!("{prefix}{name}/"), group.group(&name)?));
        }
    }
    Ok(found)
}

pub(super) fn open(path: &Path, matlab: bool, variable: Option<&str>) -> Result<Array, Fault> {
    let mut found = datasets(&File::open_streaming(path).map_err(fault)?).map_err(fault)?;
    let mut arrays = Vec::new();
    for (name, dataset, _) in &found {
        let mut shape: Vec<usize> =
            dataset.shape().map_err(fault)?.into_iter().map(|side| side as usize).collect();
        if matlab {
            shape.reverse();
        }
        arrays.push((name.clone(), shape));
    }
    let chosen = array::choose(&arrays, variable)?;
    let ((name, dataset, sample), shape) = (found.swap_remove(chosen), arrays.swap_remove(chosen).1);

    // Whole chunks are read at once, so that none is unpacked twice.
    let rows = if matlab { shape.last() } else { shape.first() }.map_or(1, |&rows| rows.max(1) as u64);
    let row_bytes = limits::count(&shape)? / rows * sample.bytes as u64;
    let chunk: Vec<usize> = dataset
        .chunk_shape()
        .map_err(fault)?
        .unwrap_or_default()
        .into_iter()
        .map(|side| side as usize)
        .collect();
    let length = path.metadata()?.len();
    if chunk.is_empty() {
        array::check_length(&shape, sample, length)?;
    } else if row_bytes.saturating_mul(rows) > length.saturating_mul(MOST_PACKING) {
        return Err(Fault::Truncated(format!(
            "its {length} bytes cannot hold `{name}`, whose header claims the shape {shape:?}"
        )));
    }
    let largest = row_bytes.max(limits::count(&chunk)? * sample.bytes as u64);
    if largest > limits::UNPACKED_BYTES as u64 {
        return Err(Fault::TooLarge(format!(
            "a piece of `{name}` would unpack to {largest} bytes, beyond the limit of {}",
            limits::UNPACKED_BYTES
        )));
    }
    let (step, mut next) =
        (chunk.first().map_or(1, |&rows| rows as u64).min((1 << 28) / row_bytes.max(1)).max(1), 0);
    let samples = Box::new(move |_, out: &mut Vec<f32>| {
        let count = step.min(rows - next);
        sample.decode(&dataset.read_raw_rows(next, count).map_err(fault)?, out);
        next += count;
        Ok(())
    });
    let (format, convention) =
        if matlab { ("MATLAB v7.3", Convention::TimeLast) } else { ("HDF5", Convention::TimeFirst) };
    Ok(Array {
        column_major: matlab,
        convention,
        variable: Some(name),
        ..Array::new(format, shape, sample, samples)
    })
}
