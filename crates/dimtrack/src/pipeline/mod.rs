//! The way of a frame: check, prepare, filter, smooth, vet.

mod front;
mod intake;
mod later;
mod tile;
mod trackers;
mod tracking;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use ndarray::Array2;
use rayon::{ThreadPool, ThreadPoolBuilder};
use rfs_core::Estimate;
use tbd_io::OutputFile;

use crate::deep::Progress;
use crate::plan::{Parts, Plan};
use crate::{Description, Error, Report, Settings, TrackSummary, Warning, measure};
use intake::{Intake, Timed};
pub(crate) use later::frames_from;
pub(crate) use tile::Outcome;
use tracking::Tracking;

/// A tracker that is fed raw frames one at a time.
///
/// It holds the first frames back, estimates from them all that the settings leave open, and from
/// then on returns rows as they become final. With `deep`, none is final before the end. It takes
/// frames whole, whatever the setting `tile` says.
#[derive(Debug)]
pub struct Pipeline {
    intake: Intake,
    tracking: Tracking,
    /// The times that frames take if they bring none.
    pub(crate) times: Option<Vec<f64>>,
    /// The files that a summary must not overwrite.
    pub(crate) inputs: Vec<PathBuf>,
    summary_file: Option<OutputFile>,
    pool: Arc<ThreadPool>,
    observer: Observer,
    input_warnings: Vec<Warning>,
    /// What the tiles of a job have found, which then stands for this pipeline's own.
    outcome: Option<Outcome>,
}

#[derive(Clone)]
struct Observer(Arc<Progress>);

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Observer")
    }
}

