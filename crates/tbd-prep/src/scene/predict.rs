//! A frame's background from other frames, warped onto it.

use rayon::prelude::*;
use tbd_model::Warp;

use super::standardise;
use crate::camera::least_noise;
use crate::plane::{Plane, Taps, known};
use crate::robust::{LeastSquares, median, quantile, scatter, sort_eight};
use crate::tiles::Field;

/// The frames that a background is taken from, and the fewest that must have seen a pixel.
pub(super) const NEIGHBOURS: usize = 8;
const FEWEST: usize = 3;
/// The error of a warp and of interpolation, as a shift in pixels.
const SLIP: f32 = 0.25;
/// The weight of the neighbours' disagreement as noise. It comes back in every frame, and so counts for more.
const UNREST: f32 = 1.5;

/// A sensor's outermost pixels are often wrong, and interpolation reads this far.
const BORDER: f32 = 1.5;
/// The side of the bins on which a change of lighting is measured.
const BIN: usize = 4;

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
            let inside = u > BORDER
                && v > BORDER
                && u + BORDER < (other.width - 1) as f32
                && v + BORDER < (other.height - 1) as f32;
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
    match_lighting(frame, &mut laid);
    laid
}

/// Adds to `laid` what `frame` differs by on scales above a spot's: vignetting, glare, haze and cloud.
/// A median over 3 × 3 bins follows those, and leaves objects out.
fn match_lighting(frame: &Plane, laid: &mut Plane) {
    let bins =
        Plane::filled(frame.width.div_ceil(BIN), frame.height.div_ceil(BIN), 0.0).build(|band, out| {
            let mut counts = vec![0.0; out.len()];
            for y in BIN * band..(BIN * (band + 1)).min(frame.height) {
                for (x, difference) in
                    frame.row(y).iter().zip(laid.row(y)).map(|(own, other)| own - other).enumerate()
                {
                    out[x / BIN] += if known(difference) { difference } else { 0.0 };
                    counts[x / BIN] += f32::from(known(difference));
                }
            }
            out.iter_mut().zip(counts).for_each(|(sum, count)| *sum /= count);
        });
    let taps = Taps { first: -1, weights: vec![0.25, 0.5, 0.25] };
    let levels = Field { tiles: bins }.smoothed().tiles.filter(&taps, &taps);
    let place = |pixel: usize, bins: usize| {
        let at = ((pixel as f32 + 0.5) / BIN as f32 - 0.5).clamp(0.0, (bins - 1) as f32);
        (at as usize, (at as usize + 1).min(bins - 1), at.fract())
    };
    let columns: Vec<_> = (0..frame.width).map(|x| place(x, levels.width)).collect();
    laid.rows_mut().for_each(|(y, row)| {
        let (upper, lower, share) = place(y, levels.height);
        let line: Vec<f32> =
            levels.row(upper).iter().zip(levels.row(lower)).map(|(a, b)| a + share * (b - a)).collect();
        for (pixel, &(left, right, share)) in row.iter_mut().zip(&columns) {
            *pixel += line[left] + share * (line[right] - line[left]);
        }
    });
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
    // Few values have a smaller range, and are less to be trusted.
    (level, range * range * (NEIGHBOURS as f32 / count as f32).powi(2))
}

/// The frame's own outermost pixels are as doubtful as its neighbours'.
fn mask_border(values: &mut Plane) {
    let (rim, width, height) = (BORDER.ceil() as usize, values.width, values.height);
    for (y, row) in values.pixels.chunks_mut(width).enumerate().filter(|_| width.min(height) > 8 * rim) {
        let inner = if y < rim || y + rim >= height { 0..0 } else { rim..width - rim };
        row[..inner.start].fill(f32::NAN);
        row[inner.end..].fill(f32::NAN);
    }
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
    mask_border(&mut values);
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
