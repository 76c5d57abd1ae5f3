//! From settings to a model and a tracker.

use rfs_core::{Estimate, Tracker};
use tbd_model::{
    AdditiveGaussian, Brownian, ConstantVelocity, Frame, GaussianSpot, Grid, IntensityWalk, Likelihood,
    Model, OneCell, Sensor, Swerling1, UniformBirth,
};
use tmb_baseline::{TmbFilter, TmbSettings};
use tomb_filter::{OverlapFilter, OverlapSettings, Smoother, SmootherSettings, TombFilter, TombSettings};

use crate::{Error, Filter, Motion, Noise, Preset, Settings};

/// The mean life of an object in frames, and the frames over which the expected objects appear.
const LIFETIME: f64 = 200.0;
const TURNOVER: f64 = 200.0;
/// The share of the expected objects that is taken to be there before the first frame.
const THERE_AT_FIRST: f64 = 0.1;

fn is_radar(settings: &Settings) -> bool {
    settings.noise == Some(Noise::Rayleigh)
}

/// The sum of the squared responses of a spot.
fn energy(settings: &Settings) -> f64 {
    (std::f64::consts::PI * settings.psf_sigma.unwrap_or(0.0).powi(2)).max(1.0)
}

/// The intensity that gives about one unit of log-likelihood ratio per frame. Anything fainter is lost by
/// its own motion faster than the evidence adds up.
pub(crate) fn faintest(settings: &Settings) -> f64 {
    (if is_radar(settings) { 2.5 } else { 1.25 }) / energy(settings).sqrt()
}

pub(crate) fn sensor(settings: &Settings) -> Result<Sensor, Error> {
    fn with(sigma: f64, likelihood: impl Likelihood + 'static) -> Result<Sensor, Error> {
        Ok(if sigma == 0.0 {
            Sensor::new(OneCell, likelihood)
        } else {
            Sensor::new(GaussianSpot::new(sigma, sigma)?, likelihood)
        })
    }
    let sigma = settings.psf_sigma.unwrap_or(0.0);
    let sensor = if is_radar(settings) {
        with(sigma, Swerling1)?
    } else {
        with(sigma, AdditiveGaussian)?.with_heavy_tails()
    };
    let sensor = sensor.with_model_error(settings.model_error.unwrap_or(0.0))?;
    if settings.preset == Some(Preset::Paper) && is_radar(settings) {
        // As in `Model::paper`, for the range of intensities that the preset's births have.
        return Ok(
            sensor.with_saturation(25.0 * (1.0 + settings.min_intensity.unwrap_or(0.0) / 31.0).sqrt())?
        );
    }
    Ok(sensor)
}

/// The model of settings that are complete.
pub(crate) fn model(settings: &Settings, grid: Grid) -> Result<Model, Error> {
    let (speed, paper) = (settings.speed.unwrap_or(0.0), settings.preset == Some(Preset::Paper));
    let rate = settings.objects.map_or(Model::paper(grid)?.birth().rate(), |objects| objects / TURNOVER);
    let (birth, walk, survival) = if paper {
        let low = settings.min_intensity.unwrap_or(0.0);
        (UniformBirth::new(rate, speed, low, low + 30.0)?, IntensityWalk::new(0.01, 0.0, low)?, 0.999)
    } else {
        // Objects brighter than this range are plain in one frame, and are born with their own intensity.
        let low = settings.min_intensity.unwrap_or(faintest(settings));
        let birth = UniformBirth::new(rate, speed, low, low * if is_radar(settings) { 10.0 } else { 6.0 })?
            .logarithmic()?;
        let fast = settings.max_speed.map_or(2.0 * speed + 0.7, |limit| (limit / 2.0).max(speed));
        let birth = birth.with_fast_births(fast)?.with_initial_count(THERE_AT_FIRST * rate * TURNOVER)?;
        (birth, IntensityWalk::new(0.0, 0.04, 0.9 * low)?, 1.0 - 1.0 / LIFETIME)
    };
    let position_noise = settings.position_noise.unwrap_or(0.0);
    Ok(if settings.motion == Some(Motion::Brownian) {
        Model::new(grid, sensor(settings)?, Brownian::new(position_noise, walk)?, birth, survival)?
    } else {
        let motion = ConstantVelocity::new(position_noise, settings.velocity_noise.unwrap_or(0.0), walk)?;
        let motion = settings.max_speed.map_or(Ok(motion), |limit| motion.with_max_speed(limit))?;
        Model::new(grid, sensor(settings)?, motion, birth, survival)?
    })
}

