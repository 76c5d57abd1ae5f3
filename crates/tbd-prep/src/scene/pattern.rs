//! The pattern that stays with the sensor while the scene moves, as on thermal cameras.

use tbd_image::{Plane, known, median, scatter};

use super::predict::Residual;
use crate::noise::spot_sums;

/// The most frames that the pattern is a mean of. It drifts as a sensor warms up.
const MEMORY: f32 = 48.0;
/// Under a spot with this score the pattern is not learnt, for a camera may keep its object in one
/// place.
const OBJECT: f32 = 5.0;

#[derive(Debug)]
pub(super) struct Pattern {
    /// In the units of the input.
    offsets: Plane,
    frames: f32,
}

impl Pattern {
    /// A pattern to learn, if two frames that saw different parts of the scene have some of their
    /// noise in common.
    pub(super) fn find(first: &Residual, second: &Residual) -> Option<Self> {
        let cells = scatter(first.values.pixels.len(), 20_000);
        let products = cells.map(|cell| {
            first.values.pixels[cell].clamp(-3.0, 3.0) * second.values.pixels[cell].clamp(-3.0, 3.0)
        });
        let products: Vec<f32> = products.filter(|&product| known(product)).collect();
        let shared = products.iter().sum::<f32>() / products.len() as f32;
        let least = 0.05 + 3.0 / (products.len() as f32).sqrt();
        (shared > least).then(|| Self {
            offsets: first.values.map(|_| 0.0),
            frames: 0.0,
        })
    }

    pub(super) fn remove_from(&self, image: &Plane) -> Plane {
        let pixels = image
            .pixels
            .iter()
            .zip(&self.offsets.pixels)
            .map(|(pixel, offset)| pixel - offset);
        Plane {
            pixels: pixels.collect(),
            ..*image
        }
    }

    /// Takes in what was left of a frame from which the pattern so far had been removed.
    pub(super) fn learn(&mut self, left: &Residual) {
        self.frames = (self.frames + 1.0).min(MEMORY);
        let mut steps = spot_sums(&left.values)
            .map(|sum| sum.max(0.0))
            .smoothed(1.0);
        let usual =
            median(scatter(steps.pixels.len(), 500).map(|cell| steps.pixels[cell])).max(0.4) / 0.4;
        steps.combine(&left.values, |spot, value| {
            if spot < 0.6 * OBJECT * usual && known(value) {
                value.clamp(-3.0, 3.0)
            } else {
                0.0
            }
        });
        steps.combine(&left.variances, |value, variance| value / variance);
        steps.combine(
            &left.sigmas,
            |value, sigma| if known(sigma) { value * sigma } else { 0.0 },
        );
        // The neighbours carry some of the pattern too, so a frame shows less than all of it.
        tbd_simd::add_scaled(
            &mut self.offsets.pixels,
            &steps.pixels,
            1.5 / (self.frames + 1.0),
        );
    }
}
