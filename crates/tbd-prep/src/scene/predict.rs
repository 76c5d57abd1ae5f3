//! A frame's background from other frames, warped onto it.

use rayon::prelude::*;
use tbd_image::{Plane, known, quantile, scatter, sort_eight};
use tbd_simd::{kernel, larger, select, smaller};

use super::overlay::BORDER;
use super::standardise;
use crate::grain::least_noise;

/// The frames that a background is taken from, and the fewest that must have seen a pixel.
pub(super) const NEIGHBOURS: usize = 8;
const FEWEST: usize = 3;
/// The error of a warp and of interpolation, as a shift in pixels.
const SLIP: f32 = 0.25;
/// The weight of the neighbours' disagreement as noise. It comes back in every frame, and so counts
/// for more.
const UNREST: f32 = 1.5;

/// What is left of a frame, in noise units.
pub(super) struct Residual {
    pub(super) values: Plane,
    pub(super) variances: Plane,
    /// The local σ and the typical one, in the units of the input.
    pub(super) sigmas: Plane,
    pub(super) noise: f32,
}

/// The frame's own outermost pixels are as doubtful as its neighbours'.
fn mask_border(values: &mut Plane) {
    let rim = BORDER.ceil() as usize;
    let width = values.width;
    let height = values.height;
    for (y, row) in values
        .pixels
        .chunks_mut(width)
        .enumerate()
        .filter(|_| width.min(height) > 8 * rim)
    {
        let inner = if y < rim || y + rim >= height {
            0..0
        } else {
            rim..width - rim
        };
        row[..inner.start].fill(f32::NAN);
        row[inner.end..].fill(f32::NAN);
    }
}

/// `frame` less the background that the `others`, laid over it, agree on.
pub(super) fn subtract(frame: &Plane, others: &[Plane]) -> Residual {
    let mut background = Plane::filled(frame.width, frame.height, 0.0);
    let mut ranges = background.clone();
    let unseen = vec![f32::NAN; frame.width];
    background
        .rows_mut()
        .zip(ranges.rows_mut())
        .for_each(|((y, background), (_, ranges))| {
            let rows = std::array::from_fn(|index| {
                others.get(index).map_or(&unseen[..], |other| other.row(y))
            });
            middles(rows, background, ranges);
        });
    let mut values = frame.clone();
    values.combine(&background, |own, level| own - level);
    mask_border(&mut values);
    let (sigmas, noise) = standardise(&mut values, least_noise(frame));

    let slopes = background.build(|y, out| {
        squared_slopes(
            [-1, 0, 1].map(|dy| background.row_near(y as isize + dy)),
            out,
        )
    });
    let mut variances = ranges.blurred();
    let usual = quantile(
        &mut scatter(variances.pixels.len(), 1000)
            .map(|index| variances.pixels[index])
            .collect(),
        0.5,
    );
    variances.combine(&slopes.smoothed(0.8), |range, slope| {
        UNREST * larger(range - 2.0 * usual, 0.0) + SLIP * SLIP * slope
    });
    variances.combine(&sigmas, |extra, sigma| {
        smaller(1.0 + extra / (sigma * sigma), 1e12)
    });
    Residual {
        values,
        variances,
        sigmas,
        noise,
    }
}

kernel! {
    /// For each pixel the middle of its known values, leaning to the dark side, and the square of
    /// their range on that side. Objects only add light, so a few may be among them.
    fn middles(rows: [&[f32]; NEIGHBOURS], levels: &mut [f32], ranges: &mut [f32]) {
        let width = levels.len();
        let rows = rows.map(|row| &row[..width]);
        let ranges = &mut ranges[..width];
        for x in 0..width {
            let mut values = [0.0; NEIGHBOURS];
            let mut count = 0.0;
            for k in 0..NEIGHBOURS {
                values[k] = select(known(rows[k][x]), rows[k][x], f32::MAX);
                count += select(known(rows[k][x]), 1.0, 0.0);
            }
            let sorted = sort_eight(values);
            // The ranks from (count + 1) / 4 to count / 2, both rounded down.
            let mut sum = 0.0;
            let mut used = 0.0;
            let mut highest = 0.0;
            for (rank, &value) in sorted.iter().enumerate().take(NEIGHBOURS / 2 + 1).skip(1) {
                let within = (count + 1.0 < 4.0 * (rank + 1) as f32) & (2.0 * rank as f32 <= count);
                sum += select(within, value, 0.0);
                used += select(within, 1.0, 0.0);
                highest = select(within, value, highest);
            }
            // Few values have a smaller range, and are less to be trusted.
            let range = (highest - sorted[0]) * NEIGHBOURS as f32 / count;
            levels[x] = select(count >= FEWEST as f32, sum / used, f32::NAN);
            ranges[x] = select(count >= FEWEST as f32, range * range, 0.0);
        }
    }

    /// The squared slopes of the middle row by central differences; 0 where they are not known.
    fn squared_slopes(rows: [&[f32]; 3], out: &mut [f32]) {
        let [above, row, below] = rows;
        let last = row.len() - 1;
        let square = |across: f32, down: f32| {
            let own = 0.25 * (across * across + down * down);
            select(known(own), own, 0.0)
        };
        let sides = row
            .iter()
            .zip(&row[2.min(last + 1)..])
            .zip(above[1..].iter().zip(&below[1..]));
        for (out, ((left, right), (up, down))) in out[1..].iter_mut().zip(sides) {
            *out = square(right - left, down - up);
        }
        for edge in [0, last] {
            let across = row[(edge + 1).min(last)] - row[edge.saturating_sub(1)];
            out[edge] = square(across, below[edge] - above[edge]);
        }
    }
}