/// Any of the trackers.
#[derive(Debug)]
pub(crate) enum Engine {
    Paper(Box<TombFilter>),
    Online(Box<OverlapFilter>),
    Smoothed(Box<Smoother>),
    /// With its limit on components.
    Comparator(Box<TmbFilter>, usize),
}

/// The most particles that all tracks together may have.
const ALL_PARTICLES: usize = 200_000_000;

impl Engine {
    /// The tracker of settings that are complete.
    pub(crate) fn new(settings: &Settings, grid: Grid) -> Result<Self, Error> {
        let (model, lag, seed) =
            (model(settings, grid)?, settings.lag.unwrap_or(0), settings.seed.unwrap_or(0));
        let (particles, threshold) =
            (settings.particles.unwrap_or(800), settings.min_existence.unwrap_or(0.5));
        let max_tracks = settings
            .max_tracks
            .unwrap_or((grid.cells() / 40).clamp(200, 50_000))
            .min(ALL_PARTICLES / particles);
        if settings.filter == Some(Filter::Tmb) {
            let mut own = TmbSettings::default();
            (own.track_particles, own.report_threshold, own.max_tracks, own.seed) =
                (particles, threshold, max_tracks, seed);
            own.birth_threshold = settings.birth_threshold.unwrap_or(own.birth_threshold);
            return Ok(Self::Comparator(Box::new(TmbFilter::new(model, own)?), max_tracks));
        }
        if settings.preset == Some(Preset::Paper) && model.sensor().reach() == [0, 0] && lag == 0 {
            let mut own = TombSettings::default();
            (own.track_particles, own.report_threshold, own.max_tracks, own.seed) =
                (particles, threshold, max_tracks, seed);
            return Ok(Self::Paper(Box::new(TombFilter::new(model, own)?)));
        }
        let mut own = OverlapSettings::default();
        (own.track_particles, own.report_threshold, own.max_tracks, own.seed) =
            (particles, threshold, max_tracks, seed);
        // Wider spots have fewer distinct places.
        own.particles_per_cell = (1.6 / energy(settings)).clamp(0.1, 1.0);
        if !is_radar(settings) {
            // A fluctuating radar return is dark and bright by its own law.
            (own.dark_probability, own.evidence_ceiling) = (0.01, 10.0);
        }
        let filter = OverlapFilter::new(model, own)?;
        if lag == 0 {
            return Ok(Self::Online(Box::new(filter)));
        }
        let mut own = SmootherSettings::default();
        (own.lag, own.false_tracks) = (lag, settings.false_tracks.unwrap_or(own.false_tracks));
        Ok(Self::Smoothed(Box::new(Smoother::new(filter, own)?)))
    }

    pub(crate) fn tracker(&mut self) -> &mut dyn Tracker<Frame> {
        match self {
            Self::Paper(filter) => &mut **filter,
            Self::Online(filter) => &mut **filter,
            Self::Smoothed(smoother) => &mut **smoother,
            Self::Comparator(filter, _) => &mut **filter,
        }
    }

    pub(crate) fn run(mut self, frames: &[Frame]) -> Result<Vec<Estimate>, Error> {
        Ok(self.tracker().run(frames)?)
    }

    /// Whether the latest frame met the limit on tracks.
    pub(crate) fn is_full(&self) -> bool {
        match self {
            Self::Paper(filter) => filter.statistics().at_capacity,
            Self::Online(filter) => filter.statistics().at_capacity,
            Self::Smoothed(smoother) => smoother.filter().statistics().at_capacity,
            Self::Comparator(filter, limit) => 10 * filter.posterior().components.len() > 9 * limit,
        }
    }
}
