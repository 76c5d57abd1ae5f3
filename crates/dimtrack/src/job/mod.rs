//! Tracking a whole recording.

mod batch;
mod builder;
mod inspection;
mod tiled;

use std::fmt;
use std::path::Path;

use ndarray::{Array2, ArrayView3};
use rfs_core::Estimate;
use tbd_io::{Description, Recording, Selection};
use tbd_model::Grid;

use crate::deep::Archive;
use crate::pipeline::{Extent, frames_from};
use crate::plan::{Parts, Plan, memory};
use crate::{Error, Pipeline, Report, Settings, Tiling, Warning};
pub use batch::{Batch, BatchEntry, BatchStatus};
pub use builder::Builder;
pub use inspection::Inspection;

/// Tracks a (time, row, column) stack that is in memory.
pub fn track(frames: ArrayView3<'_, f32>, settings: &Settings) -> Result<Vec<Estimate>, Error> {
    Builder::new(settings).track(frames)
}

/// A recording on disk or in a pipe, with the pipeline that will track it.
#[derive(Debug)]
pub struct Job {
    pub(crate) source: Source,
    pub(crate) pipeline: Pipeline,
    /// The settings as the user gave them, without the preset's.
    pub(crate) given: Settings,
    /// The part of the recording that `source` gives.
    pub(crate) selection: Selection,
    /// The splits and merges that a page is to show, if they are known.
    #[cfg(feature = "render")]
    pub(crate) links: Option<Vec<crate::Link>>,
    /// Only for files, which can be read again for each tile.
    pub(crate) tiling: Option<Tiling>,
}

type Watcher = dyn FnMut(usize) -> Result<(), Error> + Send;

/// The frames of a recording, and who is told how many have been read.
pub(crate) struct Source {
    pub(crate) recording: Recording,
    read: usize,
    is_over: bool,
    pub(crate) watcher: Box<Watcher>,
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
        let frame = self.recording.next();
        self.is_over = frame.is_none();
        let frame = frame?;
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

    /// A job for a recording that is open. Times in its headers are used unless the settings name
    /// others.
    pub fn new(recording: Recording, settings: &Settings) -> Result<Self, Error> {
        Self::with_parts(recording, settings, Parts::default())
    }

    fn with_parts(recording: Recording, settings: &Settings, parts: Parts) -> Result<Self, Error> {
        let whole = recording.description();
        let selection = settings.selection(whole.frames, Some((whole.height, whole.width)))?;
        let mut pipeline = Pipeline::for_part(settings, parts, &selection)?;
        check_extent(&pipeline.extent, settings, whole)?;
        pipeline.take_headers(whole);
        let recording = match selection == Selection::default() {
            true => recording,
            false => recording.select(&selection)?,
        };
        let description = recording.description();
        let shape = (description.height, description.width);
        let tiling = Tiling::new(shape, settings)?.filter(|_| !description.files.is_empty());
        let tile = tiling.as_ref().and_then(|tiling| tiling.tiles().pop());
        let held = tile.map_or(shape, |tile| (tile.rows.len(), tile.columns.len()));
        check_memory(held, description.frames, pipeline.given())?;
        pipeline.describe(description);
        pipeline.inputs.extend_from_slice(&description.files);
        let source = Source {
            recording,
            read: 0,
            is_over: false,
            watcher: Box::new(|_| Ok(())),
        };
        Ok(Self {
            source,
            pipeline,
            given: settings.clone(),
            selection,
            #[cfg(feature = "render")]
            links: None,
            tiling,
        })
    }

    /// How many tiles the frames are tracked in. With more than one, all rows come at the end.
    pub fn tiles(&self) -> usize {
        self.tiling
            .as_ref()
            .map_or(1, |tiling| tiling.tiles().len())
    }

    /// Readies the job for work on whole frames, unless only their tiles have room.
    pub(crate) fn prepare_whole(&mut self) -> Result<(), Error> {
        let Description {
            height,
            width,
            frames,
            ..
        } = *self.description();
        check_memory((height, width), frames, self.pipeline.given())?;
        self.pipeline.look_ahead_in(&self.source.recording)
    }

    /// Makes the pipeline one that has estimated the settings, on whole frames or on those of one
    /// tile. `look` is shown each frame that it takes from the source.
    pub(crate) fn run_estimation(
        &mut self,
        mut look: impl FnMut(&Array2<f32>) + Send,
    ) -> Result<(), Error> {
        match &self.tiling {
            Some(tiling) => self.pipeline = self.estimate_tile(tiling)?,
            None => {
                let frames = self.source.by_ref();
                self.pipeline
                    .estimate(frames.inspect(|frame| frame.iter().for_each(&mut look)))?;
                if self.pipeline.look_further_in(&self.source.recording)? {
                    self.pipeline
                        .estimate(frames_from(&self.source.recording, 0)?)?;
                }
            }
        }
        Ok(())
    }

    /// How the recording is read. With `frame_range` or `region`, its sizes and times are the part's.
    pub fn description(&self) -> &Description {
        self.source.description()
    }

