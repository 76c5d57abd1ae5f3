//! The tiles of large frames, which the package tracks here or on a cluster.

use std::path::PathBuf;

use dimtrack::ndarray::Array2;
use dimtrack::{TileTracks, TrackSummary, Warning};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::convert::{self, Layout, Pairs, Rows, raise};
use crate::run::{Found, Outcome};
use crate::supervise::Request;

/// The first and the one after the last.
type Span = (usize, usize);

/// The outcome of one tile, as the package holds it.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct TileOutcome<'py> {
    rows: Rows,
    summary: Summaries<'py>,
    warnings: Vec<String>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Summaries<'py> {
    track: PyReadonlyArray1<'py, i64>,
    seen_frames: PyReadonlyArray1<'py, i64>,
    snr: PyReadonlyArray1<'py, f64>,
    intensity: PyReadonlyArray1<'py, f64>,
    width: PyReadonlyArray1<'py, f64>,
    speed: PyReadonlyArray1<'py, f64>,
    diffusion: PyReadonlyArray1<'py, f64>,
    expected_false: PyReadonlyArray1<'py, f64>,
    flux: PyReadonlyArray1<'py, f64>,
}

impl Summaries<'_> {
    fn at(&self, place: usize) -> Option<TrackSummary> {
        let known = |column: &PyReadonlyArray1<'_, f64>| {
            column.get(place).copied().filter(|own| own.is_finite())
        };
        let mut own = TrackSummary::default();
        own.track = *self.track.get(place)? as u64;
        own.seen_frames = *self.seen_frames.get(place)? as usize;
        own.snr = known(&self.snr);
        own.intensity = known(&self.intensity).unwrap_or(0.0);
        own.width = known(&self.width);
        own.speed = known(&self.speed).unwrap_or(0.0);
        own.diffusion = known(&self.diffusion);
        own.expected_false = known(&self.expected_false);
        own.flux = known(&self.flux);
        Some(own)
    }
}

#[pyclass(frozen)]
pub(crate) struct Tiling(dimtrack::Tiling);

#[pymethods]
impl Tiling {
    #[staticmethod]
    fn of(shape: (usize, usize), pairs: Pairs) -> PyResult<Option<Self>> {
        Ok(dimtrack::Tiling::new(shape, &convert::settings(&pairs)?)
            .map_err(raise)?
            .map(Self))
    }

    #[staticmethod]
    fn probes(count: usize) -> Vec<usize> {
        dimtrack::Tiling::probes(count)
    }

    #[staticmethod]
    fn activity(py: Python<'_>, frames: Vec<PyReadonlyArray2<'_, f32>>) -> f32 {
        let frames: Vec<Array2<f32>> = frames
            .iter()
            .map(|frame| frame.as_array().to_owned())
            .collect();
        py.detach(|| dimtrack::Tiling::activity(frames.iter().map(|frame| frame.view())))
    }

    fn side(&self) -> usize {
        self.0.side()
    }

    /// The rows and the columns of each.
    fn tiles(&self) -> Vec<(Span, Span)> {
        let spans = |tile: dimtrack::Tile| {
            (
                (tile.rows.start, tile.rows.end),
                (tile.columns.start, tile.columns.end),
            )
        };
        self.0.tiles().into_iter().map(spans).collect()
    }

    /// Joins the tiles' tracks, and writes the summary file if the settings name one.
    fn join<'py>(
        &self,
        py: Python<'py>,
        tiles: Vec<TileOutcome<'_>>,
        pairs: Pairs,
    ) -> PyResult<Outcome<'py>> {
        let settings = convert::settings(&pairs)?;
        let convert = |TileOutcome {
                           rows,
                           summary,
                           warnings,
                       }| {
            let mut own = TileTracks::default();
            own.rows = rows.0;
            own.summaries = (0..).map_while(|place| summary.at(place)).collect();
            own.warnings = warnings.into_iter().map(Warning::Input).collect();
            own
        };
        let tiles = tiles.into_iter().map(convert).collect();
        let TileTracks {
            rows,
            summaries,
            warnings,
            ..
        } = py.detach(|| self.0.join(tiles)).map_err(raise)?;
        if let Some(path) = &settings.summary {
            let inputs: Vec<_> = [&settings.mask, &settings.times]
                .into_iter()
                .flatten()
                .collect();
            TrackSummary::save(&summaries, path, &inputs).map_err(raise)?;
        }
        let warnings = warnings.iter().map(ToString::to_string).collect();
        Found {
            rows,
            summaries,
            settings: Some(pairs),
            warnings,
        }
        .into_outcome(py, &Layout::of(&settings))
    }
}

#[pyfunction]
pub(crate) fn read_mask(py: Python<'_>, path: PathBuf) -> PyResult<Bound<'_, PyArray2<bool>>> {
    Ok(tbd_io::read_mask(&path).map_err(raise)?.into_pyarray(py))
}

#[pyfunction]
pub(crate) fn read_times(path: PathBuf) -> PyResult<Vec<f64>> {
    tbd_io::read_times(&path).map_err(raise)
}

/// The settings with all estimates filled in.
#[pyfunction]
pub(crate) fn estimate(request: Request<'_>) -> PyResult<Pairs> {
    request.run(|job, _| Ok(convert::pairs(&job.estimate()?)))
}
