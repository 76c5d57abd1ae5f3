//! Datasets as variables, with the axes that HDF5's dimension scales and labels, or NetCDF-4, give them.

use std::collections::HashMap;

use hdf5_pure::AttrValue;

use super::Numeric;
use super::contents::Contents;
use super::raw::Raw;
use crate::axes;
use crate::formats::cf::{Attribute, Dimension, Variable};

fn attribute(value: &AttrValue) -> Option<Attribute> {
    let integers = || {
        let numbers = value.to_i64s()?.into_iter().map(|number| number as f64);
        Some(Attribute::Integers(numbers.collect()))
    };
    let text = || Some(Attribute::Text(value.as_strings()?.join("\n")));
    integers()
        .or_else(|| value.to_f64s().map(Attribute::Reals))
        .or_else(text)
}

fn bare(numeric: &Numeric) -> Variable {
    let attributes = numeric.dataset.attrs().unwrap_or_default().into_iter();
    Variable {
        path: numeric.name.clone(),
        shape: numeric.shape.clone(),
        dimensions: Vec::new(),
        attributes: attributes
            .filter_map(|(name, value)| Some((name, attribute(&value)?)))
            .collect(),
    }
}

fn is_scale(variable: &Variable) -> bool {
    variable.text("CLASS") == "DIMENSION_SCALE" && !variable.shape.is_empty()
}

/// The name that a scale has been given, if that is one of an axis, and otherwise its dataset's.
fn scale_name(scale: &Variable) -> &str {
    let given = Some(scale.text("NAME")).filter(|name| axes::letter(name) != '?');
    given.unwrap_or(scale.name())
}

/// Whether the NetCDF library, or one like it, has written these.
pub(super) fn are_netcdf(variables: &[Variable]) -> bool {
    let is_marked = |own: &Variable| {
        own.attributes.keys().any(|key| key.starts_with("_Netcdf4"))
            || own.text("NAME").starts_with("This is a netCDF dimension")
    };
    variables.iter().any(is_marked)
}

/// The dimension scales of a file.
struct Scales<'a> {
    all: Vec<&'a Variable>,
    by_number: HashMap<u64, &'a Variable>,
    raw: &'a Raw,
    contents: &'a Contents,
}

impl Scales<'_> {
    /// The scale of each axis of a dataset, where it has one.
    fn of(&self, numeric: &Numeric, variable: &Variable) -> Vec<Option<&Variable>> {
        let numbers = variable.numbers("_Netcdf4Coordinates");
        let with_number = |&number: &f64| self.by_number.get(&(number as u64)).copied();
        if !numbers.is_empty() {
            return numbers.iter().map(with_number).collect();
        }
        let types = numeric.dataset.attr_datatypes().unwrap_or_default();
        if !types.contains_key("DIMENSION_LIST") {
            return Vec::new();
        }
        let at = |address: Option<u64>| {
            let path = self.contents.paths.get(&address?)?;
            self.all.iter().copied().find(|own| own.path == *path)
        };
        let listed = (self.contents.addresses.get(&variable.path))
            .and_then(|&address| self.raw.scales(address, variable.shape.len()).ok()?);
        // A list among many attributes lies in a heap that is not read. Then the lengths must tell.
        let only_of_length = |&side: &usize| {
            let mut fitting = self.all.iter().filter(|own| own.shape == [side]);
            fitting.next().copied().filter(|_| fitting.next().is_none())
        };
        match listed {
            Some(addresses) => addresses.into_iter().map(at).collect(),
            None => variable.shape.iter().map(only_of_length).collect(),
        }
    }

    fn dimensions(&self, numeric: &Numeric, variable: &Variable) -> Vec<Dimension> {
        let scales = if is_scale(variable) && variable.shape.len() == 1 {
            vec![Some(variable)]
        } else {
            self.of(numeric, variable)
        };
        let labels: Vec<&str> = match variable.attributes.get("DIMENSION_LABELS") {
            Some(Attribute::Text(labels)) => labels.split('\n').collect(),
            _ => Vec::new(),
        };
        if scales.is_empty() && labels.is_empty() {
            return Vec::new();
        }
        let dimension = |axis: usize| {
            let scale = scales.get(axis).copied().flatten();
            let label = labels.get(axis).copied().filter(|label| !label.is_empty());
            Dimension {
                name: label.or(scale.map(scale_name)).unwrap_or("").into(),
                path: scale.map_or(String::new(), |own| own.path.clone()),
            }
        };
        (0..variable.shape.len()).map(dimension).collect()
    }
}

pub(super) fn of(all: &[Numeric], raw: &Raw, contents: &Contents) -> Vec<Variable> {
    let bare: Vec<Variable> = all.iter().map(bare).collect();
    let scales: Vec<&Variable> = bare.iter().filter(|own| is_scale(own)).collect();
    let numbered = scales
        .iter()
        .filter_map(|&own| Some((*own.numbers("_Netcdf4Dimid").first()? as u64, own)));
    let scales = Scales {
        by_number: numbered.collect(),
        all: scales,
        raw,
        contents,
    };
    let with_dimensions = |(numeric, variable)| Variable {
        dimensions: scales.dimensions(numeric, variable),
        ..variable.clone()
    };
    all.iter().zip(&bare).map(with_dimensions).collect()
}
