//! The native part of the Python package. The package's own modules give it its interface.

mod batch;
mod commands;
mod convert;
mod run;
mod supervise;
mod tiles;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use dimtrack::ndarray::Array3;
    use dimtrack::{Metric, Score, Settings, Simulation};
    use numpy::{IntoPyArray, PyArray3};
    use pyo3::exceptions::{PyMemoryError, PyValueError};
    use pyo3::prelude::*;
    use pyo3::types::PyDict;

    #[pymodule_export]
    use crate::batch::batch;
    #[pymodule_export]
    use crate::commands::{draw, export, inspect, page, save, sensitivity, write_tracks};
    use crate::convert::{self, Layout, Links, Pairs, Rows, raise};
    #[pymodule_export]
    use crate::run::{Pipeline, track};
    #[pymodule_export]
    use crate::tiles::{Tiling, estimate, read_mask, read_times};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const TRACK_COLUMNS: [&str; 10] = dimtrack::TRACK_COLUMNS;
    #[pymodule_export]
    const EXTRA_COLUMNS: [&str; 8] = dimtrack::EXTRA_COLUMNS;
    #[pymodule_export]
    const MORE_COLUMNS: &[&str] = dimtrack::MORE_COLUMNS;

    /// The settings under their own names and in their own words, if they are valid.
    #[pyfunction]
    fn check_settings(pairs: Pairs) -> PyResult<Pairs> {
        Ok(convert::pairs(&convert::settings(&pairs)?))
    }

    #[pyfunction]
    fn read_settings(path: PathBuf) -> PyResult<Pairs> {
        Ok(convert::pairs(&Settings::read(&path).map_err(raise)?))
    }

    #[pyfunction]
    fn settings_to_toml(pairs: Pairs) -> PyResult<String> {
        Ok(convert::settings(&pairs)?.to_toml())
    }

    #[pyfunction]
    fn read_tracks(py: Python<'_>, path: PathBuf) -> PyResult<Bound<'_, PyDict>> {
        let rows = py.detach(|| dimtrack::read_tracks(&path)).map_err(raise)?;
        convert::columns(py, &rows, &Layout::all_of(&rows))
    }

    #[pyfunction]
    fn read_links(path: PathBuf) -> PyResult<Links> {
        let links = dimtrack::read_links(&path).map_err(raise)?.into_iter();
        Ok(links
            .map(|own| (own.track, own.parent, own.merged_into))
            .collect())
    }

    /// Runs a line of the `dimtrack` command, and returns its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
        py.detach(|| dimtrack_cli::run(words))
    }

    #[pyfunction]
    fn simulate<'py>(
        py: Python<'py>,
        scene: String,
        sizes: [Option<usize>; 3],
        levels: [Option<f64>; 5],
        seed: u64,
    ) -> PyResult<(Bound<'py, PyArray3<f32>>, Bound<'py, PyDict>)> {
        let mut own = Simulation::default();
        own.scene = Some(scene);
        own.seed = seed;
        [own.size, own.frames, own.count] = sizes;
        [
            own.intensity,
            own.psf_sigma,
            own.speed,
            own.position_noise,
            own.velocity_noise,
        ] = levels;
        let (shape, truth, mut frames) = py.detach(|| own.draw()).map_err(raise)?;
        let mut values = Vec::new();
        let too_large = |_| {
            PyMemoryError::new_err(format!(
                "a scene of shape {shape:?} does not fit the memory"
            ))
        };
        values
            .try_reserve_exact(shape.iter().product())
            .map_err(too_large)?;
        while let Some(frame) = py.detach(|| frames.next()) {
            values.extend(frame);
            py.check_signals()?;
        }
        let stack = Array3::from_shape_vec(shape, values)
            .map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok((
            stack.into_pyarray(py),
            convert::columns(py, &truth, &Layout::default())?,
        ))
    }

    #[pyfunction]
    fn score(
        py: Python<'_>,
        truth: Rows,
        tracks: Rows,
        frames: Option<usize>,
        metric: [f64; 4],
    ) -> PyResult<Vec<(&'static str, f64)>> {
        let [cutoff, order, radius, penalty] = metric;
        let metric = Metric::new(cutoff, order).map_err(raise)?;
        let mut figures = py
            .detach(|| Score::new(&truth.0, &tracks.0, frames, metric, radius))
            .map_err(raise)?
            .named();
        let whole = py
            .detach(|| metric.trajectory_gospa(&truth.0, &tracks.0, penalty))
            .map_err(raise)?;
        figures.extend(whole.map(|value| ("trajectory_gospa", value)));
        Ok(figures)
    }
}
