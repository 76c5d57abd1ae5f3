//! Classic NetCDF, by Unidata's file format specifications of CDF-1, CDF-2 and CDF-5. NetCDF-4 is HDF5.
//!
//! The `netcdf3` crate lacks CDF-5 and reads a fixed variable whole, so this reader is our own.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read};

use super::bytes::read_at;
use super::cf::{self, Attribute, Catalogue, Dimension, Packing};
use crate::array::{self, Array};
use crate::error::invalid;
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

const TEXT: u64 = 2;

struct Header<'a> {
    reader: BufReader<&'a File>,
    /// The bytes of a count, and of an offset.
    count_bytes: usize,
    offset_bytes: usize,
}

type Attributes = HashMap<String, Attribute>;

struct Variable {
    name: String,
    /// The names and the lengths of its dimensions. The unlimited one has the length 0.
    dimensions: Vec<(String, usize)>,
    attributes: Attributes,
    sample: Option<Sample>,
    start: u64,
}

impl Header<'_> {
    fn unsigned(&mut self, bytes: usize) -> Result<u64, Fault> {
        let mut raw = [0; 8];
        self.reader.read_exact(&mut raw[8 - bytes..])?;
        Ok(u64::from_be_bytes(raw))
    }

    fn count(&mut self) -> Result<usize, Fault> {
        match self.unsigned(self.count_bytes)? {
            count if count > limits::SAMPLES => {
                invalid!("the file is damaged: its header has a count of {count}")
            }
            count => Ok(count as usize),
        }
    }

    /// Bytes that are padded to a multiple of four.
    fn padded(&mut self, count: usize) -> Result<Vec<u8>, Fault> {
        let mut bytes = Vec::new();
        self.reader
            .by_ref()
            .take(count.next_multiple_of(4) as u64)
            .read_to_end(&mut bytes)?;
        bytes.truncate(count);
        Ok(bytes)
    }

    fn name(&mut self) -> Result<String, Fault> {
        let count = self.count()?;
        Ok(String::from_utf8_lossy(&self.padded(count)?).into_owned())
    }

    fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        let _tag = self.unsigned(4)?;
        (0..self.count()?).map(|_| item(self)).collect()
    }

    fn sample(&mut self) -> Result<Option<Sample>, Fault> {
        let (kind, bytes) = match self.unsigned(4)? {
            TEXT => return Ok(None),
            1 => (Kind::Signed, 1),
            3 => (Kind::Signed, 2),
            4 => (Kind::Signed, 4),
            5 => (Kind::Float, 4),
            6 => (Kind::Float, 8),
            code @ 7..=9 => (Kind::Unsigned, 1 << (code - 7)),
            10 => (Kind::Signed, 8),
            11 => (Kind::Unsigned, 8),
            code => invalid!("the file is damaged: it has the unknown type {code}"),
        };
        Sample::new(kind, bytes, true).map(Some)
    }

    fn attributes(&mut self) -> Result<Attributes, Fault> {
        let all = self.list(|header| {
            let name = header.name()?;
            let sample = header.sample()?;
            let count = header.count()?;
            let bytes = header.padded(count * sample.map_or(1, |sample| sample.bytes))?;
            let attribute = match sample {
                Some(sample) if sample.kind == Kind::Float => {
                    Attribute::Reals(sample.exact(&bytes))
                }
                Some(sample) => Attribute::Integers(sample.exact(&bytes)),
                None => Attribute::Text(String::from_utf8_lossy(&bytes).replace('\0', "")),
            };
            Ok((name, attribute))
        });
        Ok(all?.into_iter().collect())
    }

    fn variable(&mut self, known: &[(String, usize)]) -> Result<Variable, Fault> {
        let name = self.name()?;
        let unknown = || {
            Fault::Invalid(format!(
                "the file is damaged: `{name}` has an unknown dimension"
            ))
        };
        let dimension = |header: &mut Self| known.get(header.count()?).cloned().ok_or_else(unknown);
        let dimensions = (0..self.count()?)
            .map(|_| dimension(self))
            .collect::<Result<_, _>>()?;
        let attributes = self.attributes()?;
        let sample = self.sample()?;
        let _size = self.unsigned(self.count_bytes)?;
        Ok(Variable {
            name,
            dimensions,
            attributes,
            sample,
            start: self.unsigned(self.offset_bytes)?,
        })
    }
}

