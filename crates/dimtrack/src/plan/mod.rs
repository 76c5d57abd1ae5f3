//! Settings with nothing left open.

mod geometry;
pub(crate) mod memory;
mod parts;

use tbd_model::{Grid, RingedSpot};

use crate::{
    Background, Filter, Fluctuation, GridKind, Motion, Noise, Polarity, Preset, Scale, Settings,
};
pub(crate) use geometry::Geometry;
pub(crate) use parts::Parts;

/// The bytes that the background's window, and the smoother's lag, may each take by default.
const MEMORY: usize = 1 << 31;
/// The most frames of a window that is lengthened for slow objects, and the most pixels in all of them. Those
/// are as many as the usual window has of a megapixel.
const LONGEST_WINDOW: usize = 512;
const WINDOW_PIXELS: usize = 1 << 26;
/// The most particles that all tracks together may have.
const ALL_PARTICLES: usize = 200_000_000;
/// The usual particles of a track.
const PARTICLES: usize = 800;
/// A cell says nothing of the place within it, so its tracks need this many times as many, which also cost less.
pub(crate) const ONE_CELL_PARTICLES: usize = 2;
/// The births of the paper's study, in objects for each cell and frame.
const PAPER_BIRTHS: f64 = 4.0 / 4096.0 / 4096.0;
/// The mean life of an object in frames, unless the tracks show a much shorter one.
pub(crate) const LONG_LIFE: f64 = 200.0;
/// The rate of switches of objects that all keep to their motion. It lets each track have its own.
pub(crate) const RARE_SWITCHES: f64 = 0.002;

macro_rules! plan {
    ($($name:ident: $type:ty = $default:expr,)*) => {
        /// All that the tracks depend on. Each field but the first six has the meaning of the
        /// setting of its name.
        #[derive(Clone, Debug, PartialEq)]
        pub(crate) struct Plan {
            pub(crate) grid: Grid,
            pub(crate) geometry: Geometry,
            /// Whether the model is the paper's.
            pub(crate) paper: bool,
            /// Whether tracks are held against the frames, if only for their summaries.
            pub(crate) measures: bool,
            /// Whether it searches for new objects in full, however few particles a track has.
            pub(crate) is_trial: bool,
            pub(crate) parts: Parts,
            $(pub(crate) $name: $type,)*
        }

        impl Plan {
            fn defaults(grid: Grid, geometry: Geometry, paper: bool) -> Self {
                Self { grid, geometry, paper, measures: true, is_trial: false, parts: Parts::default(), $($name: $default,)* }
            }

            /// This plan, with the values that the user gave in place of its own.
            pub(crate) fn overruled_by(mut self, given: &Settings) -> Self {
                $(if let Some(value) = &given.$name {
                    self.$name.clone_from(value);
                })*
                self
            }

            /// `given`, completed so that it leads to this plan without any estimation.
            pub(crate) fn complete(&self, given: &Settings) -> Settings {
                let own = Settings { $($name: Some(self.$name.clone()),)* ..Settings::default() };
                given.clone().or(own.without_limitless())
            }
        }
    };
}

plan! {
    noise: Noise = Noise::Gaussian,
    scale: Scale = Scale::Linear,
    decibel_step: f64 = 1.0,
    fluctuation: Fluctuation = Fluctuation::Swerling1,
    channels: usize = 1,
    shared_cells: f64 = 1.0,
    shared_frames: f64 = 1.0,
    polarity: Polarity = Polarity::Bright,
    psf_sigma: f64 = 0.0,
    psf_shape: [f64; 2] = [0.0; 2],
    own_widths: bool = true,
    model_error: f64 = 0.12,
    motion: Motion = Motion::ConstantVelocity,
    max_speed: f64 = f64::INFINITY,
    speed: f64 = 0.0,
    position_noise: f64 = 0.0,
    velocity_noise: f64 = 0.0,
    switch_rate: f64 = 0.0,
    false_tracks: f64 = 1e-4,
    min_intensity: f64 = 0.0,
    objects: f64 = 0.0,
    lifetime: f64 = LONG_LIFE,
    keep_learning: bool = true,
    min_existence: f64 = 0.5,
    lag: usize = 0,
    detect: bool = true,
    vet: bool = true,
    background: Background = Background::Estimate,
    window: usize = 64,
    causal: bool = false,
    register: bool = true,
    filter: Filter = Filter::Tomb,
    particles: usize = PARTICLES,
    max_tracks: usize = 0,
    birth_threshold: f64 = f64::INFINITY,
    seed: u64 = 0,
}

