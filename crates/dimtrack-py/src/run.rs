//! Tracking without the interpreter's lock.

use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use dimtrack::ndarray::Array2;
use dimtrack::{Columns, Error, Estimate, Job, Warning};
use numpy::PyReadonlyArray2;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator};

use crate::convert::{self, Pairs, raise};

/// The columns of the tracks, and the warnings.
type Outcome<'py> = (Bound<'py, PyDict>, Vec<String>);

/// The settings, a mask and times.
#[derive(FromPyObject)]
pub(crate) struct Setup<'py>(Pairs, Option<PyReadonlyArray2<'py, bool>>, Option<Vec<f64>>);

impl Setup<'_> {
    /// What gives a pipeline the mask and the times, on any thread.
    fn extras(&self) -> impl FnOnce(&mut dimtrack::Pipeline) + Send + use<> {
        let (mask, times) = (self.1.as_ref().map(|mask| mask.as_array().to_owned()), self.2.clone());
        |pipeline| {
            mask.into_iter().for_each(|mask| pipeline.set_mask(mask));
            times.into_iter().for_each(|times| pipeline.set_times(times));
        }
    }

    fn all_columns(&self) -> PyResult<bool> {
        Ok(convert::settings(&self.0)?.columns == Some(Columns::All))
    }

    fn pipeline(&self) -> PyResult<dimtrack::Pipeline> {
        let mut pipeline = dimtrack::Pipeline::new(&convert::settings(&self.0)?).map_err(raise)?;
        self.extras()(&mut pipeline);
        Ok(pipeline)
    }
}

enum Event {
    WantsFrame,
    Rows(Vec<Estimate>),
    Ended(Result<Vec<Warning>, Error>),
}

/// Sending fails once the caller has been interrupted, which ends the work.
fn send(events: &Sender<Event>, event: Event) -> Result<(), Error> {
    events.send(event).map_err(|_| Error::Input("the run was interrupted".into()))
}

/// Does `work` on a thread of its own. The caller's thread answers signals and calls `feed` for frames,
/// because only the main thread sees Ctrl-C, and an iterator may be tied to its thread.
fn supervise(
    py: Python<'_>,
    all_columns: bool,
    work: impl FnOnce(&Sender<Event>) -> Result<Vec<Warning>, Error> + Send + 'static,
    mut feed: impl FnMut() -> PyResult<()>,
) -> PyResult<Outcome<'_>> {
    let ((events, mut inbox), mut rows) = (mpsc::channel(), Vec::new());
    std::thread::Builder::new().spawn(move || send(&events, Event::Ended(work(&events))))?;
    loop {
        let waiting = &mut inbox;
        match py.detach(move || waiting.recv_timeout(Duration::from_millis(50))) {
            Ok(Event::WantsFrame) => feed()?,
            Ok(Event::Rows(found)) => rows.extend(found),
            Ok(Event::Ended(result)) => {
                return Ok((convert::columns(py, &rows, all_columns)?, texts(&result.map_err(raise)?)));
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("the tracker stopped unexpectedly"));
            }
        }
        py.check_signals()?;
    }
}

fn texts(warnings: &[Warning]) -> Vec<String> {
    warnings.iter().map(Warning::to_string).collect()
}

#[pyfunction]
pub(crate) fn track_files<'py>(
    py: Python<'py>,
    paths: Vec<PathBuf>,
    setup: Setup<'_>,
) -> PyResult<Outcome<'py>> {
    let (settings, extras) = (convert::settings(&setup.0)?, setup.extras());
    let work = move |events: &Sender<Event>| {
        let mut job = Job::open(&paths, &settings)?;
        extras(job.pipeline_mut());
        Ok(job.run(|rows| send(events, Event::Rows(rows.to_vec())))?.1)
    };
    supervise(py, setup.all_columns()?, work, || Ok(()))
}

#[pyfunction]
pub(crate) fn track_frames<'py>(
    mut frames: Bound<'py, PyIterator>,
    setup: Setup<'_>,
) -> PyResult<Outcome<'py>> {
    let (mut pipeline, (feeder, supply)) = (setup.pipeline()?, mpsc::channel::<Option<Array2<f32>>>());
    let work = move |events: &Sender<Event>| {
        let next = move || match send(events, Event::WantsFrame).map(|()| supply.recv()) {
            Ok(Ok(frame)) => frame.map(Ok),
            _ => Some(Err(Error::Input("the frames stopped coming".into()))),
        };
        pipeline.run(std::iter::from_fn(next), |rows| send(events, Event::Rows(rows.to_vec())))?;
        Ok(pipeline.warnings())
    };
    supervise(frames.py(), setup.all_columns()?, work, move || {
        let frame = frames
            .next()
            .map(|frame| PyResult::Ok(frame?.extract::<PyReadonlyArray2<'_, f32>>()?.as_array().to_owned()));
        // If the work has failed meanwhile, its error is the next event.
        let _ = feeder.send(frame.transpose()?);
        Ok(())
    })
}

#[pyclass(frozen)]
pub(crate) struct Pipeline {
    inner: Mutex<dimtrack::Pipeline>,
    all_columns: bool,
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
        Ok(Self { inner: Mutex::new(setup.pipeline()?), all_columns: setup.all_columns()? })
    }

    fn push<'py>(
        &self,
        py: Python<'py>,
        frame: PyReadonlyArray2<'_, f32>,
        time: Option<f64>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let frame = frame.as_array().to_owned();
        convert::columns(py, &py.detach(|| self.lock().push(frame, time)).map_err(raise)?, self.all_columns)
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Outcome<'py>> {
        let rows = py.detach(|| self.lock().finish()).map_err(raise)?;
        Ok((convert::columns(py, &rows, self.all_columns)?, py.detach(|| texts(&self.lock().warnings()))))
    }

    fn settings(&self, py: Python<'_>) -> Option<Pairs> {
        py.detach(|| self.lock().settings().map(convert::pairs))
    }
}
