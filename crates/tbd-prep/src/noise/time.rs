//! Noise that carries over from frame to frame, as behind a camera's temporal filter or a slow
//! detector.

use tbd_image::{Plane, known};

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

impl Correction for CarryOver {
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let grains: Vec<_> = frames.iter().map(|frame| fine_grain(frame)).collect();
        let correlation = |lag: usize| {
            let pairs = grains
                .iter()
                .zip(grains.iter().skip(lag))
                .flat_map(|(a, b)| a.iter().zip(b));
            let mut product = 0.0;
            let mut square = 0.0;
            let mut count = 0;
            for (&a, &b) in pairs.filter(|pair| known(pair.0 + pair.1)) {
                product += f64::from(a * b);
                square += f64::from(0.5 * (a * a + b * b));
                count += 1;
            }
            if count < FEWEST {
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