impl Plan {
    /// The checked settings `given`, with the defaults for frames of this grid. What is estimated
    /// starts at zero.
    pub(crate) fn new(given: &Settings, grid: Grid) -> Self {
        let cells = grid.cells();
        let mut plan = Self::defaults(
            grid,
            Geometry::new(given, grid),
            given.preset == Some(Preset::Paper),
        );
        plan.own_widths = given.psf_sigma.is_none();
        plan.keep_learning = given.objects.is_none() && given.lifetime.is_none() && !plan.paper;
        plan.objects = PAPER_BIRTHS * cells as f64 * LONG_LIFE;
        plan.max_tracks = (cells / 40).clamp(200, 50_000);
        // Large frames get a shorter window and lag.
        plan.window = Self::usual_window(given.noise.unwrap_or(plan.noise), cells);
        if given.filter != Some(Filter::Tmb) {
            let frames = MEMORY / (8 * cells);
            plan.lag = (frames / 8).clamp(32, 48).min(frames.max(4));
        }
        plan = plan.overruled_by(given);
        plan.measures = plan.vet || given.summary.is_some();
        plan.detect = plan.may_wait();
        plan.overruled_by(given)
    }

    /// Echoes are slow for their size, and a radar's floor lasts. So its window is the longer.
    pub(crate) fn usual_window(noise: Noise, cells: usize) -> usize {
        (MEMORY / (4 * cells)).clamp(8, if noise == Noise::Rayleigh { 128 } else { 64 })
    }

    /// The window for slow objects in a camera's recording of so many `frames`, if there is room for one of
    /// twice the length.
    pub(crate) fn longer_window(&self, frames: usize) -> Option<usize> {
        let has_scene = self.noise == Noise::Gaussian && self.background == Background::Estimate;
        let window = frames
            .min(LONGEST_WINDOW)
            .min(WINDOW_PIXELS / self.grid.cells());
        (has_scene && self.may_wait() && window >= 2 * self.window).then_some(window)
    }

    /// Whether rows may wait for later frames.
    fn may_wait(&self) -> bool {
        self.lag > 0 && !self.causal && !self.paper
    }

    /// Whether the detector runs before the filter.
    pub(crate) fn detects(&self) -> bool {
        self.detect
            && match self.noise {
                Noise::Gaussian => self.geometry.kind == GridKind::Image,
                Noise::Rayleigh => self.background == Background::Estimate,
            }
    }

    /// Whether a second filter runs on the negated frames: for the dark objects among bright ones, or
    /// to show what clutter alone gives.
    pub(crate) fn has_mirror(&self) -> bool {
        self.polarity == Polarity::Both || self.has_decoys()
    }

    /// Whether tracks are held against each other and against any decoys.
    pub(crate) fn validates(&self) -> bool {
        let is_camera = self.noise == Noise::Gaussian && self.geometry.kind == GridKind::Image;
        self.measures && (self.detects() || (is_camera && self.may_wait()))
    }

    /// Whether the filter's tracks are held against those of the other sign.
    pub(crate) fn has_decoys(&self) -> bool {
        self.validates()
            && self.noise == Noise::Gaussian
            && self.background != Background::None
            && self.polarity != Polarity::Both
    }

    /// The width of the grid, if it wraps.
    pub(crate) fn around(&self) -> Option<f64> {
        self.geometry
            .wraps(self.grid)
            .then_some(self.grid.width() as f64)
    }

    /// The most tracks to hold at once.
    pub(crate) fn track_limit(&self) -> usize {
        self.max_tracks.min(ALL_PARTICLES / self.particles)
    }

    /// The particles for each cell with which new objects are searched for. They fall with those of a track, and
    /// wider spots have fewer distinct places.
    pub(crate) fn particles_per_cell(&self) -> f64 {
        let usual = PARTICLES
            * if self.psf_sigma == 0.0 {
                ONE_CELL_PARTICLES
            } else {
                1
            };
        let share = match self.is_trial {
            true => 1.0,
            false => (self.particles as f64 / usual as f64).clamp(0.25, 1.0),
        };
        share * (1.6 / self.spot_energy()).clamp(0.1, 1.0)
    }

    /// The sum of the squared responses of a spot.
    pub(crate) fn spot_energy(&self) -> f64 {
        let heights = [1.0, self.psf_shape[0], self.psf_shape[1]];
        let terms = || {
            heights
                .into_iter()
                .zip(RingedSpot::WIDTHS.map(|width| (width * self.psf_sigma).powi(2)))
        };
        let overlaps = terms().flat_map(|(a, first)| {
            terms().map(move |(b, second)| a * b * first * second / (first + second))
        });
        (std::f64::consts::TAU * overlaps.sum::<f64>() / heights.iter().sum::<f64>().powi(2))
            .max(1.0)
    }

    /// How many times more the sum over a spot varies than it would on independent cells. A spot
    /// that is narrower than the correlation takes in only a part of it.
    pub(crate) fn sharing(&self) -> f64 {
        let spot = 4.0 * self.spot_energy();
        (self.shared_cells * spot / (spot + self.shared_cells - 1.0)).max(1.0)
    }
}

/// Three digits are all that an estimate is good for.
pub(crate) fn three_digits(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
