//! A tracker with parts of the user's own.

use std::path::Path;
use std::sync::Arc;

use ndarray::{ArrayView3, s};
use rfs_core::{Estimate, MotionModel};
use tbd_io::Recording;
use tbd_model::PointSpread;
use tbd_prep::Stage;

use crate::plan::Parts;
use crate::{Error, Job, Pipeline, Settings};

/// Makes a [`Pipeline`] or a [`Job`] with a motion model, a spot or stages of your own.
///
/// All that they leave open is still estimated, tracks are still validated, and large files are still
/// tracked in tiles. See the example `own_parts`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    settings: Settings,
    parts: Parts,
}

impl Pipeline {
    /// Starts a pipeline that takes parts of your own.
    pub fn builder(settings: &Settings) -> Builder {
        Builder::new(settings)
    }
}

impl Builder {
    pub(super) fn new(settings: &Settings) -> Self {
        Self {
            settings: settings.clone(),
            parts: Parts::default(),
        }
    }

    /// How objects move, and change in intensity. Of the settings of motion, only `speed` and
    /// `max_speed` still count, for new objects.
    ///
    /// The detector has motions of its own. Set `detect` to false if plain objects need this one too.
    pub fn motion(mut self, motion: impl MotionModel + 'static) -> Self {
        self.parts.motion = Some(Arc::new(motion));
        self
    }

    /// The spot of every object, with a peak of 1. It takes the place of `psf_sigma` and `psf_shape`.
    /// `detect` is then false unless it is given, since the detector would part a spot of several lobes.
    pub fn spot(mut self, spot: impl PointSpread + 'static) -> Self {
        self.parts.spot = Some(Arc::new(spot));
        self
    }

    /// A stage that sees the raw frames before anything else does, and changes their values. `make` is
    /// called for each reading of the frames, and for each tile.
    pub fn raw_stage<S: Stage + 'static>(
        mut self,
        make: impl Fn() -> S + Send + Sync + 'static,
    ) -> Self {
        self.parts.raw.push(Arc::new(move || Box::new(make())));
        self
    }

    /// A stage that sees the frames in noise units, just before the filter. Estimation shows it a part
    /// of large frames.
    pub fn stage<S: Stage + 'static>(
        mut self,
        make: impl Fn() -> S + Send + Sync + 'static,
    ) -> Self {
        self.parts.prepared.push(Arc::new(move || Box::new(make())));
        self
    }

    /// A pipeline, as from [`Pipeline::new`].
    pub fn build(self) -> Result<Pipeline, Error> {
        Pipeline::with_parts(&self.settings, self.parts)
    }

    /// A job for files, as from [`Job::open`].
    pub fn open<P: AsRef<Path>>(self, inputs: &[P]) -> Result<Job, Error> {
        self.settings.check()?;
        let recording = self.settings.open(inputs)?;
        self.job(recording)
    }

    /// A job for a recording that is open, as from [`Job::new`].
    pub fn job(self, recording: Recording) -> Result<Job, Error> {
        Job::with_parts(recording, &self.settings, self.parts)
    }

    /// Tracks a (time, row, column) stack that is in memory, as [`track`](crate::track) does.
    pub fn track(self, frames: ArrayView3<'_, f32>) -> Result<Vec<Estimate>, Error> {
        let (count, height, width) = frames.dim();
        let selection = self
            .settings
            .selection(Some(count), Some((height, width)))?;
        let [rows, columns] = selection.region.clone().unwrap_or([0..height, 0..width]);
        let numbers = selection.pick(&Vec::from_iter(0..count));
        let count = numbers.len();
        let from = |start: usize| {
            let part = |&at: &usize| frames.slice(s![at, rows.clone(), columns.clone()]);
            numbers[start..]
                .iter()
                .map(part)
                .map(|own| Ok::<_, Error>(own.to_owned()))
        };
        self.settings.refuse_channels()?;
        let mut pipeline = Pipeline::for_part(&self.settings, self.parts, &selection)?;
        let mut rest = from(0);
        pipeline.open(&mut rest)?;
        if pipeline.look_further(count, |start| Ok(from(start)))? {
            rest = from(0);
        }
        let mut rows = Vec::new();
        pipeline.run(rest, |found| {
            rows.extend_from_slice(found);
            Ok(())
        })?;
        Ok(rows)
    }
}
