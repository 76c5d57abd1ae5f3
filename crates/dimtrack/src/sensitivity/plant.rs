//! Movers that are planted in raw frames.

use ndarray::Array2;
use rfs_core::{Estimate, Stream};
use tbd_model::{GaussianSpot, OneCell, PointSpread, RingedSpot, Warp};

use crate::plan::Plan;
use crate::{Error, Fluctuation, Noise, Polarity, Scale};

/// The cells for each mover, so that they seldom meet, and the most movers.
const ROOM: usize = 2000;
const MOST: usize = 48;
/// The range of their speeds in pixels per frame: clear of the background, and no trail within a
/// frame.
const SPEEDS: [f64; 2] = [0.2, 0.6];
/// The range of their travel in a deep search, as a share of the largest.
const DEEP_SHARES: [f64; 2] = [0.15, 0.5];
/// A track follows a mover within this many pixels.
const RADIUS: f64 = 3.0;

/// What is known of a frame from the run without movers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shot {
    /// In frame intervals.
    pub(super) time: f64,
    /// From the first frame's pixels to this one's.
    pub(super) view: Warp,
}

/// Straight movers, all there from the first frame to the last.
pub(super) struct Movers {
    /// By mover and frame.
    places: Vec<Vec<[f64; 2]>>,
    spot: Box<dyn PointSpread>,
    size: [f64; 2],
}

impl Movers {
    /// `deep_speed` is the limit of the deep search, if there is one.
    pub(super) fn new(
        plan: &Plan,
        shots: &[Shot],
        deep_speed: Option<f64>,
        seed: u64,
    ) -> Result<Self, Error> {
        let size = [plan.grid.width(), plan.grid.height()].map(|side| side as f64 - 1.0);
        let middle = shots[shots.len() / 2];
        let duration = shots[shots.len() - 1].time.max(1.0);
        let [slowest, fastest] =
            deep_speed.map_or(SPEEDS, |limit| DEEP_SHARES.map(|share| share * limit));
        let limit = (0.7 * size[0].min(size[1]) / duration).min(0.9 * plan.max_speed);
        let mut stream = Stream::new(plan.seed, seed);
        let mut draw = |low: f64, high: f64| low + (high - low) * f64::from(stream.uniform());
        let mover = |_| {
            let speed = draw(slowest, fastest) * (limit / fastest).min(1.0);
            let (down, across) = draw(0.0, std::f64::consts::TAU).sin_cos();
            let velocity = [speed * across, speed * down];
            let centre = [0, 1].map(|axis| {
                let margin = (0.5 * duration * velocity[axis].abs() + 2.0 * plan.psf_sigma)
                    .min(0.5 * size[axis]);
                draw(margin, size[axis] - margin)
            });
            let place = |shot: &Shot| {
                let own =
                    [0, 1].map(|axis| centre[axis] + velocity[axis] * (shot.time - 0.5 * duration));
                middle.view.inverse().then(&shot.view).apply(own)
            };
            shots.iter().map(place).collect()
        };
        let spot: Box<dyn PointSpread> = match (plan.psf_sigma, plan.psf_shape) {
            (0.0, _) => Box::new(OneCell),
            (sigma, [0.0, 0.0]) => Box::new(GaussianSpot::new(sigma, sigma)?),
            (sigma, heights) => Box::new(RingedSpot::new(sigma, heights)?),
        };
        let room = ROOM as f64 * (plan.psf_sigma / 1.5).powi(2).max(1.0);
        let count = ((plan.grid.cells() as f64 / room) as usize).clamp(2, MOST);
        Ok(Self {
            places: (0..count).map(mover).collect(),
            spot,
            size,
        })
    }

    pub(super) fn count(&self) -> usize {
        self.places.len()
    }

    /// Adds the movers to the raw frame of this `number`. `noise` gives the noise level at a cell.
    pub(super) fn plant(
        &self,
        frame: &mut Array2<f32>,
        number: usize,
        peak: f64,
        plan: &Plan,
        noise: &Array2<f32>,
    ) {
        let mut stream = Stream::new(plan.seed, (1 << 32) + number as u64);
        for &[x, y] in self.places.iter().map(|places| &places[number]) {
            let strength = peak as f32 * fluctuation(plan, &mut stream);
            let phase = std::f32::consts::TAU * stream.uniform();
            let [reach_x, reach_y] = self.spot.reach().map(|cells| cells as f64);
            let cells = |at: f64, reach: f64, last: f64| {
                (at.round() - reach) as usize..(at.round().min(last - reach) + reach + 1.0) as usize
            };
            for row in cells(y, reach_y, self.size[1]) {
                for column in cells(x, reach_x, self.size[0]) {
                    let mut height = [0.0];
                    self.spot.respond(
                        &[(column as f64 - x) as f32],
                        &[(row as f64 - y) as f32],
                        &mut height,
                    );
                    let pixel = &mut frame[(row, column)];
                    let level = noise[(row, column)];
                    *pixel = lit(plan, *pixel, strength * height[0], level, phase);
                }
            }
        }
    }

    /// How many movers are followed in at least half of the frames in which they are in view.
    pub(super) fn found(&self, rows: &[Estimate]) -> usize {
        let is_found = |places: &&Vec<[f64; 2]>| {
            let in_view = |place: &&[f64; 2]| {
                (0..2).all(|axis| (0.0..=self.size[axis]).contains(&place[axis]))
            };
            let near = |row: &&Estimate| {
                (row.x - places[row.frame][0]).hypot(row.y - places[row.frame][1]) < RADIUS
            };
            let mut frames: Vec<usize> = rows.iter().filter(near).map(|row| row.frame).collect();
            frames.dedup();
            2 * frames.len() >= places.iter().filter(in_view).count().max(1)
        };
        self.places.iter().filter(is_found).count()
    }
}

/// One frame's power of an echo, over its mean.
fn fluctuation(plan: &Plan, stream: &mut Stream) -> f32 {
    let mut exponential = || -(1.0 - stream.uniform()).max(f32::MIN_POSITIVE).ln();
    match (plan.noise, plan.fluctuation) {
        (Noise::Rayleigh, Fluctuation::Swerling1) => exponential(),
        (Noise::Rayleigh, Fluctuation::Swerling3) => 0.5 * (exponential() + exponential()),
        _ => 1.0,
    }
}

/// A stored value with a `signal` in the units of intensity added to it.
fn lit(plan: &Plan, stored: f32, signal: f32, level: f32, phase: f32) -> f32 {
    let decibels = 20.0 / plan.decibel_step as f32;
    let amplitude = match plan.scale {
        Scale::Linear => stored,
        Scale::Power => stored.sqrt(),
        Scale::Decibels => 10f32.powf(stored / decibels),
    };
    let amplitude = match (plan.noise, plan.polarity) {
        (Noise::Rayleigh, _) => {
            // The echo meets the noise at a random phase, which averages out over several channels.
            let echo = level * (2.0 * signal.max(0.0)).sqrt();
            let cross = 2.0 * amplitude * echo * phase.cos() / (plan.channels as f32).sqrt();
            (amplitude * amplitude + echo * echo + cross)
                .max(0.0)
                .sqrt()
        }
        (_, Polarity::Dark) => amplitude - signal * level,
        _ => amplitude + signal * level,
    };
    match plan.scale {
        Scale::Linear => amplitude,
        Scale::Power => amplitude * amplitude,
        Scale::Decibels => decibels * amplitude.log10(),
    }
}
