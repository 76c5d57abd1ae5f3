//! The Graph Exchange File Format, version 1: a Zarr group of version 2, with arrays of one chunk.

use std::fs;
use std::io;
use std::path::Path;

use rfs_core::Estimate;

use super::{Export, Graph};
use crate::error::invalid;
use crate::{EXTRA_COLUMNS, basic_values, extra_values};
use crate::{Fault, MORE_COLUMNS, channel_column, measured_channels, more_values};

const GROUP: &str = r#"{"zarr_format": 2}"#;

/// An array's NumPy type by code and by name, and its bytes.
struct Values {
    types: [&'static str; 2],
    bytes: Vec<u8>,
}

impl Values {
    fn whole(values: impl IntoIterator<Item = u64>) -> Self {
        Self {
            types: ["<i8", "int64"],
            bytes: values.into_iter().flat_map(u64::to_le_bytes).collect(),
        }
    }

    fn real(values: impl Iterator<Item = f64>) -> Self {
        Self {
            types: ["<f8", "float64"],
            bytes: values.flat_map(f64::to_le_bytes).collect(),
        }
    }

    fn truths(values: impl Iterator<Item = bool>) -> Self {
        Self {
            types: ["|b1", "bool"],
            bytes: values.map(u8::from).collect(),
        }
    }

    fn save(&self, folder: &Path, shape: &[usize]) -> io::Result<()> {
        fs::create_dir(folder)?;
        let chunks: Vec<usize> = shape.iter().map(|&side| side.max(1)).collect();
        let header = format!(
            r#"{{"zarr_format": 2, "shape": {shape:?}, "chunks": {chunks:?}, "dtype": "{}",
 "compressor": null, "filters": null, "fill_value": null, "order": "C"}}"#,
            self.types[0]
        );
        fs::write(folder.join(".zarray"), header)?;
        if !self.bytes.is_empty() {
            fs::write(folder.join(vec!["0"; shape.len()].join(".")), &self.bytes)?;
        }
        Ok(())
    }
}

/// A value for each node, and which of them are missing if any are.
struct Property {
    name: String,
    values: Values,
    missing: Option<Values>,
}

/// Every column that says anything, under its own name. Only `frame` is called `t`, as in GEFF's examples.
fn properties(export: &Export, graph: &Graph<'_>) -> Vec<Property> {
    let rows = graph.rows;
    let whole = |name: &str, values: Vec<u64>| Property {
        name: name.into(),
        values: Values::whole(values),
        missing: None,
    };
    let mut all = vec![
        whole("t", rows.iter().map(|row| row.frame as u64).collect()),
        whole("track", rows.iter().map(|row| row.track).collect()),
        whole("tracklet_id", graph.tracklets()),
        whole("lineage_id", graph.lineages()),
    ];
    let blank = Estimate::new(0, 0, f64::NAN, f64::NAN);
    let mut add = |name: &str, value: &dyn Fn(&Estimate) -> Option<f64>| {
        let is_needed = ["x", "y", "radius"].contains(&name);
        if is_needed || rows.iter().any(|row| value(row) != value(&blank)) {
            let lacking = || rows.iter().map(|row| value(row).is_none());
            all.push(Property {
                name: name.into(),
                values: Values::real(rows.iter().map(|row| value(row).unwrap_or(f64::NAN))),
                missing: lacking().any(|own| own).then(|| Values::truths(lacking())),
            });
        }
    };
    let names = crate::TRACK_COLUMNS[2..]
        .iter()
        .chain(&EXTRA_COLUMNS)
        .chain(MORE_COLUMNS);
    for (place, name) in names.enumerate() {
        add(name, &|row| {
            let mut values = basic_values(row)
                .map(Some)
                .into_iter()
                .chain(extra_values(row))
                .chain(more_values(row));
            values.nth(place).flatten()
        });
    }
    for channel in measured_channels(rows) {
        add(&channel_column(channel), &|row| {
            row.channel_fluxes.get(channel)
        });
    }
    add("radius", &|row| Some(export.radius(row)));
    all
}

fn metadata(properties: &[Property]) -> String {
    let entry = |Property { name, values, .. }: &Property| {
        format!(
            r#""{name}": {{"identifier": "{name}", "dtype": "{}"}}"#,
            values.types[1]
        )
    };
    let entries: Vec<String> = properties.iter().map(entry).collect();
    format!(
        r#"{{"geff": {{
  "geff_version": "1.0",
  "directed": true,
  "axes": [
    {{"name": "t", "type": "time", "unit": "frame"}},
    {{"name": "y", "type": "space", "unit": "pixel"}},
    {{"name": "x", "type": "space", "unit": "pixel"}}],
  "display_hints": {{"display_horizontal": "x", "display_vertical": "y", "display_time": "t"}},
  "sphere": "radius",
  "track_node_props": {{"tracklet": "tracklet_id", "lineage": "lineage_id"}},
  "edge_props_metadata": {{}},
  "node_props_metadata": {{
    {}}}}}}}
"#,
        entries.join(",\n    ")
    )
}

/// Fills a folder that is empty.
fn write(export: &Export, graph: &Graph<'_>, folder: &Path) -> io::Result<()> {
    let group = |name: &str| {
        let path = folder.join(name);
        fs::create_dir_all(&path)?;
        fs::write(path.join(".zgroup"), GROUP).map(|()| path)
    };
    let count = graph.rows.len();
    let ids = |values| Values {
        types: ["<u8", "uint64"],
        ..values
    };
    ids(Values::whole(0..count as u64)).save(&group("nodes")?.join("ids"), &[count])?;
    let ends = graph.edges.as_flattened().iter().map(|&node| node as u64);
    ids(Values::whole(ends)).save(&group("edges")?.join("ids"), &[graph.edges.len(), 2])?;
    group("nodes/props")?;
    group("edges/props")?;
    let properties = properties(export, graph);
    for Property {
        name,
        values,
        missing,
    } in &properties
    {
        let own = group(&format!("nodes/props/{name}"))?;
        values.save(&own.join("values"), &[count])?;
        if let Some(missing) = missing {
            missing.save(&own.join("missing"), &[count])?;
        }
    }
    fs::write(group("")?.join(".zattrs"), metadata(&properties))
}

/// Whether a folder holds a graph and nothing else, and so may be replaced.
fn is_only_a_graph(folder: &Path) -> bool {
    let is_own = |entry: io::Result<fs::DirEntry>| {
        let names = [".zattrs", ".zgroup", "nodes", "edges"];
        entry.is_ok_and(|entry| names.iter().any(|name| entry.file_name() == *name))
    };
    fs::read_to_string(folder.join(".zattrs")).is_ok_and(|text| text.contains("geff_version"))
        && fs::read_dir(folder).is_ok_and(|mut entries| entries.all(is_own))
}

/// Writes the folder under another name first, so that a failure leaves an earlier graph whole.
pub(super) fn save(export: &Export, graph: &Graph<'_>, path: &Path) -> Result<(), Fault> {
    let is_empty = fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_none());
    if path.exists() && !is_empty && !is_only_a_graph(path) {
        invalid!("this exists, and is not just an earlier GEFF folder: choose another name");
    }
    let mut name = path.file_name().unwrap_or_default().to_owned();
    name.push(format!(".partial-{}", std::process::id()));
    let partial = path.with_file_name(name);
    fs::create_dir(&partial)?;
    let written = write(export, graph, &partial).and_then(|()| {
        if path.exists() {
            fs::remove_dir_all(path)?;
        }
        fs::rename(&partial, path)
    });
    Ok(written.inspect_err(|_| drop(fs::remove_dir_all(&partial)))?)
}
