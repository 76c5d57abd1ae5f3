//! A frame's detail at several scales.

use std::ops::Range;

use tbd_image::{Plane, known};

use crate::grain::pixel_noise;
use crate::tiles::Field;

/// Halving stops at this side, where every shift can be tried.
const COARSEST: usize = 64;
/// The detail lies between these blurs: the first hides the sensor's own pattern, and the second is
/// lighting.
const BLURS: [f32; 2] = [1.0, 3.0];
/// The σ of the detail of white noise.
const NOISE_GAIN: f32 = 0.24;

/// Each level has half the pixels of the one before along each axis.
#[derive(Clone, Debug)]
pub(crate) struct Pyramid {
    pub(super) levels: Vec<Plane>,
    /// The σ of the noise in the finest level.
    pub(super) noise: f32,
}

impl Pyramid {
    pub(crate) fn new(image: &Plane) -> Self {
        let mut smooth = if image.pixels.iter().all(|&pixel| known(pixel)) {
            image.smoothed(BLURS[0])
        } else {
            complete(image).smoothed(BLURS[0])
        };
        let mut levels = Vec::new();
        loop {
            let mut detail = smooth.smoothed(BLURS[1]);
            detail.combine(&smooth, |wide, own| own - wide);
            levels.push(detail);
            if smooth.width.max(smooth.height) <= COARSEST
                || smooth.width.min(smooth.height) < COARSEST / 2
            {
                return Self {
                    levels,
                    noise: NOISE_GAIN * pixel_noise(image),
                };
            }
            let half = Plane::filled(smooth.width.div_ceil(2), smooth.height.div_ceil(2), 0.0);
            let half = half.build(|y, out| {
                out.iter_mut()
                    .zip(smooth.row(2 * y).iter().step_by(2))
                    .for_each(|(out, &pixel)| *out = pixel)
            });
            smooth = half.smoothed(0.87 * BLURS[0]);
        }
    }

    /// Whether the detail has dark spots and bright ones alike, as terrain and cloud do. Stars or
    /// objects on a plain background are all of one sign.
    pub(super) fn is_extended(&self, level: usize) -> bool {
        let detail = &self.levels[level];
        let noise = self.noise * 0.5f32.powi(level as i32);
        let mut counts = [0usize; 2];
        for (index, &own) in detail
            .pixels
            .iter()
            .enumerate()
            .filter(|entry| entry.1.abs() > 4.0 * noise)
        {
            let (x, y) = detail.position(index);
            let beyond = |reach: isize, within: Range<f32>| {
                let ring = [
                    (-1, -1),
                    (0, -1),
                    (1, -1),
                    (-1, 0),
                    (1, 0),
                    (-1, 1),
                    (0, 1),
                    (1, 1),
                ];
                ring.iter()
                    .map(|(dx, dy)| detail.at(x + reach * dx, y + reach * dy) / own)
                    .all(|ratio| within.contains(&ratio))
            };
            let rim_of_large = || {
                let offsets = (-12..=12)
                    .step_by(2)
                    .flat_map(|dy| (-12..=12).step_by(2).map(move |dx| (dx, dy)));
                offsets
                    .into_iter()
                    .any(|(dx, dy)| detail.at(x + dx, y + dy) / own < -2.5)
            };
            // The dark rim that the filter gives a bright spot lies beside something far stronger.
            counts[usize::from(own > 0.0)] +=
                usize::from((1..=5).all(|reach| beyond(reach, -1.5..1.0)) && !rim_of_large());
        }
        let [fewer, more] = [counts[0].min(counts[1]), counts[0].max(counts[1])];
        fewer >= 5 && 6 * fewer > more
    }

    /// The number of bright spots that stand clear of the noise and of each other.
    pub(crate) fn spots(&self) -> usize {
        let detail = &self.levels[0];
        let is_top = |&(index, &own): &(usize, &f32)| {
            let (x, y) = detail.position(index);
            (-4..=4)
                .all(|dy| (-4..=4).all(|dx| (dx, dy) == (0, 0) || detail.at(x + dx, y + dy) < own))
        };
        detail
            .pixels
            .iter()
            .enumerate()
            .filter(|entry| *entry.1 > 6.0 * self.noise)
            .filter(is_top)
            .count()
    }
}

/// The image with its unknown pixels at the level of their surroundings.
fn complete(image: &Plane) -> Plane {
    let level = Field::measure(image).0;
    let weights = image
        .map(|pixel| f32::from(known(pixel)))
        .smoothed(BLURS[0]);
    let sums = image.zero_filled().smoothed(BLURS[0]);
    image.build(|y, out| {
        level.row(y, false, out);
        for ((out, &pixel), (sum, weight)) in out
            .iter_mut()
            .zip(image.row(y))
            .zip(sums.row(y).iter().zip(weights.row(y)))
        {
            *out = if known(pixel) {
                pixel
            } else {
                (sum + 0.01 * *out) / (weight + 0.01)
            };
        }
    })
}
