//! Tracking a whole recording, or frame by frame.

use std::sync::{Mutex, MutexGuard, PoisonError};

use dimtrack::{Error, Estimate, TrackSummary};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{self, Layout, Pairs, Setup, raise};
use crate::supervise::Request;

/// What a run has found.
#[derive(IntoPyObject)]
pub(crate) struct Outcome<'py> {
    rows: Bound<'py, PyDict>,
    summary: Bound<'py, PyDict>,
    settings: Option<Pairs>,
    warnings: Vec<String>,
}

/// The same, before it needs the interpreter.
pub(crate) struct Found {
    pub(crate) rows: Vec<Estimate>,
    pub(crate) summaries: Vec<TrackSummary>,
    pub(crate) settings: Option<Pairs>,
    pub(crate) warnings: Vec<String>,
}

impl Found {
    fn new(rows: Vec<Estimate>, pipeline: &dimtrack::Pipeline) -> Self {
        Self {
            rows,
            summaries: pipeline.summaries(),
            settings: pipeline.settings().map(convert::pairs),
            warnings: pipeline
                .warnings()
                .iter()
                .map(ToString::to_string)
                .collect(),
        }
    }

    pub(crate) fn into_outcome<'py>(
        self,
        py: Python<'py>,
        layout: &Layout,
    ) -> PyResult<Outcome<'py>> {
        Ok(Outcome {
            rows: convert::columns(py, &self.rows, layout)?,
            summary: convert::summary(py, &self.summaries)?,
            settings: self.settings,
            warnings: self.warnings,
        })
    }
}

#[pyfunction]
pub(crate) fn track<'py>(py: Python<'py>, request: Request<'_>) -> PyResult<Outcome<'py>> {
    let layout = request.setup.layout()?;
    let found = request.run(|mut job, line| {
        let total = job.description().frames;
        if job.tiles() > 1 {
            line.clone().watch("tracking in tiles", &mut job);
        }
        job.pipeline_mut().measure_flux();
        let searching = line.clone();
        job.pipeline_mut().on_deep_progress(move |share| {
            // The search cannot be stopped. An interrupted caller has left it behind.
            let _ = searching.report("deep search", (100.0 * share) as usize, Some(100));
        });
        let mut rows = Vec::new();
        let mut done = 0;
        let pipeline = job.complete::<Error>(|found| {
            rows.extend_from_slice(found);
            done += 1;
            // The last call is for the rows that were held back, and no frame.
            line.report(
                "tracking",
                total.map_or(done, |total| done.min(total)),
                total,
            )
        })?;
        Ok(Found::new(rows, &pipeline))
    })?;
    found.into_outcome(py, &layout)
}

#[pyclass(frozen)]
pub(crate) struct Pipeline {
    inner: Mutex<dimtrack::Pipeline>,
    layout: Layout,
}

impl Pipeline {
    fn lock(&self) -> MutexGuard<'_, dimtrack::Pipeline> {
        self.inner.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Pipeline {
    #[new]
    fn new(setup: Setup<'_>) -> PyResult<Self> {
        let mut pipeline = dimtrack::Pipeline::new(&setup.settings()?).map_err(raise)?;
        setup.extras()(&mut pipeline);
        pipeline.measure_flux();
        Ok(Self {
            inner: Mutex::new(pipeline),
            layout: setup.layout()?,
        })
    }

    fn push<'py>(
        &self,
        py: Python<'py>,
        frame: PyReadonlyArray2<'_, f32>,
        time: Option<f64>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let frame = frame.as_array().to_owned();
        convert::columns(
            py,
            &py.detach(|| self.lock().push(frame, time)).map_err(raise)?,
            &self.layout,
        )
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Outcome<'py>> {
        let found = py.detach(|| {
            let mut pipeline = self.lock();
            pipeline.finish().map(|rows| Found::new(rows, &pipeline))
        });
        found.map_err(raise)?.into_outcome(py, &self.layout)
    }

    fn settings(&self, py: Python<'_>) -> Option<Pairs> {
        py.detach(|| self.lock().settings().map(convert::pairs))
    }

    fn summary<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        convert::summary(py, &py.detach(|| self.lock().summaries()))
    }
}