    /// Has `watcher` told how many frames have been read, after each. An error from it ends the
    /// work.
    pub fn on_frame(&mut self, watcher: impl FnMut(usize) -> Result<(), Error> + Send + 'static) {
        self.source.watcher = Box::new(watcher);
    }

    /// The pipeline, to give it a mask or times.
    pub fn pipeline_mut(&mut self) -> &mut Pipeline {
        &mut self.pipeline
    }

    /// Reads the first frames, or more if those show no object or only slow ones, and returns the
    /// settings with all estimates filled in.
    pub fn estimate(mut self) -> Result<Settings, Error> {
        self.run_estimation(|_| ())?;
        self.pipeline.settings().cloned().ok_or_else(no_frames)
    }

    /// Like [`estimate`](Self::estimate), and also reports on the noise and the background of those
    /// frames.
    pub fn survey(mut self) -> Result<(Settings, Report), Error> {
        self.run_estimation(|_| ())?;
        self.pipeline.survey()?;
        Ok((
            self.pipeline.settings().cloned().ok_or_else(no_frames)?,
            self.pipeline.report(),
        ))
    }

    /// Tracks the recording. `sink` is called after each frame with the rows that are now final.
    ///
    /// Returns the settings with all estimates filled in, and the warnings.
    pub fn run<E: From<Error> + Send>(
        self,
        sink: impl FnMut(&[Estimate]) -> Result<(), E> + Send,
    ) -> Result<(Settings, Vec<Warning>), E> {
        let pipeline = self.complete(sink)?;
        Ok((
            pipeline.settings().cloned().ok_or_else(no_frames)?,
            pipeline.warnings(),
        ))
    }

    /// Like [`run`](Self::run), but returns the finished pipeline, which also has the report and
    /// the summaries.
    pub fn complete<E: From<Error> + Send>(
        mut self,
        mut sink: impl FnMut(&[Estimate]) -> Result<(), E> + Send,
    ) -> Result<Pipeline, E> {
        if let Description {
            frames: Some(1),
            files,
            stored_shape,
            ..
        } = self.description()
            && let Some(file) = files.first()
        {
            let cause = format!(
                "this is a single image of shape {stored_shape:?}, but tracking needs a \
                 series: a stack of 3 dimensions (time, row, column), or several files. \
                If each of its rows is one time, give --axes tx"
            );
            return Err(Error::Input(format!("{}: {cause}", file.display())).into());
        }
        if let Some(tiling) = self.tiling.take() {
            let rows = self.run_tiles(&tiling)?;
            let mut rest = &rows[..];
            for frame in 0..=self.description().frames.unwrap_or(0) {
                let frame = self.selection.frame(frame);
                let own = rest.split_off(..rest.partition_point(|row| row.frame <= frame));
                sink(own.unwrap_or_default())?;
            }
            return Ok(self.pipeline);
        }
        let Description { height, width, .. } = *self.description();
        if let Some(side) = self.given.tile.filter(|&side| side < height.max(width)) {
            let cause = "tiles need a recording that can be read again: save the frames to a file";
            return Err(Error::Input(format!("tile is {side}, but {cause}")).into());
        }
        self.pipeline.measure_on(&self.source.recording)?;
        self.pipeline.open(&mut self.source)?;
        if self.given.frame_range.is_some() && self.source.read < 2 && self.source.is_over {
            return Err(self
                .given
                .refuse_range(self.source.recording.frames_passed())
                .into());
        }
        if self.pipeline.look_further_in(&self.source.recording)? {
            self.source.recording = self.source.recording.reopen_at(0).map_err(Error::from)?;
            self.source.read = 0;
        }
        self.pipeline
            .run(self.source.by_ref().map(|frame| Ok(frame?)), sink)?;
        self.pipeline.describe(self.source.description());
        self.pipeline.settings().ok_or_else(no_frames)?;
        Ok(self.pipeline)
    }
}

/// Checks that the files of times and of the mask suit the recording.
fn check_extent(extent: &Extent, settings: &Settings, whole: &Description) -> Result<(), Error> {
    let refuse =
        |path: &Path, cause: String| Err(Error::Input(format!("{}: {cause}", path.display())));
    if let (Some(path), Some(times), Some(frames)) = (&settings.times, extent.times, whole.frames)
        && times != frames
    {
        return refuse(path, format!("there are {times} times for {frames} frames"));
    }
    let Description { height, width, .. } = *whole;
    match settings.mask.as_ref().zip(extent.mask) {
        Some((path, (rows, columns))) if (rows, columns) != (height, width) => refuse(
            path,
            format!(
                "the mask has {rows} × {columns} pixels, but the frames have {height} × {width}"
            ),
        ),
        _ => Ok(()),
    }
}

fn check_memory(
    (height, width): (usize, usize),
    frames: Option<usize>,
    settings: &Settings,
) -> Result<(), Error> {
    if let Some(frames) = frames.filter(|_| settings.deep == Some(true)) {
        Archive::check_room(height * width, frames)?;
    }
    memory::check_run(&Plan::new(settings, Grid::new(width, height)?), frames)
}

pub(crate) fn no_frames() -> Error {
    Error::Input("the input is empty: it has no frames".into())
}
