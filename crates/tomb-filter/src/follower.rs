//! Following one known object, to compare models.

use std::fmt;

use rfs_core::{Error, Estimate, Stream};
use tbd_model::{Model, Patch};

use crate::cloud::{Cloud, Scratch, allow_dark};
use crate::gaussian::Gaussian;

/// The most evidence that one frame gives, and the chance that the object is dark in it.
const CEILING: f64 = 10.0;
const DARK: f64 = 0.01;

/// A particle filter for a single object that is known to exist.
///
/// The evidence that it gathers along a known track says which of several motion models fits best.
pub struct Follower {
    model: Model,
    cloud: Cloud,
    count: usize,
    scratch: Scratch,
}

impl fmt::Debug for Follower {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Follower").field("model", &self.model).finish_non_exhaustive()
    }
}

impl Follower {
    /// Starts at the position and intensity of `start`, with velocities from the birth model.
    pub fn new(model: Model, start: &Estimate, particles: usize, seed: u64) -> Result<Self, Error> {
        let count = Error::check_count("particles", particles, 1..=crate::MAX_PARTICLES)?;
        let (mut noise, mut particles) = (Stream::new(seed, start.track), model.no_particles());
        let mut states = particles.grow(count, 1.0);
        model.draw_newborn(states.reborrow(), &mut noise);
        let known = [(states.x, start.x, start.x_std), (states.y, start.y, start.y_std)];
        for (column, mean, spread) in known.into_iter().chain([(states.intensity, start.intensity, 0.0)]) {
            column.fill(Error::check("the starting state", mean, -1e14..=1e14)? as f32);
            noise.add_normal(column, Error::check("the starting spread", spread, 0.0..=1e6)? as f32);
        }
        Ok(Self { model, cloud: Cloud::new(particles, noise), count, scratch: Scratch::default() })
    }

    /// Follows the object into the next frame, loaded as `patch`, and returns the frame's evidence for it.
    ///
    /// That is the log-likelihood ratio of the prediction, bounded so that bright objects count by how well
    /// their place was predicted and not by their brightness.
    pub fn step(&mut self, patch: &Patch, step: f32, drift: [f32; 2]) -> f64 {
        let Self { model, cloud, scratch, .. } = self;
        if cloud.predict(model, step, drift) <= 0.0 {
            return 0.0;
        }
        scratch.patch.copy_from(patch, cloud.window(model));
        let support = cloud.weigh_alone(model, DARK, scratch);
        let needs_summary = cloud.particles.effective_count() < 100.0;
        let summary = if needs_summary { cloud.summary(scratch) } else { Gaussian::default() };
        cloud.resample(self.count, &summary, scratch);
        allow_dark(support.bounded(CEILING), DARK)
    }
}
