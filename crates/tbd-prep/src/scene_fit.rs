//! Fitting a scene to one frame, by a constant, the scene itself, its two slopes and its curvature.

use tbd_image::{LeastSquares, known, median, quantile};
use tbd_simd::{add_scaled, kernel, select};

use crate::scenery::SAMPLE;

const TERMS: usize = 5;
/// No interpolation gives the scene to better than this share of its local contrast.
const ROUGH_ERROR: f32 = 0.05;
const ROUNDS: usize = 4;

/// The terms at a pixel of the scene, from itself and those to its left and right, above and below.
#[inline(always)]
fn terms([centre, left, right, up, down]: [f32; 5]) -> [f32; TERMS] {
    [
        1.0,
        centre,
        right - left,
        down - up,
        left + right + up + down - 4.0 * centre,
    ]
}

/// Some pixels of a frame, and the terms at each. Those from all over the frame come first.
#[derive(Default)]
pub(crate) struct Samples {
    terms: [Vec<f32>; TERMS],
    pixels: Vec<f32>,
}

impl Samples {
    /// Adds a `pixel` and the scene `around` it, if all are known.
    pub(crate) fn add(&mut self, around: [f32; 5], pixel: f32) {
        let own = terms(around);
        if known(own.iter().sum::<f32>() + pixel) {
            self.pixels.push(pixel);
            for (column, term) in self.terms.iter_mut().zip(own) {
                column.push(term);
            }
        }
    }

    /// The weights of the terms that give the pixels, with Cauchy's weights against objects.
    pub(crate) fn fit(self, least_noise: f32) -> [f32; TERMS] {
        let Self {
            mut terms,
            pixels: mut errors,
        } = self;
        let level = median(terms[1].iter().copied());
        add_scaled(&mut errors, &terms[1], -1.0);
        terms[1].iter_mut().for_each(|own| *own -= level);
        let offset = median(errors.iter().copied());
        errors.iter_mut().for_each(|own| *own -= offset);
        let mut weights = [level + offset, 1.0, 0.0, 0.0, 0.0];
        let columns = terms.each_ref().map(Vec::as_slice);
        let mut precisions = vec![0.0; errors.len()];
        for _ in 0..ROUNDS {
            let mut sizes = errors.iter().take(SAMPLE).map(|own| own.abs()).collect();
            let sigma = (quantile(&mut sizes, 0.8) / 1.28).max(least_noise);
            weigh(columns, &errors, sigma, &mut precisions);
            // The gain is expected within 0.2 of its last value, and the others within 0.05.
            let mut problem = LeastSquares::new([0.0, 25.0, 400.0, 400.0, 400.0]);
            problem.add_all(&columns, &errors, &precisions);
            let steps = problem.solve();
            if !known(steps.iter().sum()) {
                break;
            }
            for ((weight, step), column) in weights.iter_mut().zip(steps).zip(columns) {
                *weight += step;
                add_scaled(&mut errors, column, -step);
            }
        }
        weights[0] -= weights[1] * level;
        weights
    }
}

kernel! {
    fn weigh(columns: [&[f32]; TERMS], errors: &[f32], sigma: f32, precisions: &mut [f32]) {
        let [_, _, across, down, curvature] = columns;
        let shapes = across.iter().zip(down).zip(curvature);
        for ((out, error), ((across, down), curvature)) in precisions.iter_mut().zip(errors).zip(shapes) {
            let rough = ROUGH_ERROR.powi(2) * (across * across + down * down + curvature * curvature);
            let precision = 1.0 / (sigma * sigma + rough + error * error / 4.0);
            *out = select(known(precision), precision, 0.0);
        }
    }

    /// Writes a row of `pixels` less the terms of the scene, whose `rows` are that one and those around it.
    pub(crate) fn subtract_terms(rows: [&[f32]; 3], weights: [f32; TERMS], pixels: &[f32], out: &mut [f32]) {
        let [above, row, below] = rows;
        let [offset, gain, along_x, along_y, curvature] = weights;
        let less = |pixel: f32, around: [f32; 5]| {
            let [_, centre, across, down, bend] = terms(around);
            pixel - (offset + gain * centre + (along_x * across + along_y * down + curvature * bend))
        };
        let last = out.len() - 1;
        let inner = last.saturating_sub(1);
        let [own, centres, ups, downs] = [pixels, row, above, below].map(|own| &own[1..][..inner]);
        let lefts = &row[..inner];
        let rights = &row[2.min(last)..][..inner];
        for (x, out) in (0..inner).zip(&mut out[1..]) {
            *out = less(own[x], [centres[x], lefts[x], rights[x], ups[x], downs[x]]);
        }
        for x in [0, last] {
            out[x] = less(pixels[x], [row[x], row[x.saturating_sub(1)], row[(x + 1).min(last)], above[x], below[x]]);
        }
    }
}
