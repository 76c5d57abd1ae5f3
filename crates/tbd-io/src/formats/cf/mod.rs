//! The CF conventions, version 1.11, with the attributes of NetCDF's user guide that they build on.
//!
//! Classic NetCDF, HDF5 and Zarr each list their [`Variable`]s. What those mean is settled here.

mod packing;
mod time;

use std::collections::{HashMap, HashSet};

use rfs_core::order::Sort;

use crate::array::Array;
use crate::sample::Sample;
use crate::{Fault, axes, choice, limits};
pub(super) use packing::Packing;

/// The attributes by which a variable names others that only describe it.
const REFERENCES: [&str; 5] = [
    "bounds",
    "climatology",
    "coordinates",
    "cell_measures",
    "ancillary_variables",
];
/// The usual names of a dimension that counts the corners of a cell, without any digits.
const CORNERS: [&str; 10] = [
    "nv", "bnd", "bnds", "nbnd", "nbnds", "bounds", "vertex", "vertices", "corner", "corners",
];

#[derive(Clone, Debug)]
pub(super) enum Attribute {
    Text(String),
    Integers(Vec<f64>),
    Reals(Vec<f64>),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Dimension {
    /// Empty if it has none.
    pub(super) name: String,
    /// The path that its coordinate variable has, or would have.
    pub(super) path: String,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Variable {
    pub(super) path: String,
    pub(super) shape: Vec<usize>,
    /// One for each axis, or none.
    pub(super) dimensions: Vec<Dimension>,
    pub(super) attributes: HashMap<String, Attribute>,
}

impl Variable {
    /// Empty if there is no such text.
    pub(super) fn text(&self, name: &str) -> &str {
        match self.attributes.get(name) {
            Some(Attribute::Text(text)) => text.trim(),
            _ => "",
        }
    }

    pub(super) fn numbers(&self, name: &str) -> Vec<f64> {
        match self.attributes.get(name) {
            Some(Attribute::Integers(numbers) | Attribute::Reals(numbers)) => numbers.clone(),
            Some(Attribute::Text(text)) => text.trim().parse().into_iter().collect(),
            None => Vec::new(),
        }
    }

    pub(super) fn name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }

    fn is_stack(&self) -> bool {
        self.shape.iter().filter(|&&side| side > 1).count() > 2
    }

    fn counts_corners(&self) -> bool {
        let last = self.dimensions.last().map(|own| own.name.to_lowercase());
        last.is_some_and(|name| CORNERS.contains(&name.trim_end_matches(char::is_numeric)))
    }

    /// The axis that a coordinate says it runs along (chapter 4).
    fn stated_axis(&self) -> Option<char> {
        let units = self.text("units").to_lowercase();
        let standard = self.text("standard_name");
        match self.text("axis").to_lowercase().as_str() {
            axis @ ("t" | "z" | "y" | "x") => axis.chars().next(),
            _ if time::is_dated(self) || standard == "time" => Some('t'),
            _ if units.ends_with("_north") || standard == "projection_y_coordinate" => Some('y'),
            _ if units.ends_with("_east") || standard == "projection_x_coordinate" => Some('x'),
            _ if !self.text("positive").is_empty() => Some('z'),
            _ => None,
        }
    }
}

/// All variables of a file, which are known by their places in that list.
pub(super) struct Catalogue {
    pub(super) variables: Vec<Variable>,
    /// For the path of each dimension, the variables that run along it alone.
    along: HashMap<String, Vec<usize>>,
}

impl Catalogue {
    pub(super) fn new(variables: Vec<Variable>) -> Self {
        let mut along: HashMap<String, Vec<usize>> = HashMap::new();
        for (index, variable) in variables.iter().enumerate() {
            if let ([only], [_]) = (&variable.dimensions[..], &variable.shape[..]) {
                along.entry(only.path.clone()).or_default().push(index);
            }
        }
        along.remove("");
        Self { variables, along }
    }

    /// The variables along a dimension, with its coordinate variable first.
    fn along(&self, dimension: &Dimension) -> impl Iterator<Item = (usize, &Variable)> {
        let mut found = self.along.get(&dimension.path).cloned().unwrap_or_default();
        found.order_by_key(|&index| self.variables[index].path != dimension.path);
        found
            .into_iter()
            .map(|index| (index, &self.variables[index]))
    }

