//! Running a job without the interpreter's lock.

use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use dimtrack::ndarray::Array2;
use dimtrack::{Error, Job, Recording, Settings};
use numpy::PyReadonlyArray2;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use tbd_io::Fault;

use crate::convert::{Setup, raise};

/// How often Ctrl-C is looked for while nothing happens.
const PATIENCE: Duration = Duration::from_millis(50);

/// Where the frames come from.
#[derive(FromPyObject)]
pub(crate) enum Source<'py> {
    Files(Vec<PathBuf>),
    /// With their number, if that is known.
    Frames(Bound<'py, PyIterator>, Option<usize>),
    /// A function from the number of a frame to that frame, and how many there are.
    Numbered(Bound<'py, PyAny>, usize),
}

/// A recording, its settings, and a function that is told a stage's name, the work done and its
/// total.
#[derive(FromPyObject)]
pub(crate) struct Request<'py> {
    source: Source<'py>,
    pub(crate) setup: Setup<'py>,
    progress: Bound<'py, PyAny>,
}

enum Event {
    /// With its number.
    WantsFrame(usize),
    Progress {
        stage: &'static str,
        done: usize,
        total: Option<usize>,
    },
    Ended,
}

/// The worker's line to the caller's thread. It fails once the caller has been interrupted, which
/// ends the work.
#[derive(Clone)]
pub(crate) struct Line(Sender<Event>);

impl Line {
    pub(crate) fn report(
        &self,
        stage: &'static str,
        done: usize,
        total: Option<usize>,
    ) -> Result<(), Error> {
        let sent = self.0.send(Event::Progress { stage, done, total });
        sent.map_err(|_| Error::Input("the run was interrupted".into()))
    }

    /// Reports each frame that `job` reads.
    pub(crate) fn watch(self, stage: &'static str, job: &mut Job) {
        let total = job.description().frames;
        job.on_frame(move |read| self.report(stage, read, total));
    }

    /// A recording that asks the caller's thread for each frame. `None` from `supply` ends it.
    fn recording(
        self,
        supply: Receiver<Option<Array2<f32>>>,
        count: Option<usize>,
        is_numbered: bool,
    ) -> Result<Recording, Error> {
        let supply = Mutex::new(supply);
        let stopped = || Fault::Invalid("they stopped coming".into());
        let fetch = move |number: usize| {
            let supply = supply.lock().map_err(|_| stopped())?;
            self.0
                .send(Event::WantsFrame(number))
                .map_err(|_| stopped())?;
            supply.recv().map_err(|_| stopped())
        };
        Ok(match count.filter(|_| is_numbered) {
            Some(count) => {
                Recording::from_numbers(count, move |number| fetch(number)?.ok_or_else(stopped))?
            }
            None => Recording::from_frames(
                (0..).map_while(move |number| fetch(number).transpose()),
                count,
            )?,
        })
    }
}

impl Request<'_> {
    /// Does `work` on a thread of its own. The caller's thread answers signals and fetches the
    /// frames, because only the main thread sees Ctrl-C, and an iterator may be tied to its thread.
    pub(crate) fn run<T: Send + 'static>(
        self,
        work: impl FnOnce(Job, Line) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let settings = self.setup.settings()?;
        let extras = self.setup.extras();
        let (feeder, supply) = mpsc::channel();
        let (events, inbox) = mpsc::channel();
        let (paths, count) = match &self.source {
            Source::Files(paths) => (Some(paths.clone()), None),
            Source::Frames(_, count) => (None, *count),
            Source::Numbered(_, count) => (None, Some(*count)),
        };
        let is_numbered = matches!(self.source, Source::Numbered(..));
        let line = Line(events.clone());
        let open_and_work = move |settings: &Settings| {
            let mut job = match paths {
                Some(paths) => Job::open(&paths, settings)?,
                None => Job::new(
                    line.clone().recording(supply, count, is_numbered)?,
                    settings,
                )?,
            };
            extras(job.pipeline_mut());
            work(job, line)
        };
        let worker = std::thread::Builder::new().spawn(move || {
            let outcome = open_and_work(&settings);
            let _ = events.send(Event::Ended);
            outcome
        })?;
        self.serve(inbox, &feeder)?;
        let outcome = worker
            .join()
            .map_err(|_| PyRuntimeError::new_err("the tracker stopped unexpectedly"))?;
        outcome.map_err(raise)
    }

    fn serve(
        mut self,
        mut inbox: Receiver<Event>,
        feeder: &Sender<Option<Array2<f32>>>,
    ) -> PyResult<()> {
        let py = self.progress.py();
        loop {
            let waiting = &mut inbox;
            match py.detach(move || waiting.recv_timeout(PATIENCE)) {
                // If the work has failed meanwhile, its end is the next event.
                Ok(Event::WantsFrame(number)) => drop(feeder.send(self.frame(number)?)),
                Ok(Event::Progress { stage, done, total }) => {
                    drop(self.progress.call1((stage, done, total))?)
                }
                Ok(Event::Ended) | Err(RecvTimeoutError::Disconnected) => return Ok(()),
                Err(RecvTimeoutError::Timeout) => {}
            }
            py.check_signals()?;
        }
    }

    fn frame(&mut self, number: usize) -> PyResult<Option<Array2<f32>>> {
        let copy = |frame: PyResult<Bound<'_, PyAny>>| {
            Ok(frame?
                .extract::<PyReadonlyArray2<'_, f32>>()?
                .as_array()
                .to_owned())
        };
        match &mut self.source {
            Source::Files(_) => Ok(None),
            Source::Frames(frames, _) => frames.next().map(copy).transpose(),
            Source::Numbered(fetch, _) => copy(fetch.call1((number,))).map(Some),
        }
    }
}
