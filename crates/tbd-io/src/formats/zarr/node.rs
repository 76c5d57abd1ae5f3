//! The metadata of an array or a group.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use super::layout;
use super::store::Store;
use crate::formats::cf::{Attribute, Dimension, Variable};
use crate::{Fault, limits};

pub(super) struct Node {
    pub(super) json: Value,
    attributes: Value,
}

/// Python writes bare words for the numbers that JSON lacks. This puts them in quotes.
fn quote_non_finite(text: &str) -> String {
    let mut quoted = String::new();
    let mut rest = text;
    let mut in_string = false;
    while let Some(letter) = rest.chars().next() {
        let word = ["NaN", "Infinity", "-Infinity"]
            .into_iter()
            .find(|word| !in_string && rest.starts_with(word));
        let is_escape = rest.starts_with("\\\"") || rest.starts_with("\\\\");
        let length = word.map_or(letter.len_utf8() + usize::from(is_escape), str::len);
        let quote = if word.is_some() { "\"" } else { "" };
        quoted.extend([quote, &rest[..length], quote]);
        in_string ^= letter == '"';
        rest = &rest[length..];
    }
    quoted
}

fn attribute(name: &str, value: &Value) -> Option<Attribute> {
    if let Some(text) = value.as_str() {
        // In Zarr 3, xarray writes a real fill value as the Base64 of a double.
        let bytes = BASE64_STANDARD.decode(text).ok();
        let fill = bytes.and_then(|bytes| Some(f64::from_le_bytes(bytes.try_into().ok()?)));
        return Some(match fill.filter(|_| name == "_FillValue") {
            Some(fill) => Attribute::Reals(vec![fill]),
            None => Attribute::Text(text.into()),
        });
    }
    let items = value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice);
    let number = |item: &Value| item.as_f64().or_else(|| item.as_str()?.parse().ok());
    let numbers = items.iter().map(number).collect::<Option<_>>()?;
    Some(if items.iter().any(Value::is_f64) {
        Attribute::Reals(numbers)
    } else {
        Attribute::Integers(numbers)
    })
}

impl Node {
    pub(super) fn read(store: &Store, folder: &Path) -> Result<Self, Fault> {
        let parse = |name: &str| {
            let Some(entry) = store.open(&folder.join(name))? else {
                return Ok(None);
            };
            let bytes = entry.read(0, entry.length()?.min(limits::METADATA_BYTES))?;
            serde_json::from_str::<Value>(&quote_non_finite(&String::from_utf8_lossy(&bytes)))
                .map(Some)
                .map_err(|error| Fault::Invalid(format!("its {name} is damaged: {error}")))
        };
        let json = parse("zarr.json")?
            .or(parse(".zarray")?)
            .unwrap_or_default();
        Ok(Self {
            attributes: parse(".zattrs")?.unwrap_or_else(|| json["attributes"].clone()),
            json,
        })
    }

    /// OME's description of a group's image at several resolutions, or null.
    pub(super) fn multiscale(&self) -> &Value {
        &self.attributes.get("ome").unwrap_or(&self.attributes)["multiscales"][0]
    }

    /// The fill value of a Zarr 2 array that names its axes as xarray does, which takes it for missing.
    pub(super) fn xarray_fill(&self) -> Option<Attribute> {
        let is_named = self.attributes["_ARRAY_DIMENSIONS"].is_array();
        attribute("", &self.json["fill_value"]).filter(|_| is_named)
    }

    /// The array, as the one at `path` in its store.
    pub(super) fn variable(&self, path: &str) -> Result<Variable, Fault> {
        let group = &path[..path.rfind('/').map_or(0, |slash| slash + 1)];
        let dimension = |name: &Value| match name.as_str() {
            Some(name) => Dimension {
                name: name.into(),
                path: format!("{group}{name}"),
            },
            None => Dimension::default(),
        };
        let shape = layout::sizes(&self.json["shape"])?;
        let names = (self.attributes["_ARRAY_DIMENSIONS"].as_array())
            .or(self.json["dimension_names"].as_array())
            .filter(|names| names.len() == shape.len());
        let attributes = self.attributes.as_object().into_iter().flatten();
        Ok(Variable {
            path: path.into(),
            shape,
            dimensions: names.into_iter().flatten().map(dimension).collect(),
            attributes: attributes
                .filter_map(|(name, value)| Some((name.clone(), attribute(name, value)?)))
                .collect(),
        })
    }
}
