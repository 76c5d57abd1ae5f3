//! A frame's background from other frames, warped onto it.

use rayon::prelude::*;
use tbd_model::Warp;

use super::standardise;
use crate::camera::least_noise;
use crate::plane::{Plane, known};
use crate::robust::{LeastSquares, median, quantile, scatter, sort_eight};

/// The frames that a background is taken from, and the fewest that must have seen a pixel.
pub(super) const NEIGHBOURS: usize = 8;
const FEWEST: usize = 3;
/// The error of a warp and of interpolation, as a shift in pixels.
const SLIP: f32 = 0.25;
/// The weight of the neighbours' disagreement as noise. It comes back in every frame, and so counts for more.
const UNREST: f32 = 1.5;

/// What is left of a frame, in noise units.
pub(super) struct Residual {
    pub(super) values: Plane,
    pub(super) variances: Plane,
    /// The local σ and the typical one, in the units of the input.
    pub(super) sigmas: Plane,
    pub(super) noise: f32,
}

/// `other` as `frame` would see it, in place and in brightness. `warp` leads from `frame` to `other`.
pub(super) fn lay_over(frame: &Plane, other: &Plane, warp: &Warp) -> Plane {
    let matrix = warp.matrix().map(|row| row.map(|entry| entry as f32));
    let mut laid = frame.build(|y, out| {
        for (x, out) in out.iter_mut().enumerate() {
            let [u, v, w] = matrix.map(|row| row[0] * x as f32 + row[1] * y as f32 + row[2]);
            let (u, v) = (u / w, v / w);
            let inside =
                u > -0.2 && v > -0.2 && u < other.width as f32 - 0.8 && v < other.height as f32 - 0.8;
            *out = if inside { other.cubic(u, v) } else { f32::NAN };
        }
    });
    // The difference is regressed on the mean of the two, in which noise gives no slope.
    let pairs = scatter(frame.pixels.len(), 1000).map(|index| (frame.pixels[index], laid.pixels[index]));
    let pairs: Vec<_> = pairs.map(|(own, other)| (0.5 * (own + other), own - other)).collect();
    let centre = median(pairs.iter().map(|pair| pair.0));
    let (mut offset, mut slope) = (median(pairs.iter().map(|pair| pair.1)), 0.0);
    for _ in 0..3 {
        let error = |&(mean, difference): &(f32, f32)| difference - offset - slope * (mean - centre);
        let variance = median(pairs.iter().map(|pair| error(pair).powi(2))).max(f32::MIN_POSITIVE);
        let mut problem = LeastSquares::new([0.0, 1000.0]);
        pairs.iter().for_each(|pair| {
            problem.add(
                [1.0, pair.0 - centre],
                error(pair),
                1.0 / (2.0 * variance + error(pair).powi(2) / 4.0),
            )
        });
        let [higher, steeper] = problem.solve();
        offset += higher;
        slope = f32::clamp(slope + steeper, -1.0, 1.0);
    }
    laid.rows_mut().for_each(|(_, row)| {
        row.iter_mut().for_each(|pixel| *pixel += (offset + slope * (*pixel - centre)) / (1.0 - 0.5 * slope));
    });
    laid
}

/// The middle of the known values, leaning to the dark side, and the square of their range on that side.
/// Objects only add light, so a few may be among them.
fn middle(values: [f32; NEIGHBOURS]) -> (f32, f32) {
    let count = values.iter().filter(|&&value| known(value)).count();
    if count < FEWEST {
        return (f32::NAN, 0.0);
    }
    let sorted = sort_eight(values.map(|value| if known(value) { value } else { f32::MAX }));
    let (low, high) = ((count + 1) / 4, count / 2);
    let level = sorted[low..=high].iter().sum::<f32>() / (high + 1 - low) as f32;
    let range = sorted[high] - sorted[0];
    (level, range * range)
}

/// `frame` less the background that the `others`, laid over it, agree on.
pub(super) fn subtract(frame: &Plane, others: &[Plane]) -> Residual {
    let (mut background, mut ranges) = (frame.map(|_| 0.0), frame.map(|_| 0.0));
    background.rows_mut().zip(ranges.rows_mut()).for_each(|((y, background), (_, ranges))| {
        let rows: Vec<_> = others.iter().map(|other| other.row(y)).collect();
        for (x, (level, range)) in background.iter_mut().zip(ranges).enumerate() {
            (*level, *range) =
                middle(std::array::from_fn(|index| rows.get(index).map_or(f32::NAN, |row| row[x])));
        }
    });
    let mut values = frame.clone();
    values.combine(&background, |own, level| own - level);
    let (sigmas, noise) = standardise(&mut values, least_noise(frame));

    let slopes = background.build(|y, out| {
        let [above, row, below] = [-1, 0, 1].map(|dy| background.row_near(y as isize + dy));
        for (x, out) in out.iter_mut().enumerate() {
            *out = 0.25
                * ((row[(x + 1).min(row.len() - 1)] - row[x.saturating_sub(1)]).powi(2)
                    + (below[x] - above[x]).powi(2));
        }
    });
    let mut variances = ranges.blurred();
    let usual = quantile(
        &mut scatter(variances.pixels.len(), 1000).map(|index| variances.pixels[index]).collect(),
        0.5,
    );
    variances.combine(&slopes.zero_filled().smoothed(0.8), |range, slope| {
        UNREST * (range - 2.0 * usual).max(0.0) + SLIP * SLIP * slope
    });
    variances.combine(&sigmas, |extra, sigma| (1.0 + extra / (sigma * sigma)).min(1e12));
    Residual { values, variances, sigmas, noise }
}
