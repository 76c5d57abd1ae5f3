//! Settings of the paper's filter.

use rfs_core::Error;
use spa_assoc::Method;

use crate::MAX_PARTICLES;

/// How tracks share out the cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Association {
    /// A cell holds at most one object, and the marginals come from this method.
    Joint(Method),
    /// Each track ignores the others. This is an ablation.
    Independent,
}

/// Settings of [`crate::TombFilter`]. The defaults are the paper's.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TombSettings {
    /// Particles of each Bernoulli component.
    pub track_particles: usize,
    /// Particles of the Poisson part, between frames.
    pub poisson_particles: usize,
    /// The uniform particles that each frame's births stand for. An eighth as many are drawn, where the frame
    /// favours them, since resampling would drop the rest.
    pub birth_particles: usize,
    /// Components less likely than this leave the multi-Bernoulli part.
    pub recycle_threshold: f64,
    /// Whether they go to the Poisson part. Otherwise they are pruned, which is an ablation.
    pub recycle: bool,
    /// How tracks share out the cells.
    pub association: Association,
    /// Multiplies each likelihood by the intensity, as the paper prints it. This is an ablation:
    /// tracks then multiply on pure noise.
    pub printed_factor: bool,
    /// Components more likely than this are reported.
    pub report_threshold: f64,
    /// The most components to hold, which bounds the work per frame.
    pub max_tracks: usize,
    /// The seed of all random draws.
    pub seed: u64,
}

impl Default for TombSettings {
    fn default() -> Self {
        Self {
            track_particles: 3000,
            poisson_particles: 50_000,
            birth_particles: 50_000,
            recycle_threshold: 0.1,
            recycle: true,
            association: Association::Joint(Method::BeliefPropagation),
            printed_factor: false,
            report_threshold: 0.5,
            max_tracks: 2000,
            seed: 0,
        }
    }
}

impl TombSettings {
    pub(super) fn check(&self) -> Result<(), Error> {
        Error::check_count("track_particles", self.track_particles, 1..=MAX_PARTICLES)?;
        Error::check_count(
            "poisson_particles",
            self.poisson_particles,
            1..=MAX_PARTICLES,
        )?;
        Error::check_count("birth_particles", self.birth_particles, 1..=MAX_PARTICLES)?;
        Error::check("recycle_threshold", self.recycle_threshold, 1e-12..=1.0)?;
        Error::check("report_threshold", self.report_threshold, 0.0..=1.0)?;
        Error::check_count("max_tracks", self.max_tracks, 1..=1_000_000).map(drop)
    }
}
