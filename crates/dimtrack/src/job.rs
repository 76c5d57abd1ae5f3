//! Tracking a whole recording.

use std::fmt;
use std::path::Path;

use ndarray::{Array2, ArrayView3};
use rfs_core::Estimate;
use tbd_io::{Description, Recording};
use tbd_model::Grid;

use crate::deep::Archive;
use crate::plan::Plan;
use crate::{Error, Pipeline, Report, Sensitivity, Settings, Warning, memory};

/// Tracks a (time, row, column) stack that is in memory.
pub fn track(frames: ArrayView3<'_, f32>, settings: &Settings) -> Result<Vec<Estimate>, Error> {
    let mut rows = Vec::new();
    Pipeline::new(settings)?.run(
        frames.outer_iter().map(|frame| Ok::<_, Error>(frame.to_owned())),
        |found| {
            rows.extend_from_slice(found);
            Ok(())
        },
    )?;
    Ok(rows)
}

/// A recording on disk or in a pipe, with the pipeline that will track it.
#[derive(Debug)]
pub struct Job {
    pub(crate) source: Source,
    pub(crate) pipeline: Pipeline,
    /// The settings as the user gave them, without the preset's.
    pub(crate) given: Settings,
}

type Watcher = dyn FnMut(usize) -> Result<(), Error> + Send;

/// The frames of a recording, and who is told how many have been read.
pub(crate) struct Source {
    recording: Recording,
    read: usize,
    watcher: Box<Watcher>,
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.recording.fmt(f)
    }
}

impl Source {
    pub(crate) fn description(&self) -> &Description {
        self.recording.description()
    }
}

impl Iterator for Source {
    type Item = Result<Array2<f32>, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let frame = self.recording.next()?;
        self.read += 1;
        Some((self.watcher)(self.read).and_then(|()| Ok(frame?)))
    }
}

impl Job {
    /// Opens a stack, a folder of frames or a list of files, as the settings say.
    pub fn open<P: AsRef<Path>>(inputs: &[P], settings: &Settings) -> Result<Self, Error> {
        settings.check()?;
        Self::new(settings.open(inputs)?, settings)
    }

    /// A job for a recording that is open. Times in its headers are used unless the settings name others.
    pub fn new(recording: Recording, settings: &Settings) -> Result<Self, Error> {
        let (description, mut pipeline) = (recording.description(), Pipeline::new(settings)?);
        if let (Some(path), Some(times), Some(frames)) =
            (&settings.times, &pipeline.times, description.frames)
            && times.len() != frames
        {
            return Err(Error::Input(format!(
                "{}: there are {} times for {frames} frames",
                path.display(),
                times.len()
            )));
        }
        if let Some(path) = &settings.mask
            && let Some((rows, columns)) =
                pipeline.mask_shape().filter(|&shape| shape != (description.height, description.width))
        {
            let sizes = format!(
                "{rows} × {columns} pixels, but the frames have {} × {}",
                description.height, description.width
            );
            return Err(Error::Input(format!("{}: the mask has {sizes}", path.display())));
        }
        if let Some(frames) = description.frames.filter(|_| settings.deep == Some(true)) {
            Archive::check_room(description.height * description.width, frames)?;
        }
        let grid = Grid::new(description.width, description.height)?;
        memory::check_run(&Plan::new(pipeline.given(), grid), description.frames)?;
        pipeline.times = pipeline.times.or_else(|| description.times.clone());
        pipeline.describe(description);
        pipeline.inputs.extend_from_slice(&description.files);
        let source = Source { recording, read: 0, watcher: Box::new(|_| Ok(())) };
        Ok(Self { source, pipeline, given: settings.clone() })
    }

    /// How the recording is read.
    pub fn description(&self) -> &Description {
        self.source.description()
    }

    /// Has `watcher` told how many frames have been read, after each. An error from it ends the work.
    pub fn on_frame(&mut self, watcher: impl FnMut(usize) -> Result<(), Error> + Send + 'static) {
        self.source.watcher = Box::new(watcher);
    }

    /// The pipeline, to give it a mask or times.
    pub fn pipeline_mut(&mut self) -> &mut Pipeline {
        &mut self.pipeline
    }

    /// Reads the first frames, and returns the settings with all estimates filled in.
    pub fn estimate(mut self) -> Result<Settings, Error> {
        self.pipeline.estimate(self.source)?;
        self.pipeline.settings().cloned().ok_or_else(no_frames)
    }

    /// Like [`estimate`](Self::estimate), and also reports on the noise and the background of those frames.
    pub fn survey(mut self) -> Result<(Settings, Report), Error> {
        self.pipeline.estimate(self.source)?;
        self.pipeline.survey()?;
        Ok((self.pipeline.settings().cloned().ok_or_else(no_frames)?, self.pipeline.report()))
    }

    /// Measures how faint an object would have been found, as [`Sensitivity::measure`] does.
    pub fn sensitivity(
        self,
        progress: impl FnMut(f64, f64) -> Result<(), Error>,
    ) -> Result<Sensitivity, Error> {
        let Self { source, pipeline, .. } = self;
        Sensitivity::measure(source, pipeline.given(), |other| pipeline.share_extras(other), progress)
    }

    /// Tracks the recording. `sink` is called after each frame with the rows that are now final.
    ///
    /// Returns the settings with all estimates filled in, and the warnings.
    pub fn run<E: From<Error> + Send>(
        self,
        sink: impl FnMut(&[Estimate]) -> Result<(), E> + Send,
    ) -> Result<(Settings, Vec<Warning>), E> {
        let pipeline = self.complete(sink)?;
        Ok((pipeline.settings().cloned().ok_or_else(no_frames)?, pipeline.warnings()))
    }

    /// Like [`run`](Self::run), but returns the finished pipeline, which also has the report and the summaries.
    pub fn complete<E: From<Error> + Send>(
        mut self,
        sink: impl FnMut(&[Estimate]) -> Result<(), E> + Send,
    ) -> Result<Pipeline, E> {
        if let Description { frames: Some(1), files, stored_shape, .. } = self.description()
            && let Some(file) = files.first()
        {
            let cause = format!(
                "this is a single image of shape {stored_shape:?}, but tracking needs a series: a stack of 3 dimensions (time, row, column), or several files"
            );
            return Err(Error::Input(format!("{}: {cause}", file.display())).into());
        }
        self.pipeline.run(self.source.by_ref().map(|frame| Ok(frame?)), sink)?;
        self.pipeline.describe(self.source.description());
        self.pipeline.settings().ok_or_else(no_frames)?;
        Ok(self.pipeline)
    }
}

pub(crate) fn no_frames() -> Error {
    Error::Input("the input is empty: it has no frames".into())
}