impl Pipeline {
    /// A pipeline that has seen no frames. It reads the mask and the times that the settings name.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        Self::with_parts(settings, Parts::default())
    }

    pub(crate) fn with_parts(settings: &Settings, parts: Parts) -> Result<Self, Error> {
        let settings = parts.adjust(settings.clone())?.with_preset();
        settings.check()?;
        let mask = settings
            .mask
            .as_deref()
            .map(tbd_io::read_mask)
            .transpose()?;
        let times = settings
            .times
            .as_deref()
            .map(tbd_io::read_times)
            .transpose()?;
        let pool = ThreadPoolBuilder::new()
            .num_threads(settings.threads.unwrap_or(0))
            .build();
        let pool = Arc::new(pool.map_err(|error| Error::Threads(error.to_string()))?);
        let inputs = [&settings.mask, &settings.times]
            .into_iter()
            .flatten()
            .cloned()
            .collect();
        Ok(Self {
            tracking: Tracking::new(&settings),
            intake: Intake::new(settings, parts, mask),
            times,
            inputs,
            summary_file: None,
            pool,
            observer: Observer(Arc::new(|_| ())),
            input_warnings: Vec::new(),
            outcome: None,
        })
    }

    /// Ignores the pixels that are true in `mask`, from the next frame on.
    pub fn set_mask(&mut self, mask: Array2<bool>) {
        self.intake.mask = Some(mask);
    }

    /// Has `progress` told, from any thread, the share that is done of each round of the deep
    /// search.
    pub fn on_deep_progress(&mut self, progress: impl Fn(f64) + Send + Sync + 'static) {
        self.observer = Observer(Arc::new(progress));
    }

    pub(crate) fn mask_shape(&self) -> Option<(usize, usize)> {
        self.intake.mask.as_ref().map(Array2::dim)
    }

    /// Gives the frames these times, in any unit. The median of the first intervals counts as one
    /// frame.
    pub fn set_times(&mut self, times: Vec<f64>) {
        self.times = Some(times);
    }

    /// Takes the next (row, column) frame, perhaps with its time, and returns the rows that are now
    /// final.
    ///
    /// A frame that is refused leaves the pipeline as it was.
    pub fn push(&mut self, frame: Array2<f32>, time: Option<f64>) -> Result<Vec<Estimate>, Error> {
        let time = time.map_or_else(
            || listed_time(&self.times, self.intake.frames),
            |time| Ok(Some(time)),
        )?;
        self.pool.clone().install(|| {
            self.intake.push(frame, time)?;
            self.drain()
        })
    }

    /// Ends the recording, and returns all the rows that were held back.
    pub fn finish(&mut self) -> Result<Vec<Estimate>, Error> {
        self.pool.clone().install(|| {
            self.intake.close()?;
            let mut rows = self.drain()?;
            rows.extend(self.last_rows()?);
            self.write_summary()?;
            Ok(rows)
        })
    }

    /// Tracks all `frames` and finishes. `sink` is called after each frame with the rows that are
    /// now final.
    ///
    /// The rows are those of [`push`](Self::push), but the next frame is read and prepared during
    /// the update.
    pub fn run<E: From<Error> + Send>(
        &mut self,
        frames: impl IntoIterator<Item = Result<Array2<f32>, E>, IntoIter: Send>,
        mut sink: impl FnMut(&[Estimate]) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let mut frames = frames.into_iter();
        self.pool.clone().install(|| {
            let mut next = next_frame(&mut self.intake, &self.times, &mut frames)?;
            self.start_engine()?;
            while let Some(frame) = next {
                let Self {
                    intake,
                    tracking,
                    times,
                    ..
                } = self;
                let (written, read) = rayon::join(
                    || sink(&tracking.step(frame)?),
                    || next_frame(intake, times, &mut frames),
                );
                written?;
                next = read?;
            }
            sink(&self.last_rows()?)?;
            Ok(self.write_summary()?)
        })
    }

    /// Reads only as many of `frames` as it takes to complete the settings, and tracks none.
    pub(crate) fn estimate(
        &mut self,
        frames: impl Iterator<Item = Result<Array2<f32>, Error>> + Send,
    ) -> Result<(), Error> {
        self.intake.archive = None;
        self.intake.keeps_objects = true;
        self.open(frames)
    }

    /// The next prepared frame, for which it takes as many of `frames` as it needs. It tracks none.
    #[cfg(feature = "render")]
    pub(crate) fn prepare(
        &mut self,
        frames: &mut (impl Iterator<Item = Result<Array2<f32>, Error>> + Send),
    ) -> Result<Option<tbd_model::Frame>, Error> {
        self.intake.archive = None;
        self.intake.keeps_objects = true;
        let next = self
            .pool
            .clone()
            .install(|| next_frame(&mut self.intake, &self.times, frames))?;
        Ok(next.map(|(prepared, _)| prepared.frame))
    }

    /// Prepares the frames that have come, for the report alone.
    pub(crate) fn survey(&mut self) -> Result<(), Error> {
        self.pool.clone().install(|| {
            self.intake.close()?;
            while self.intake.pop()?.is_some() {}
            Ok(())
        })
    }

    /// The settings with all estimates filled in, once enough frames have come. They give the same
    /// tracks.
    pub fn settings(&self) -> Option<&Settings> {
        let own = self
            .intake
            .started
            .as_ref()
            .map(|started| &started.settings);
        self.outcome
            .as_ref()
            .map(|outcome| &outcome.settings)
            .or(own)
    }

    /// Takes the units and the warnings of a recording's headers.
    pub(crate) fn describe(&mut self, headers: &Description) {
        self.input_warnings = headers.notes.iter().cloned().map(Warning::Input).collect();
        if let Some(units) = &mut self.tracking.units {
            units.take_from(headers);
            self.input_warnings
                .extend(headers.sky_fault.clone().map(Warning::UnknownProjection));
        }
    }

    pub(crate) fn given(&self) -> &Settings {
        &self.intake.given
    }

    /// Gives `other`, which has seen no frames, the same mask, times and parts.
    pub(crate) fn share_extras(&self, other: &mut Self) {
        other.intake = Intake::new(other.intake.given.clone(), self.intake.parts.clone(), None);
        other.intake.mask.clone_from(&self.intake.mask);
        other.times.clone_from(&self.times);
    }

    pub(crate) fn plan(&self) -> Option<&Plan> {
        self.intake.started.as_ref().map(|started| &started.plan)
    }

    /// The frame intervals before each of the first `count` frames, by the listed times.
    pub(crate) fn steps(&self, count: usize) -> Vec<f64> {
        let time = |frame: Option<usize>| self.times.as_ref()?.get(frame?).copied();
        (0..count)
            .map(|frame| {
                self.intake
                    .step(time(frame.checked_sub(1)), time(Some(frame)))
            })
            .collect()
    }

    /// What the user should know about the run so far.
    pub fn warnings(&self) -> Vec<Warning> {
        [self.input_warnings.clone(), self.own_warnings()].concat()
    }

    /// The warnings that are not about the files.
    pub(crate) fn own_warnings(&self) -> Vec<Warning> {
        match &self.outcome {
            Some(outcome) => outcome.warnings.clone(),
            None => self
                .intake
                .warnings(self.tracking.kept() > 0)
                .into_iter()
                .chain(self.tracking.warnings())
                .collect(),
        }
    }

    /// The noise found so far, and how many tracks were kept and rejected.
    pub fn report(&self) -> Report {
        if let Some(outcome) = &self.outcome {
            return outcome.report.clone();
        }
        let preparation = self
            .intake
            .started
            .as_ref()
            .map(|started| &started.front.preparation);
        Report {
            noise: preparation.map(|own| own.noise.clone()).unwrap_or_default(),
            background: preparation
                .map(|own| own.background.clone())
                .unwrap_or_default(),
            kept: self.tracking.kept(),
            rejected: self.tracking.rejected(),
            depth: self.tracking.depth,
        }
    }

    /// One summary for each track so far.
    pub fn summaries(&self) -> Vec<TrackSummary> {
        self.outcome.as_ref().map_or_else(
            || self.tracking.summaries(),
            |outcome| outcome.summaries.clone(),
        )
    }

    fn start_engine(&mut self) -> Result<(), Error> {
        if let Some(started) = self
            .intake
            .started
            .as_ref()
            .filter(|_| !self.tracking.has_started())
        {
            self.summary_file = self.create_summary()?;
            self.tracking.start(&started.plan)?;
        }
        Ok(())
    }

    /// The summary file, if the settings name one. That of tiles is written once they are joined.
    fn create_summary(&self) -> Result<Option<OutputFile>, Error> {
        let path = self
            .intake
            .given
            .summary
            .as_deref()
            .filter(|_| self.tracking.origin.is_none());
        Ok(path
            .map(|path| OutputFile::create(path, &self.inputs))
            .transpose()?)
    }

    fn last_rows(&mut self) -> Result<Vec<Estimate>, Error> {
        let deep = self.intake.archive.take().zip(self.intake.started.as_ref());
        let progress = &*self.observer.0;
        self.tracking.finish(
            deep.map(|(archive, started)| |rows| archive.search(&started.plan, rows, progress)),
        )
    }

    fn write_summary(&mut self) -> Result<(), Error> {
        let Some((mut file, path)) = self
            .summary_file
            .take()
            .zip(self.intake.given.summary.as_deref())
        else {
            return Ok(());
        };
        measure::write_summaries(&self.summaries(), &mut file)
            .map_err(|error| tbd_io::Error::new(path, error))?;
        Ok(file.commit()?)
    }

    fn drain(&mut self) -> Result<Vec<Estimate>, Error> {
        self.start_engine()?;
        let mut rows = Vec::new();
        while let Some(frame) = self.intake.pop()? {
            rows.extend(self.tracking.step(frame)?);
        }
        Ok(rows)
    }
}

fn listed_time(times: &Option<Vec<f64>>, frame: usize) -> Result<Option<f64>, Error> {
    let find = |times: &Vec<f64>| {
        times.get(frame).copied().ok_or_else(|| {
            Error::Input(format!(
                "there are more frames than the {} times",
                times.len()
            ))
        })
    };
    times.as_ref().map(find).transpose()
}

/// Passes one more frame to `intake`, or closes it.
fn feed<E: From<Error>>(
    intake: &mut Intake,
    times: &Option<Vec<f64>>,
    frames: &mut impl Iterator<Item = Result<Array2<f32>, E>>,
) -> Result<(), E> {
    match frames.next() {
        Some(frame) => Ok(intake.push(frame?, listed_time(times, intake.frames)?)?),
        None => Ok(intake.close()?),
    }
}

fn next_frame<E: From<Error>>(
    intake: &mut Intake,
    times: &Option<Vec<f64>>,
    frames: &mut impl Iterator<Item = Result<Array2<f32>, E>>,
) -> Result<Option<Timed>, E> {
    loop {
        let frame = intake.pop()?;
        if frame.is_some() || intake.closed {
            return Ok(frame);
        }
        feed(intake, times, frames)?;
    }
}
