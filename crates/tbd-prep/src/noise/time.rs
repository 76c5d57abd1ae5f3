//! Noise that carries over from frame to frame, as behind a camera's temporal filter or a slow
//! detector.

use tbd_image::{Plane, in_parallel, known};
use tbd_simd::vector::*;
use tbd_simd::{LANES, vector_kernel};

use super::FEWEST;
use crate::Sheet;
use crate::measured::Correction;

/// Below this share, taking it out would gain less than the estimate's error costs.
const LEAST: f32 = 0.2;
/// Above this, slow objects would go with the noise.
const MOST: f32 = 0.9;

/// The inverse of a first-order recursion.
#[derive(Debug)]
pub(crate) struct CarryOver {
    share: f32,
    before: Option<Plane>,
}

/// Differences of neighbouring pixels, in which spots and clouds are faint. None can outweigh the
/// rest.
fn fine_grain(frame: &Sheet) -> Vec<f32> {
    frame
        .sample()
        .pixels
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).clamp(-4.0, 4.0))
        .collect()
}

vector_kernel! {
    /// The sums of the products and of the mean squares of the pairs that are known, and their number.
    fn sum_pairs(simd, first: &[f32], second: &[f32]) -> [f32; 3] {
        let zero = f32x16::splat(simd, 0.0);
        let mut sums = [zero; 3];
        for (a, b) in first.chunks_exact(LANES).zip(second.chunks_exact(LANES)) {
            let a = f32x16::from_slice(simd, a);
            let b = f32x16::from_slice(simd, b);
            let is_known = (a + b).is_finite();
            for (sum, term) in sums.iter_mut().zip([a * b, (a * a + b * b) * 0.5, zero + 1.0]) {
                *sum += is_known.select(term, zero);
            }
        }
        [lane_sum(sums[0]), lane_sum(sums[1]), lane_sum(sums[2])]
    }
}

impl Correction for CarryOver {
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let grains = in_parallel(frames, |frame| fine_grain(frame));
        let correlation = |lag: usize| {
            let pairs = grains.iter().zip(grains.iter().skip(lag));
            let mut totals = [0.0; 3];
            for sums in pairs.map(|(a, b)| sum_pairs(a, b)) {
                totals = std::array::from_fn(|part| totals[part] + f64::from(sums[part]));
            }
            let [product, square, count] = totals;
            if count < FEWEST as f64 {
                0.0
            } else {
                (product / square) as f32
            }
        };
        // What is still there after many frames is an error of the background, which no recursion
        // explains.
        let next = correlation(1);
        let lasting = correlation(10).max(0.0);
        let share = (next - lasting) / (1.0 - lasting);
        // In a crowd of slow objects, what carries over is those, and the inverse would turn each
        // step into a dipole.
        let is_noise = !frames[0].findings.frozen;
        (share > LEAST && is_noise).then_some(Self {
            share: next.min(MOST),
            before: None,
        })
    }

    fn apply(&mut self, frame: &mut Sheet) {
        let share = self.share;
        let fresh = (1.0 - self.share * self.share).sqrt();
        frame.findings.carried_over = share;
        let Some(before) = self.before.replace(frame.image.clone()) else {
            // The first frame gets the signal of the others, and so has less noise than it claims.
            return tbd_simd::scale(&mut frame.image.pixels, (1.0 - share) / fresh);
        };
        frame.image.combine(&before, |now, before| {
            (now - share * if known(before) { before } else { now }) / fresh
        });
        frame.noise *= fresh / (1.0 - share);
    }

    fn inherit(&mut self, earlier: Self) {
        self.before = earlier.before;
    }
}
