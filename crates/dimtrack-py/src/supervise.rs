//! Running a job without the interpreter's lock.

use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use dimtrack::ndarray::Array2;
use dimtrack::{Error, Job, Recording};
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
    /// A function from the number of a frame and perhaps a channel to that frame, and how many there are.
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

/// The number of a frame, and a channel other than the tracked one.
type Wanted = (usize, Option<usize>);
/// The frames that the caller's thread supplies. `None` ends them.
type Supply = Receiver<Option<Array2<f32>>>;

enum Event {
    WantsFrame(Wanted),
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

    /// A recording that asks the caller's thread for each frame.
    fn recording(
        self,
        supply: Supply,
        count: Option<usize>,
        is_numbered: bool,
    ) -> Result<Recording, Error> {
        let supply = Mutex::new(supply);
        let stopped = || Fault::Invalid("they stopped coming".into());
        let fetch = move |wanted: Wanted| {
            let supply = supply.lock().map_err(|_| stopped())?;
            self.0
                .send(Event::WantsFrame(wanted))
                .map_err(|_| stopped())?;
            supply.recv().map_err(|_| stopped())
        };
        Ok(match count.filter(|_| is_numbered) {
            Some(count) => Recording::from_channels(count, move |number, channel| {
                fetch((number, channel))?.ok_or_else(stopped)
            })?,
            None => Recording::from_frames(
                (0..).map_while(move |number| fetch((number, None)).transpose()),
                count,
            )?,
        })
    }
}

impl Request<'_> {
    /// Opens the job and does `work` with it, both under [`supervise`].
    pub(crate) fn run<T: Send + 'static>(
        mut self,
        work: impl FnOnce(Job, Line) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let settings = self.setup.settings()?;
        let extras = self.setup.extras();
        let (paths, count) = match &self.source {
            Source::Files(paths) => (Some(paths.clone()), None),
            Source::Frames(_, count) => (None, *count),
            Source::Numbered(_, count) => (None, Some(*count)),
        };
        let is_numbered = matches!(self.source, Source::Numbered(..));
        let open_and_work = move |line: Line, supply| {
            let mut job = match paths {
                Some(paths) => Job::open(&paths, &settings)?,
                None => Job::new(
                    line.clone().recording(supply, count, is_numbered)?,
                    &settings,
                )?,
            };
            extras(job.pipeline_mut());
            work(job, line)
        };
        supervise(
            self.progress,
            |wanted| self.source.frame(wanted),
            open_and_work,
        )
    }
}

impl Source<'_> {
    fn frame(&mut self, wanted: Wanted) -> PyResult<Option<Array2<f32>>> {
        let copy = |frame: PyResult<Bound<'_, PyAny>>| {
            Ok(frame?
                .extract::<PyReadonlyArray2<'_, f32>>()?
                .as_array()
                .to_owned())
        };
        match self {
            Self::Files(_) => Ok(None),
            Self::Frames(frames, _) => frames.next().map(copy).transpose(),
            Self::Numbered(fetch, _) => copy(fetch.call1(wanted)).map(Some),
        }
    }
}

/// Does `work` on a thread of its own. The caller's thread answers signals, tells `progress` and fetches
/// each `frame`, because only the main thread sees Ctrl-C, and an iterator may be tied to its thread.
pub(crate) fn supervise<T: Send + 'static>(
    progress: Bound<'_, PyAny>,
    mut frame: impl FnMut(Wanted) -> PyResult<Option<Array2<f32>>>,
    work: impl FnOnce(Line, Supply) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let (feeder, supply) = mpsc::channel();
    let (events, mut inbox) = mpsc::channel();
    let worker = std::thread::Builder::new().spawn(move || {
        let outcome = work(Line(events.clone()), supply);
        let _ = events.send(Event::Ended);
        outcome
    })?;
    let py = progress.py();
    loop {
        let waiting = &mut inbox;
        match py.detach(move || waiting.recv_timeout(PATIENCE)) {
            // If the work has failed meanwhile, its end is the next event.
            Ok(Event::WantsFrame(wanted)) => drop(feeder.send(frame(wanted)?)),
            Ok(Event::Progress { stage, done, total }) => {
                drop(progress.call1((stage, done, total))?)
            }
            Ok(Event::Ended) | Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) => {}
        }
        py.check_signals()?;
    }
    let outcome = worker
        .join()
        .map_err(|_| PyRuntimeError::new_err("the tracker stopped unexpectedly"))?;
    outcome.map_err(raise)
}