    /// A letter for each axis of a variable, as [`axes::by_letters`] takes them.
    fn letters(&self, variable: &Variable) -> Vec<char> {
        let letter = |dimension: &Dimension| {
            let own = self.along(dimension).next();
            let own = own.filter(|own| own.1.path == dimension.path);
            let stated = own.and_then(|own| own.1.stated_axis());
            stated.unwrap_or(axes::letter(&dimension.name))
        };
        let mut letters: Vec<char> = variable.dimensions.iter().map(letter).collect();
        // A dimension such as `scan` may have its times in a variable of another name.
        let is_timed = |&axis: &usize| {
            let mut along = self.along(&variable.dimensions[axis]);
            letters[axis] == '?' && along.any(|own| time::is_dated(own.1))
        };
        let timed: Vec<usize> = (0..letters.len()).filter(is_timed).collect();
        if let (&[only], false) = (&timed[..], letters.contains(&'t')) {
            letters[only] = 't';
        }
        letters
    }

    /// The variables that may be the recording: all if one is `wanted`, and otherwise those that their names
    /// do not rule out.
    pub(super) fn candidates(&self, wanted: Option<&str>) -> Result<Vec<usize>, Fault> {
        let mut all: Vec<usize> = (0..self.variables.len()).collect();
        if wanted.is_some() {
            return Ok(all);
        }
        let described: HashSet<&str> = (self.variables.iter())
            .flat_map(|own| REFERENCES.map(|name| own.text(name)))
            .flat_map(str::split_whitespace)
            .collect();
        all.retain(|&index| {
            let own = &self.variables[index];
            !described.contains(own.name()) && !own.counts_corners()
        });
        let is_timed = |&index: &usize| {
            let own = &self.variables[index];
            own.is_stack() && self.letters(own).contains(&'t')
        };
        let timed: Vec<usize> = all.iter().copied().filter(is_timed).collect();
        match timed[..] {
            [] => {}
            [only] => {
                all.retain(|&index| index == only || self.variables[index].dimensions.is_empty());
            }
            _ => return Err(choice::ambiguous(&self.listed(&timed))),
        }
        Ok(all)
    }

    /// The paths and the shapes of these variables.
    pub(super) fn listed(&self, indices: &[usize]) -> Vec<(String, Vec<usize>)> {
        let variables = indices.iter().map(|&index| &self.variables[index]);
        variables
            .map(|own| (own.path.clone(), own.shape.clone()))
            .collect()
    }

    /// The one variable that is the recording.
    pub(super) fn choose(&self, wanted: Option<&str>) -> Result<usize, Fault> {
        let candidates = self.candidates(wanted)?;
        Ok(candidates[choice::one(&self.listed(&candidates), wanted)?])
    }

    /// Gives the `array` of the `chosen` variable its axes and times. `read` gives the type and the stored
    /// values of a variable of one dimension.
    pub(super) fn describe(
        &self,
        chosen: usize,
        read: impl Fn(usize) -> Result<(Sample, Vec<f64>), Fault>,
        array: &mut Array,
    ) {
        let variable = &self.variables[chosen];
        if variable.dimensions.len() != variable.shape.len() {
            return;
        }
        let mut letters = self.letters(variable);
        array.convention = axes::by_letters(&mut letters, &variable.shape);
        let Some(axis) = letters.iter().position(|&letter| letter == 't') else {
            return;
        };
        let dimension = &variable.dimensions[axis];
        let is_clock = |own: &Variable| {
            let is_time = own.path == dimension.path || axes::letter(own.name()) == 't';
            own.shape[0] <= limits::PLANES && (time::is_dated(own) || is_time)
        };
        let mut clocks: Vec<_> = self
            .along(dimension)
            .filter(|own| is_clock(own.1))
            .collect();
        clocks.retain(|own| time::unit(own.1).is_some());
        clocks.order_by_key(|own| (own.1.path != dimension.path, own.1.name() != "time"));
        let Some(&(index, clock)) = clocks.first() else {
            return;
        };
        let stamps = read(index).map(|(sample, values)| time::stamps(clock, sample, &values));
        array.metadata.stamps = stamps.ok().flatten();
        if array.metadata.stamps.is_none() {
            array.metadata.notes.push(format!(
                "the times in `{}` are incomplete, so the frames count as evenly spaced. --times \
                 gives others",
                clock.path
            ));
        }
    }
}
