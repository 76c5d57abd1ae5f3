//! Between the library's values and Python's.

use dimtrack::{EXTRA_COLUMNS, Error, Estimate, Settings, TRACK_COLUMNS, extra_values};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Settings as names and texts.
pub(crate) type Pairs = Vec<(String, String)>;

/// The columns frame, track, x and y.
pub(crate) type Positions<'py> = (
    PyReadonlyArray1<'py, u64>,
    PyReadonlyArray1<'py, u64>,
    PyReadonlyArray1<'py, f64>,
    PyReadonlyArray1<'py, f64>,
);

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
    pairs.iter().try_for_each(|(name, value)| settings.set(name, value)).map_err(raise)?;
    settings.check().map_err(raise)?;
    Ok(settings)
}

pub(crate) fn pairs(settings: &Settings) -> Pairs {
    Settings::KEYS.iter().filter_map(|key| Some((key.name.into(), settings.get(key.name)?))).collect()
}

pub(crate) fn columns<'py>(py: Python<'py>, rows: &[Estimate], all: bool) -> PyResult<Bound<'py, PyDict>> {
    let table = PyDict::new(py);
    table.set_item(TRACK_COLUMNS[0], PyArray1::from_iter(py, rows.iter().map(|row| row.frame as i64)))?;
    table.set_item(TRACK_COLUMNS[1], PyArray1::from_iter(py, rows.iter().map(|row| row.track as i64)))?;
    let reals =
        |row: &Estimate| [row.x, row.y, row.vx, row.vy, row.intensity, row.existence, row.x_std, row.y_std];
    for (index, name) in TRACK_COLUMNS[2..].iter().enumerate() {
        table.set_item(name, PyArray1::from_iter(py, rows.iter().map(|row| reals(row)[index])))?;
    }
    for (index, name) in EXTRA_COLUMNS.iter().enumerate().filter(|_| all) {
        let values = rows.iter().map(|row| extra_values(row)[index].unwrap_or(f64::NAN));
        table.set_item(name, PyArray1::from_iter(py, values))?;
    }
    Ok(table)
}

pub(crate) fn rows((frame, track, x, y): &Positions<'_>) -> Vec<Estimate> {
    let cells =
        frame.as_array().into_iter().zip(track.as_array()).zip(x.as_array().into_iter().zip(y.as_array()));
    cells.map(|((&frame, &track), (&x, &y))| Estimate::new(frame as usize, track, x, y)).collect()
}
