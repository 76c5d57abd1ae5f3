//! Noise that grows with the light, pixel by pixel.
//!
//! Tiles follow a noise level that changes slowly. At the edge of a bright cell it changes within a
//! few pixels.

use tbd_image::{Plane, known, median, scatter};
use tbd_simd::larger;

/// The law is used if the noise differs by this factor between the dimmest and the brightest fifth.
const PLAINLY: f32 = 1.6;
/// A larger factor means that one of them is clipped, and has no noise.
const WIDEST: f32 = 20.0;

/// Each pixel's σ relative to the usual one, if the variance of the `residual` depends on the scene
/// under it.
pub(super) fn relative_noise(image: &Plane, residual: &Plane) -> Option<Plane> {
    let cells = scatter(image.pixels.len(), 1000).filter(|&cell| known(residual.pixels[cell]));
    let mut samples: Vec<_> = cells
        .map(|cell| {
            (
                image.pixels[cell] - residual.pixels[cell],
                residual.pixels[cell],
            )
        })
        .collect();
    let count = samples.len();
    let fifth = samples.len() / 5;
    if fifth < 100 {
        return None;
    }
    samples.select_nth_unstable_by(fifth, |a, b| a.0.total_cmp(&b.0));
    samples[fifth..].select_nth_unstable_by(count - 2 * fifth, |a, b| a.0.total_cmp(&b.0));
    let [(dim, low), (bright, high)] = [&samples[..fifth], &samples[count - fifth..]].map(|part| {
        let level = median(part.iter().map(|sample| sample.1));
        let spread = median(part.iter().map(|sample| (sample.1 - level).abs()));
        (median(part.iter().map(|sample| sample.0)), spread * spread)
    });
    let least = low.min(high);
    let most = low.max(high);
    (most < WIDEST * WIDEST * least && most > PLAINLY * PLAINLY * least && bright > dim).then(
        || {
            let unit = 2.0 / (low + high);
            let slope = unit * (high - low) / (bright - dim);
            let [at_dim, floor] = [low, least].map(|own| unit * own);
            let mut sigmas = image.clone();
            sigmas.combine(residual, |pixel, left| {
                larger(at_dim + slope * (pixel - left - dim), floor).sqrt()
            });
            sigmas
        },
    )
}
