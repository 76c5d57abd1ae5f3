//! Settings of the filter for overlapping objects.

use rfs_core::Error;

/// Settings of [`crate::OverlapFilter`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct OverlapSettings {
    /// The usual number of particles of a track. Each has from half to twice that, by its
    /// uncertainty.
    pub track_particles: usize,
    /// Particles of the Poisson part per cell. Half as many again are drawn for each frame's
    /// births.
    pub particles_per_cell: f64,
    /// A peak of the Poisson part with this many expected objects becomes a track.
    pub start_threshold: f64,
    /// A track that was never confirmed is recycled when it is less likely than this.
    pub recycle_threshold: f64,
    /// Tracks more likely than this are reported.
    pub report_threshold: f64,
    /// The probability that an object gives no signal in a frame.
    pub dark_probability: f64,
    /// Whether each track learns how its object blinks, and new tracks start from what the others
    /// have shown.
    pub learns_blinking: bool,
    /// Whether each track learns the width of its spot, where the sensor [can
    /// fit](tbd_model::Sensor::can_fit) it.
    pub own_widths: bool,
    /// The most that one frame adds to a track's log-odds of existence. A ceiling near 10 keeps
    /// one-frame glints from being reported; infinity gives the model's exact update.
    pub evidence_ceiling: f64,
    /// The most tracks to hold, which bounds the work per frame.
    pub max_tracks: usize,
    /// The seed of all random draws.
    pub seed: u64,
}

impl Default for OverlapSettings {
    fn default() -> Self {
        Self {
            track_particles: 800,
            particles_per_cell: 1.0,
            start_threshold: 0.04,
            recycle_threshold: 0.01,
            report_threshold: 0.5,
            dark_probability: 0.0,
            learns_blinking: false,
            own_widths: false,
            evidence_ceiling: f64::INFINITY,
            max_tracks: 20_000,
            seed: 0,
        }
    }
}

impl OverlapSettings {
    pub(super) fn check(&self, cells: usize) -> Result<(), Error> {
        Error::check_count(
            "track_particles",
            self.track_particles,
            16..=crate::MAX_PARTICLES,
        )?;
        Error::check(
            "particles_per_cell",
            self.particles_per_cell,
            0.01..=(3e8 / cells as f64).min(1000.0),
        )?;
        Error::check("start_threshold", self.start_threshold, 1e-6..=1.0)?;
        Error::check(
            "recycle_threshold",
            self.recycle_threshold,
            1e-9..=self.start_threshold,
        )?;
        Error::check("report_threshold", self.report_threshold, 0.0..=1.0)?;
        Error::check("dark_probability", self.dark_probability, 0.0..=0.9)?;
        Error::check(
            "evidence_ceiling",
            self.evidence_ceiling,
            1.0..=f64::INFINITY,
        )?;
        Error::check_count("max_tracks", self.max_tracks, 1..=1_000_000).map(drop)
    }
}
