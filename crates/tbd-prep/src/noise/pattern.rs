//! Fixed-pattern noise: what stays with the sensor while the scene moves, as on thermal cameras.

use tbd_image::{Plane, known, scatter};
use tbd_model::Warp;

use crate::Sheet;
use crate::measured::Correction;

/// The most frames that the pattern is a mean of. It drifts as a sensor warms up.
const MEMORY: f32 = 48.0;
/// A pixel counts for at most this many σ, so that a passing object leaves little.
const CLIP: f32 = 3.0;
/// A mean that varies by less than this many times what noise gives shows no pattern.
const CHANCE: f32 = 1.3;
/// The pixels on which the pattern's power is measured, to about 2%.
const SAMPLE: usize = 4000;
/// The least share of the variance that is taken to be left, since the mean has errors of its own.
const LEAST_LEFT: f32 = 0.1;

/// The running mean of what the background leaves, in noise units.
#[derive(Debug)]
pub(crate) struct Pattern {
    mean: Plane,
    frames: f32,
    /// How many of the frames to come are in the mean already.
    ahead: usize,
    has_moved: bool,
}

impl Pattern {
    fn learn(&mut self, frame: &Sheet) {
        self.frames = (self.frames + 1.0).min(MEMORY);
        let share = self.frames.recip();
        self.mean
            .combine(&frame.image, |mean, value| match known(value) {
                true => mean + share * (value - mean).clamp(-CLIP, CLIP),
                false => mean,
            });
    }

    /// The share of the mean that is pattern and not noise: Wiener's gain. It is judged on the
    /// differences of neighbours, to which slow objects add little.
    fn gain(&self, frame: &Sheet) -> f32 {
        let mut powers = [0.0; 2];
        for index in scatter(self.mean.pixels.len() - 1, SAMPLE) {
            let [mean, own] = [&self.mean, &frame.image]
                .map(|image| image.pixels[index + 1] - image.pixels[index]);
            if known(own) {
                powers[0] += mean.powi(2).min(CLIP * CLIP);
                powers[1] += (own - mean).powi(2).min(4.0 * CLIP * CLIP);
            }
        }
        (1.0 - CHANCE * powers[1] / (self.frames * powers[0])).max(0.0)
    }
}

impl Correction for Pattern {
    /// It holds for a still camera too, which may move later.
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let mut pattern = Self {
            mean: frames[0].image.map(|_| 0.0),
            frames: 0.0,
            ahead: frames.len(),
            has_moved: frames.iter().any(|frame| frame.warp != Warp::default()),
        };
        frames.iter().for_each(|frame| pattern.learn(frame));
        // The mean of fewer frames has too much of their objects.
        (frames.len() >= 8).then_some(pattern)
    }

    fn apply(&mut self, frame: &mut Sheet) {
        self.has_moved |= frame.warp != Warp::default();
        if !self.has_moved {
            self.ahead = self.ahead.saturating_sub(1);
            return;
        }
        match self.ahead.checked_sub(1) {
            Some(fewer) => self.ahead = fewer,
            None => self.learn(frame),
        }
        let gain = self.gain(frame);
        frame.findings.pattern = gain > 0.5;
        tbd_simd::add_scaled(&mut frame.image.pixels, &self.mean.pixels, -gain);
        // The pattern was part of the unit.
        let some = scatter(self.mean.pixels.len(), SAMPLE).map(|index| self.mean.pixels[index]);
        let power = some.clone().map(|own| own * own).sum::<f32>() / some.count() as f32;
        let unit = (1.0 - gain * power).max(LEAST_LEFT).sqrt();
        tbd_simd::scale(&mut frame.image.pixels, unit.recip());
        frame.noise *= unit;
    }

    fn inherit(&mut self, earlier: Self) {
        *self = earlier;
    }
}
