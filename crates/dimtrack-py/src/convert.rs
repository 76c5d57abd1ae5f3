//! Between the library's values and Python's.

use dimtrack::{
    EXTRA_COLUMNS, Error, Estimate, MORE_COLUMNS, Pipeline, Settings, TRACK_COLUMNS, TrackSummary,
    basic_values, extra_values, more_values,
};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use tbd_io::{Link, channel_column, column_channel};

/// Settings as names and texts.
pub(crate) type Pairs = Vec<(String, String)>;

/// The settings, and a mask and times that are arrays.
#[derive(FromPyObject)]
pub(crate) struct Setup<'py> {
    pairs: Pairs,
    mask: Option<PyReadonlyArray2<'py, bool>>,
    times: Option<Vec<f64>>,
    /// The column and the row of a tile's first pixel.
    origin: Option<(usize, usize)>,
}

impl Setup<'_> {
    pub(crate) fn settings(&self) -> PyResult<Settings> {
        settings(&self.pairs)
    }

    /// What gives a pipeline the mask and the times, on any thread.
    pub(crate) fn extras(&self) -> impl FnOnce(&mut Pipeline) + Send + use<> {
        let mask = self.mask.as_ref().map(|mask| mask.as_array().to_owned());
        let times = self.times.clone();
        let origin = self.origin;
        move |pipeline| {
            origin
                .into_iter()
                .for_each(|(column, row)| pipeline.set_origin(column, row));
            mask.into_iter().for_each(|mask| pipeline.set_mask(mask));
            times
                .into_iter()
                .for_each(|times| pipeline.set_times(times));
        }
    }

    pub(crate) fn layout(&self) -> PyResult<Layout> {
        Ok(Layout::of(&self.settings()?))
    }
}

/// Which columns a table has.
#[derive(Clone, Default)]
pub(crate) struct Layout {
    all: bool,
    channels: Vec<usize>,
}

impl Layout {
    pub(crate) fn of(settings: &Settings) -> Self {
        Self {
            all: settings.has_all_columns(),
            channels: settings.measure_channels.clone().unwrap_or_default(),
        }
    }

    /// All that `rows` can have.
    pub(crate) fn all_of(rows: &[Estimate]) -> Self {
        Self {
            all: true,
            channels: tbd_io::measured_channels(rows),
        }
    }
}

/// A track, the one that it split from, and the one that it joined.
pub(crate) type Links = Vec<(u64, Option<u64>, Option<u64>)>;

pub(crate) fn links(links: Links) -> Vec<Link> {
    let link = |(track, parent, merged_into)| {
        let mut own = Link::new(track);
        own.parent = parent;
        own.merged_into = merged_into;
        own
    };
    links.into_iter().map(link).collect()
}

/// Rows from a dictionary of columns that the package has checked.
pub(crate) struct Rows(pub(crate) Vec<Estimate>);

impl<'py> FromPyObject<'_, 'py> for Rows {
    type Error = PyErr;

    fn extract(table: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let frames: PyReadonlyArray1<'py, u64> = table.get_item("frame")?.extract()?;
        let tracks: PyReadonlyArray1<'py, u64> = table.get_item("track")?.extract()?;
        let labels = frames.as_array().into_iter().zip(tracks.as_array());
        let mut rows: Vec<_> = labels
            .map(|(&frame, &track)| Estimate::new(frame as usize, track, 0.0, 0.0))
            .collect();
        let names: Vec<String> = table.cast::<PyDict>()?.keys().extract()?;
        let channels = names
            .iter()
            .map(String::as_str)
            .filter(|name| column_channel(name).is_some());
        let fixed = TRACK_COLUMNS[2..]
            .iter()
            .chain(&EXTRA_COLUMNS)
            .chain(MORE_COLUMNS);
        for name in fixed.copied().chain(channels) {
            if table.contains(name)? {
                let values: PyReadonlyArray1<'py, f64> = table.get_item(name)?.extract()?;
                let known = rows
                    .iter_mut()
                    .zip(values.as_array())
                    .filter(|(_, value)| value.is_finite());
                known.for_each(|(row, &value)| set(row, name, value));
            }
        }
        Ok(Self(rows))
    }
}

