//! Settings of the T-MB filter.

use rfs_core::Error;

/// Settings of [`crate::TmbFilter`]. The defaults are those of the study in arXiv 2109.01490, with
/// merging.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TmbSettings {
    /// Particles of each component.
    pub track_particles: usize,
    /// A cell above this starts a component in the next frame. It applies to the value in noise
    /// units when objects light one cell, and otherwise to local peaks of the matched filter, in
    /// units of its σ.
    pub birth_threshold: f64,
    /// The probability of existence that a component starts with.
    pub birth_existence: f64,
    /// Components less likely than this are dropped.
    pub prune_threshold: f64,
    /// Merges components within one cell (or spot width) of each other, and starts none under a
    /// confirmed track. Without it, each bright cell of a tracked object starts another copy of the
    /// object.
    pub merge: bool,
    /// Components more likely than this are reported.
    pub report_threshold: f64,
    /// The most components to hold, which bounds the work per frame.
    pub max_tracks: usize,
    /// The seed of all random draws.
    pub seed: u64,
}

impl Default for TmbSettings {
    /// The birth threshold is the study's for its fainter objects, of intensity 4.
    fn default() -> Self {
        Self::for_intensity(4.0)
    }
}

impl TmbSettings {
    /// The study's settings for objects of a known intensity γ: a birth threshold of 1.5 √(γ + 1).
    pub fn for_intensity(intensity: f64) -> Self {
        Self {
            track_particles: 3000,
            birth_threshold: 1.5 * (intensity + 1.0).sqrt(),
            birth_existence: 1e-4,
            prune_threshold: 1e-4,
            merge: true,
            report_threshold: 0.5,
            max_tracks: 2000,
            seed: 0,
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        Error::check_count("track_particles", self.track_particles, 1..=4_000_000)?;
        Error::check("birth_threshold", self.birth_threshold, 0.0..=1e6)?;
        Error::check("birth_existence", self.birth_existence, 0.0..=1.0)?;
        Error::check("prune_threshold", self.prune_threshold, 1e-12..=1.0)?;
        Error::check("report_threshold", self.report_threshold, 0.0..=1.0)?;
        Error::check_count("max_tracks", self.max_tracks, 1..=1_000_000).map(drop)
    }
}
