//! HDF5, by its file format specification 3.0 and that of its dimension scales, and what is built on it:
//! NetCDF-4, and MATLAB v7.3 with its axes reversed.

mod contents;
mod raw;
mod source;
mod variables;

use std::path::Path;

use hdf5_pure::{Dataset, Datatype, DatatypeByteOrder, File, Layout, Object};

use super::cf::{Catalogue, Packing};
use crate::array::{self, Array, Convention, Samples};
use crate::error::invalid;
use crate::sample::{Kind, Sample};
use crate::{Fault, choice, limits};
use contents::Contents;
use raw::Raw;
use source::Patched;

/// About how many bytes are read at once.
const SLAB: u64 = 1 << 28;

fn fault(error: hdf5_pure::Error) -> Fault {
    if matches!(
        error,
        hdf5_pure::Error::Format(hdf5_pure::FormatError::UnsupportedExternalStorage)
    ) {
        return Fault::Invalid(
            "the data are external, in raw files beside this one: copy them in with h5repack"
                .into(),
        );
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
        Datatype::FixedPoint {
            size,
            byte_order,
            layout,
            ..
        } if layout.bit_offset == 0 => plain(
            if layout.signed {
                Kind::Signed
            } else {
                Kind::Unsigned
            },
            size,
            byte_order,
        ),
        Datatype::FloatingPoint {
            size, byte_order, ..
        } => plain(Kind::Float, size, byte_order),
        Datatype::Enumeration { base_type, .. } => sample(base_type),
        Datatype::Compound { size, members, .. } => {
            let [real, imaginary] = &members[..] else {
                return None;
            };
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

/// A numeric dataset.
struct Numeric {
    name: String,
    dataset: Dataset,
    sample: Sample,
    /// Slowest axis first.
    shape: Vec<usize>,
}

impl Numeric {
    fn new(name: String, dataset: Dataset) -> Option<Self> {
        let shape = dataset
            .shape()
            .ok()?
            .into_iter()
            .map(|side| side as usize)
            .collect();
        Some(Self {
            name,
            sample: sample(&dataset.datatype().ok()?)?,
            shape,
            dataset,
        })
    }

    /// The rows to read at once, if the file of `length` bytes can hold the data at all.
    fn check(&self, length: u64) -> Result<u64, Fault> {
        let Self {
            name,
            shape,
            sample,
            dataset,
        } = self;
        let bytes = limits::count(shape)? * sample.bytes as u64;
        let row_bytes = bytes / shape.first().map_or(1, |&rows| rows.max(1) as u64);
        let chunk: Vec<usize> = match dataset.layout().map_err(fault)? {
            Layout::Virtual => invalid!(
                "`{name}` is a virtual dataset, whose data lie in other files: name those, or \
                 copy them in with h5repack"
            ),
            Layout::Contiguous { address: None, .. } => {
                dataset.read_raw_rows(0, 0).map_err(fault)?;
                invalid!("`{name}` is external data, or has never been written")
            }
            Layout::Chunked { chunk_shape, .. } => {
                // `hdf5-pure` makes room for a chunk before it looks at the file's length. It cannot list the
                // chunks of every index that it reads.
                let chunks = dataset.chunks().unwrap_or_default();
                if let Some(size) = chunks
                    .iter()
                    .map(|own| own.storage_size)
                    .find(|&size| size > length)
                {
                    return Err(Fault::Truncated(format!(
                        "its {length} bytes cannot hold a chunk of `{name}` that claims {size}"
                    )));
                }
                chunk_shape.into_iter().map(|side| side as usize).collect()
            }
            _ => array::check_length(shape, *sample, length).map(|_| Vec::new())?,
        };
        if bytes > length.saturating_mul(limits::CHUNKED_PACKING) {
            return Err(Fault::Truncated(format!(
                "its {length} bytes cannot hold `{name}`, whose header claims the shape {shape:?}"
            )));
        }
        limits::check_unpacked(
            row_bytes.max(limits::count(&chunk)? * sample.bytes as u64),
            length,
        )?;
        // Whole chunks are read at once, so that none is unpacked twice.
        let rows = if shape.len() == 2 {
            shape[0]
        } else {
            chunk.first().copied().unwrap_or(1)
        };
        Ok((rows as u64).min(SLAB / row_bytes.max(1)).max(1))
    }

    fn samples(self, step: u64, packing: Packing) -> Samples {
        let rows = self.shape.first().map_or(1, |&rows| rows as u64);
        array::planes(rows.div_ceil(step) as usize, move |slab, out| {
            let start = slab as u64 * step;
            let bytes = self.dataset.read_raw_rows(start, step.min(rows - start));
            packing.decode(&bytes.map_err(fault)?, out);
            Ok(())
        })
    }
}

/// The numeric dataset at `path`, or those that a MATLAB cell there refers to.
fn numeric(file: &File, path: &str, matlab: bool) -> Result<Vec<Numeric>, Fault> {
    let dataset = file.dataset(path).map_err(fault)?;
    let name = if matlab {
        path.replace('/', ".")
    } else {
        path.into()
    };
    if !(matlab && matches!(dataset.datatype(), Ok(Datatype::Reference { .. }))) {
        return Ok(Numeric::new(name, dataset).into_iter().collect());
    }
    let cell = |(number, object): (usize, Object)| match object {
        Object::Dataset(dataset) => Numeric::new(format!("{name}{{{number}}}"), *dataset),
        _ => None,
    };
    let is_small = dataset.shape().is_ok_and(|shape| {
        shape
            .iter()
            .fold(1u64, |all, &side| all.saturating_mul(side))
            <= limits::ENTRIES as u64
    });
    Ok((1..)
        .zip(
            is_small
                .then(|| dataset.dereference().ok())
                .flatten()
                .unwrap_or_default(),
        )
        .filter_map(cell)
        .collect())
}

pub(super) fn open(path: &Path, matlab: bool, variable: Option<&str>) -> Result<Array, Fault> {
    follow(path, matlab, variable, limits::DEPTH)
}

/// Opens a file, and at most `links` further ones that `variable` leads through.
fn follow(path: &Path, matlab: bool, variable: Option<&str>, links: usize) -> Result<Array, Fault> {
    let raw = || Raw::new(std::fs::File::open(path)?);
    let length = path.metadata()?.len();
    let file = File::from_source(Patched::new(raw()?, length)).map_err(fault)?;
    let contents = Contents::new(&raw()?, &file)?;
    let wanted = variable.map(|name| contents.resolve(name));
    for (link, other, target) in contents.external.iter().filter(|_| links > 0) {
        if let Some(rest) = wanted
            .as_deref()
            .and_then(|wanted| contents::below(wanted, link))
        {
            let other = path.with_file_name("").join(other);
            if !other.is_file() {
                invalid!(
                    "`{link}` is an external link to {}, which is missing",
                    other.display()
                );
            }
            let mut array = follow(
                &other,
                matlab,
                Some(&contents::join(target, rest)),
                links - 1,
            )?;
            array.metadata.companions.push(other);
            return Ok(array);
        }
    }

    let mut all = Vec::new();
    contents
        .datasets
        .iter()
        .try_for_each(|path| numeric(&file, path, matlab).map(|found| all.extend(found)))?;
    if let Some((link, other, _)) = contents
        .external
        .first()
        .filter(|_| variable.is_none() && all.iter().all(|own| own.shape.len() < 3))
    {
        return Err(Fault::Ambiguous(format!(
            "the file has no stack of its own, but `{link}` is an external link into \
                 {other}: follow it with --var"
        )));
    }
    let wanted = wanted.map(|name| if matlab { name.replace('/', ".") } else { name });
    let catalogue = Catalogue::new(variables::of(&all, &raw()?, &contents));
    read(all, &catalogue, wanted.as_deref(), matlab, length)
}

/// The array that is `wanted` of `all` datasets in a file of `length` bytes.
fn read(
    all: Vec<Numeric>,
    catalogue: &Catalogue,
    wanted: Option<&str>,
    matlab: bool,
    length: u64,
) -> Result<Array, Fault> {
    let candidates = catalogue.candidates(wanted)?;
    let mut arrays = catalogue.listed(&candidates);
    let (format, convention) = if matlab {
        arrays.iter_mut().for_each(|own| own.1.reverse());
        ("MATLAB v7.3", Convention::TimeLast)
    } else {
        ("HDF5", Convention::TimeFirst)
    };
    let (name, chosen) = choice::one_or_series(&arrays, wanted)?;
    let mut shape = arrays[chosen[0]].1.clone();
    let chosen: Vec<usize> = chosen.into_iter().map(|own| candidates[own]).collect();
    let each = limits::count(&shape)?;
    if chosen.len() > 1 {
        shape.insert(if matlab { shape.len() } else { 0 }, chosen.len());
    }
    let is_netcdf = variables::are_netcdf(&catalogue.variables);
    let packing =
        |index: usize| Packing::new(&catalogue.variables[index], all[index].sample, is_netcdf);
    let mut array = Array {
        column_major: matlab,
        convention,
        variable: Some(name),
        ..Array::new(format, shape, packing(chosen[0]).sample, no_samples())
    };
    if let (&[only], false) = (&chosen[..], matlab) {
        let coordinate = |index: usize| {
            let own = &all[index];
            own.check(length)?;
            let bytes = own.dataset.read_raw().map_err(fault)?;
            Ok((own.sample, own.sample.exact(&bytes)))
        };
        catalogue.describe(only, coordinate, &mut array);
    }
    let part = |&index: &usize| Ok((index, all[index].check(length)?, packing(index)));
    let parts: Vec<_> = chosen.iter().map(part).collect::<Result<_, Fault>>()?;
    let mut parts = parts.into_iter();
    let mut all: Vec<Option<Numeric>> = all.into_iter().map(Some).collect();
    array.samples = array::chain(chosen.len(), each, move |_| {
        let samples = |(index, step, packing): (usize, u64, Packing)| {
            Some(all[index].take()?.samples(step, packing))
        };
        Ok(parts.next().and_then(samples).unwrap_or_else(no_samples))
    })?;
    Ok(array)
}

fn no_samples() -> Samples {
    array::planes(0, |_, _| Ok(()))
}
