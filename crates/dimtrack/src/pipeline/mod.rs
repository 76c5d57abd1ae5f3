//! The way of a frame: check, prepare, filter, smooth, vet.

mod front;
mod intake;
mod later;
mod part;
mod tile;
mod trackers;
mod tracking;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use ndarray::Array2;
use rayon::{ThreadPool, ThreadPoolBuilder};
use rfs_core::Estimate;
use tbd_io::{OutputFile, Recording, Selection};

use crate::deep::Progress;
use crate::measure::Photometer;
use crate::plan::{Parts, Plan};
use crate::{Description, Error, Report, Settings, TrackSummary, Warning, measure};
use intake::{Intake, Timed};
pub(crate) use later::frames_from;
use part::Picker;
pub(crate) use tile::Outcome;
use tracking::Tracking;

/// A tracker that is fed raw frames one at a time.
///
/// It holds the first frames back, estimates from them all that the settings leave open, and from
/// then on returns rows as they become final. With `deep` or `lineage`, none is final before the end. It takes
/// frames whole, whatever the setting `tile` says.
#[derive(Debug)]
pub struct Pipeline {
    intake: Intake,
    tracking: Tracking,
    /// Only if it is given all frames, and is to track a part.
    picker: Option<Picker>,
    pub(crate) extent: Extent,
    /// The times that frames take if they bring none.
    pub(crate) times: Option<Vec<f64>>,
    /// The files that a summary must not overwrite.
    pub(crate) inputs: Vec<PathBuf>,
    summary_file: Option<OutputFile>,
    /// Whether it writes the summary file that the settings name, or leaves that to its caller.
    pub(crate) writes_summary: bool,
    pool: Arc<ThreadPool>,
    observer: Observer,
    input_warnings: Vec<Warning>,
    /// What the tiles of a job have found, which then stands for this pipeline's own.
    outcome: Option<Outcome>,
}