impl Variable {
    fn is_in_records(&self) -> bool {
        self.dimensions
            .first()
            .is_some_and(|dimension| dimension.1 == 0)
    }

    fn shape(&self, records: usize) -> Vec<usize> {
        self.dimensions
            .iter()
            .map(|&(_, length)| if length == 0 { records } else { length })
            .collect()
    }

    /// The bytes for one step along its first dimension.
    fn slab(&self) -> Result<u64, Fault> {
        let rest = limits::count(self.shape(0).get(1..).unwrap_or_default())?;
        Ok(rest * self.sample.map_or(1, |sample| sample.bytes as u64))
    }

    fn described(&self, records: usize) -> cf::Variable {
        let dimension = |(name, _): &(String, usize)| Dimension {
            name: name.clone(),
            path: name.clone(),
        };
        cf::Variable {
            path: self.name.clone(),
            shape: self.shape(records),
            dimensions: self.dimensions.iter().map(dimension).collect(),
            attributes: self.attributes.clone(),
        }
    }
}

pub(super) fn open(file: File, length: u64, variable: Option<&str>) -> Result<Array, Fault> {
    let mut header = Header {
        reader: BufReader::new(&file),
        count_bytes: 4,
        offset_bytes: 4,
    };
    let version = header.unsigned(4)? & 0xff;
    header.count_bytes = if version == 5 { 8 } else { 4 };
    header.offset_bytes = if version == 1 { 4 } else { 8 };
    let records = header.count()?;
    let dimensions = header.list(|header| Ok((header.name()?, header.count()?)))?;
    header.attributes()?;
    let variables = header.list(|header| header.variable(&dimensions))?;

    // A record holds a padded slab of each variable that grows, unless there is only one.
    let slabs: Vec<u64> = variables
        .iter()
        .filter(|own| own.is_in_records())
        .map(Variable::slab)
        .collect::<Result<_, _>>()?;
    let padded = slabs.iter().fold(0, |sum: u64, slab| {
        sum.saturating_add(slab.next_multiple_of(4))
    });
    let record = if let [only] = slabs[..] { only } else { padded };
    let stride = |own: &Variable| {
        if own.is_in_records() {
            Ok(record)
        } else {
            own.slab()
        }
    };

    let numeric: Vec<(&Variable, Sample)> = variables
        .iter()
        .filter_map(|own| Some((own, own.sample?)))
        .collect();
    let catalogue = Catalogue::new(numeric.iter().map(|own| own.0.described(records)).collect());
    let index = catalogue.choose(variable)?;
    let (chosen, stored) = numeric[index];
    let shape = chosen.shape(records);
    let start = chosen.start;
    let step = stride(chosen)?;
    let slab = chosen.slab()?;
    let count = shape.first().copied().unwrap_or(1);
    if start
        .saturating_add(step.saturating_mul(count.saturating_sub(1) as u64))
        .saturating_add(slab)
        > length
    {
        return Err(Fault::Truncated(format!(
            "its {length} bytes cannot hold `{}` of shape {shape:?}",
            chosen.name
        )));
    }

    let packing = Packing::new(&catalogue.variables[index], stored, true);
    let sample = packing.sample;
    let data = file.try_clone()?;
    let samples = array::planes(count, move |index, out| {
        packing.decode(&read_at(&data, start + step * index as u64, slab)?, out);
        Ok(())
    });
    let mut array = Array {
        variable: Some(chosen.name.clone()),
        ..Array::new("NetCDF", shape, sample, samples)
    };
    let coordinate = |index: usize| {
        let (own, sample) = numeric[index];
        let step = stride(own)?;
        let mut bytes = Vec::new();
        for index in 0..own.shape(records)[0] as u64 {
            let at = own.start.saturating_add(step.saturating_mul(index));
            bytes.extend(read_at(&file, at, sample.bytes as u64)?);
        }
        Ok((sample, sample.exact(&bytes)))
    };
    catalogue.describe(index, coordinate, &mut array);
    Ok(array)
}
