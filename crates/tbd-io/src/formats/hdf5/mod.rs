//! HDF5, and what is built on it: NetCDF-4, and MATLAB v7.3 with its axes reversed.

mod contents;
mod raw;
mod source;

use std::path::Path;

use hdf5_pure::{AttrValue, Dataset, Datatype, DatatypeByteOrder, File, Layout, Object};

use super::packing;
use crate::array::{self, Array, Convention, Samples};
use crate::error::invalid;
use crate::sample::{Kind, Sample};
use crate::{Fault, axes, choice, limits};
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

    fn attribute(&self, name: &str) -> Option<AttrValue> {
        self.dataset.attrs().ok()?.remove(name)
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

    fn samples(self, step: u64) -> Samples {
        let numbers = |name: &str| {
            let whole = |value: &AttrValue| {
                Some(
                    value
                        .to_i64s()?
                        .into_iter()
                        .map(|number| number as f64)
                        .collect(),
                )
            };
            self.attribute(name)
                .and_then(|value| value.to_f64s().or_else(|| whole(&value)))
                .unwrap_or_default()
        };
        let unpack = packing::unpacking(&numbers, self.sample);
        let rows = self.shape.first().map_or(1, |&rows| rows as u64);
        array::planes(rows.div_ceil(step) as usize, move |slab, out| {
            let start = slab as u64 * step;
            self.sample.decode_with(
                &self
                    .dataset
                    .read_raw_rows(start, step.min(rows - start))
                    .map_err(fault)?,
                out,
                &unpack,
            );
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

/// The names of a NetCDF variable's dimensions, each of which is a dataset with that dimension's
/// number.
fn dimensions<'a>(variable: &Numeric, all: &'a [Numeric]) -> Option<Vec<&'a Numeric>> {
    let with_number = |number: i64| {
        all.iter().find(|own| {
            own.shape.len() == 1
                && own.attribute("_Netcdf4Dimid").and_then(|id| id.as_i64()) == Some(number)
        })
    };
    variable
        .attribute("_Netcdf4Coordinates")?
        .to_i64s()?
        .into_iter()
        .map(with_number)
        .collect()
}

/// How NetCDF names the axes of `variable`, and the stamps of its time.
fn netcdf(
    variable: &Numeric,
    all: &[Numeric],
) -> Option<(Convention, Option<Vec<crate::clock::Stamp>>)> {
    let dimensions = dimensions(variable, all).filter(|own| own.len() == variable.shape.len())?;
    let names: Vec<&str> = dimensions
        .iter()
        .map(|own| own.name.rsplit('/').next().unwrap_or_default())
        .collect();
    let stamps = || {
        let clock = dimensions[names.iter().position(|name| axes::letter(name) == 't')?];
        let values =
            (clock.shape[0] <= limits::PLANES).then(|| clock.dataset.read_raw().ok())??;
        packing::stamps(
            &clock.sample.exact(&values),
            clock.attribute("units")?.as_str()?,
        )
    };
    Some((axes::by_names(&names), stamps()))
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
    let shown = |own: &Numeric| {
        if matlab {
            own.shape.iter().rev().copied().collect()
        } else {
            own.shape.clone()
        }
    };
    let arrays: Vec<(String, Vec<usize>)> = all
        .iter()
        .map(|own| (own.name.clone(), shown(own)))
        .collect();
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
    let (name, chosen) = choice::one_or_series(&arrays, wanted.as_deref())?;
    let (format, usual) = if matlab {
        ("MATLAB v7.3", Convention::TimeLast)
    } else {
        ("HDF5", Convention::TimeFirst)
    };
    let mut shape = arrays[chosen[0]].1.clone();
    let sample = all[chosen[0]].sample;
    let (convention, stamps) = netcdf(&all[chosen[0]], &all)
        .filter(|_| chosen.len() == 1)
        .unwrap_or((usual, None));
    let each = limits::count(&shape)?;
    if chosen.len() > 1 {
        shape.insert(if matlab { shape.len() } else { 0 }, chosen.len());
    }
    let steps: Vec<u64> = chosen
        .iter()
        .map(|&index| all[index].check(length))
        .collect::<Result<_, _>>()?;
    let mut all: Vec<Option<Numeric>> = all.into_iter().map(Some).collect();
    let samples = array::chain(chosen.len(), each, move |part| {
        Ok(all[chosen[part]]
            .take()
            .map_or(array::planes(0, |_, _| Ok(())), |own| {
                own.samples(steps[part])
            }))
    })?;
    let mut array = Array {
        column_major: matlab,
        convention,
        variable: Some(name),
        ..Array::new(format, shape, sample, samples)
    };
    array.metadata.stamps = stamps;
    Ok(array)
}