fn set(row: &mut Estimate, column: &str, value: f64) {
    match column {
        "x" => row.x = value,
        "y" => row.y = value,
        "vx" => row.vx = value,
        "vy" => row.vy = value,
        "intensity" => row.intensity = value,
        "existence" => row.existence = value,
        "x_std" => row.x_std = value,
        "y_std" => row.y_std = value,
        "seen" => row.seen = value,
        // A spot is round unless a later column gives its length.
        "width" => (row.width, row.length) = (value, value),
        "time" => row.time = Some(value),
        "x_axis" => row.x_axis = Some(value),
        "y_axis" => row.y_axis = Some(value),
        "mjd" => row.mjd = Some(value),
        "ra" => row.ra = Some(value),
        "dec" => row.dec = Some(value),
        "length" => row.length = value,
        "angle" => row.angle = value,
        "flux" => row.flux = Some(value),
        "flux_std" => row.flux_std = Some(value),
        "background" => row.background = Some(value),
        _ => {
            if let Some(channel) = column_channel(column) {
                row.channel_fluxes.push(channel, value);
            }
        }
    }
}

/// `OSError` if the operating system refused, and otherwise `ValueError`.
pub(crate) fn raise(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    match error.io_error().map(std::io::Error::raw_os_error) {
        Some(Some(code)) => PyOSError::new_err((code, error.to_string())),
        Some(None) => PyOSError::new_err(error.to_string()),
        None => PyValueError::new_err(error.to_string()),
    }
}

pub(crate) fn settings(pairs: &Pairs) -> PyResult<Settings> {
    let mut settings = Settings::default();
    pairs
        .iter()
        .try_for_each(|(name, value)| settings.set(name, value))
        .map_err(raise)?;
    settings.check().map_err(raise)?;
    Ok(settings)
}

pub(crate) fn pairs(settings: &Settings) -> Pairs {
    Settings::KEYS
        .iter()
        .filter_map(|key| Some((key.name.into(), settings.get(key.name)?)))
        .collect()
}

pub(crate) fn columns<'py>(
    py: Python<'py>,
    rows: &[Estimate],
    layout: &Layout,
) -> PyResult<Bound<'py, PyDict>> {
    let table = PyDict::new(py);
    table.set_item(
        TRACK_COLUMNS[0],
        PyArray1::from_iter(py, rows.iter().map(|row| row.frame as i64)),
    )?;
    table.set_item(
        TRACK_COLUMNS[1],
        PyArray1::from_iter(py, rows.iter().map(|row| row.track as i64)),
    )?;
    for (index, name) in TRACK_COLUMNS[2..].iter().enumerate() {
        table.set_item(
            name,
            PyArray1::from_iter(py, rows.iter().map(|row| basic_values(row)[index])),
        )?;
    }
    let extra = EXTRA_COLUMNS
        .iter()
        .chain(MORE_COLUMNS)
        .filter(|_| layout.all);
    for (index, name) in extra.enumerate() {
        let value = |row| {
            extra_values(row)
                .into_iter()
                .chain(more_values(row))
                .nth(index)
                .flatten()
        };
        let values = rows.iter().map(|row| value(row).unwrap_or(f64::NAN));
        table.set_item(name, PyArray1::from_iter(py, values))?;
    }
    for &channel in &layout.channels {
        let values = rows
            .iter()
            .map(|row| row.channel_fluxes.get(channel).unwrap_or(f64::NAN));
        table.set_item(channel_column(channel), PyArray1::from_iter(py, values))?;
    }
    Ok(table)
}

pub(crate) fn summary<'py>(
    py: Python<'py>,
    summaries: &[TrackSummary],
) -> PyResult<Bound<'py, PyDict>> {
    let table = PyDict::new(py);
    table.set_item(
        "track",
        PyArray1::from_iter(py, summaries.iter().map(|own| own.track as i64)),
    )?;
    for (index, name) in TrackSummary::COLUMNS.iter().enumerate() {
        let values = summaries
            .iter()
            .map(|own| own.values()[index].unwrap_or(f64::NAN));
        if name.contains("frame") {
            table.set_item(
                name,
                PyArray1::from_iter(py, values.map(|count| count as i64)),
            )?;
        } else {
            table.set_item(name, PyArray1::from_iter(py, values))?;
        }
    }
    for (index, name) in TrackSummary::MORE_COLUMNS.iter().enumerate() {
        let values = summaries
            .iter()
            .map(|own| own.more_values()[index].unwrap_or(f64::NAN));
        table.set_item(name, PyArray1::from_iter(py, values))?;
    }
    Ok(table)
}