/// The sizes of the mask and of the list of times as they were given, for the whole recording.
#[derive(Debug, Default)]
pub(crate) struct Extent {
    pub(crate) mask: Option<(usize, usize)>,
    pub(crate) times: Option<usize>,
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
        let selection = settings.selection(None, None)?;
        let pipeline = Self::for_part(settings, parts, &selection)?;
        settings.refuse_channels()?;
        Ok(Self {
            picker: (selection != Selection::default()).then(Picker::default),
            ..pipeline
        })
    }

    /// A pipeline that is given only the frames and pixels of `selection`.
    pub(crate) fn for_part(
        settings: &Settings,
        parts: Parts,
        selection: &Selection,
    ) -> Result<Self, Error> {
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
        let mut pipeline = Self {
            tracking: Tracking::new(&settings, selection),
            intake: Intake::new(settings, parts, None),
            picker: None,
            extent: Extent::default(),
            times: None,
            inputs,
            summary_file: None,
            writes_summary: true,
            pool,
            observer: Observer(Arc::new(|_| ())),
            input_warnings: Vec::new(),
            outcome: None,
        };
        mask.into_iter().for_each(|mask| pipeline.set_mask(mask));
        times
            .into_iter()
            .for_each(|times| pipeline.set_times(times));
        if pipeline.tracking.photometer.is_some() {
            pipeline.measure_flux();
        }
        Ok(pipeline)
    }

    /// Has the summaries know their tracks' flux, which they otherwise do only with all columns or a
    /// summary file. It must come before the first frame. A stream's frames are then held until their rows
    /// are final.
    pub fn measure_flux(&mut self) {
        if self.intake.frames == 0
            && self
                .tracking
                .photometer
                .get_or_insert_with(Photometer::holding)
                .holds()
        {
            self.intake.raw = Some(Default::default());
        }
    }

    /// Has any light measured on a second reading of `recording`, if there can be one.
    pub(crate) fn measure_on(&mut self, recording: &Recording) -> Result<(), Error> {
        let given = &self.intake.given;
        if !recording.can_reopen() {
            return given.refuse_channels();
        }
        if let Some(photometer) = &mut self.tracking.photometer {
            let channels = given.measure_channels.as_deref().unwrap_or_default();
            *photometer = Photometer::rereading(recording, channels)?;
            self.intake.raw = None;
        }
        Ok(())
    }

    /// Has `progress` told, from any thread, the share that is done of each round of the deep
    /// search.
    pub fn on_deep_progress(&mut self, progress: impl Fn(f64) + Send + Sync + 'static) {
        self.observer = Observer(Arc::new(progress));
    }

    /// Takes the next (row, column) frame, perhaps with its time, and returns the rows that are now
    /// final.
    ///
    /// A frame that is refused leaves the pipeline as it was.
    pub fn push(&mut self, frame: Array2<f32>, time: Option<f64>) -> Result<Vec<Estimate>, Error> {
        let Some(frame) = self.pick(frame, time)? else {
            return Ok(Vec::new());
        };
        self.pool.clone().install(|| {
            let time = time.map_or_else(
                || listed_time(&self.times, self.intake.frames),
                |time| Ok(Some(time)),
            );
            let pushed = time.and_then(|time| self.intake.push(frame, time));
            pushed.inspect_err(|_| self.picker.iter_mut().for_each(Picker::undo))?;
            self.drain()
        })
    }

    /// Ends the recording, and returns all the rows that were held back.
    pub fn finish(&mut self) -> Result<Vec<Estimate>, Error> {
        if let Some(picker) = &self.picker {
            picker.check_end(&self.intake.given)?;
        }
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
    /// The rows are those of [`push`](Self::push), but the next frames are read and prepared during
    /// the update.
    pub fn run<E: From<Error> + Send>(
        &mut self,
        frames: impl IntoIterator<Item = Result<Array2<f32>, E>, IntoIter: Send>,
        mut sink: impl FnMut(&[Estimate]) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let mut frames = frames.into_iter();
        if self.picker.is_some() {
            for frame in frames {
                sink(&self.push(frame?, None)?)?;
            }
            return sink(&self.finish()?);
        }
        self.pool.clone().install(|| {
            let mut next = Vec::from_iter(next_frame(&mut self.intake, &self.times, &mut frames)?);
            self.start_engine()?;
            let count = self.plan().map_or(1, batch_size);
            let mut read: Result<(), E> = Ok(());
            while !next.is_empty() {
                let Self {
                    intake,
                    tracking,
                    times,
                    ..
                } = self;
                let batch = std::mem::take(&mut next);
                let written;
                (written, read) = rayon::join(
                    || {
                        batch
                            .into_iter()
                            .try_for_each(|frame| -> Result<(), E> { sink(&tracking.step(frame)?) })
                    },
                    || {
                        read?;
                        while next.len() < count
                            && let Some(frame) = next_frame(intake, times, &mut frames)?
                        {
                            next.push(frame);
                        }
                        Ok::<_, E>(())
                    },
                );
                written?;
            }
            read?;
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
        Ok(next.map(|own| own.prepared.frame))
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

    /// Takes the units of a whole recording's headers, and its times unless others are listed.
    pub(crate) fn take_headers(&mut self, headers: &Description) {
        if let Some(times) = headers.times.clone().filter(|_| self.times.is_none()) {
            self.set_times(times);
        }
        if let Some(units) = &mut self.tracking.units {
            units.take_from(headers);
        }
    }

    /// Takes the warnings of a recording's headers.
    pub(crate) fn describe(&mut self, headers: &Description) {
        self.input_warnings = headers.notes.iter().cloned().map(Warning::Input).collect();
        let fault = headers
            .sky_fault
            .clone()
            .filter(|_| self.tracking.units.is_some());
        self.input_warnings
            .extend(fault.map(Warning::UnknownProjection));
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
            if let Some(photometer) = &mut self.tracking.photometer {
                photometer.mask.clone_from(&self.intake.mask);
            }
            self.tracking.start(&started.plan)?;
        }
        Ok(())
    }

    /// The summary file, if it is to write one.
    fn create_summary(&self) -> Result<Option<OutputFile>, Error> {
        let path = self
            .intake
            .given
            .summary
            .as_deref()
            .filter(|_| self.writes_summary);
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

/// The frames that are prepared while as many are tracked. The detector works in long rounds, parts of which keep
/// only one thread busy.
fn batch_size(plan: &Plan) -> usize {
    /// Two batches then take 16 MiB, or twice that with variances.
    const CELLS: usize = 1 << 21;
    match plan.detects() {
        true => (CELLS / plan.grid.cells()).clamp(1, plan.window / 2),
        false => 1,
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
