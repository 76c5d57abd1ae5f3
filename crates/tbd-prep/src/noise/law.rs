//! Noise with a long bright tail, as from an electron-multiplying register or from a few photons.

use tbd_image::{Plane, known, quantile};

use super::{FEWEST, from_enough};
use crate::Sheet;
use crate::measured::Correction;

/// The knots of the map: shares of the law, and where a normal law has them.
const KNOTS: [(f32, f32); 12] = [
    (0.0228, -2.0),
    (0.1587, -1.0),
    (0.5, 0.0),
    (0.6915, 0.5),
    (0.8413, 1.0),
    (0.8944, 1.25),
    (0.9332, 1.5),
    (0.9599, 1.75),
    (0.9772, 2.0),
    (0.9938, 2.5),
    (0.9974, 2.8),
    (0.999, 3.1),
];
/// The map bends at the knots from the middle on, but for the last.
const BENDS: usize = KNOTS.len() - 3;
/// The map is used if the bright tail is this much longer than a normal one with the same dark
/// side. On the fewest values, chance gives half as much.
const LONGER: f32 = 1.12;

/// A piecewise linear map to a normal law. It goes on straight beyond the last knot, so bright
/// stays bright.
#[derive(Debug)]
pub(crate) struct Law {
    /// The result is `offset + slope · value + Σ bend · max(value − knot, 0)`.
    offset: f32,
    slope: f32,
    bends: [(f32, f32); BENDS],
}

/// The pixels whose neighbours are not bright. Independent noise has its own law there, and objects
/// are absent.
fn lonely_pixels(image: &Plane) -> Vec<f32> {
    let mut values = Vec::new();
    let mut surroundings = Vec::new();
    let mut columns = vec![0.0; image.width];
    for y in 1..image.height.saturating_sub(1) {
        let row = image.row(y);
        columns.copy_from_slice(image.row(y - 1));
        tbd_simd::add_scaled(&mut columns, image.row(y + 1), 1.0);
        for x in (1..image.width.saturating_sub(1)).step_by(2) {
            let around = columns[x - 1] + columns[x] + columns[x + 1] + row[x - 1] + row[x + 1];
            if known(row[x] + around) {
                values.push(row[x]);
                surroundings.push(around);
            }
        }
    }
    let calm = quantile(&mut surroundings, 0.6);
    // No branch, since it could not be foreseen.
    let mut kept = 0;
    for (at, around) in surroundings.into_iter().enumerate() {
        values[kept] = values[at];
        kept += usize::from(around <= calm);
    }
    values.truncate(kept);
    values
}

impl Law {
    #[inline(always)]
    fn map(&self, value: f32) -> f32 {
        let bent =
            |sum: f32, &(knot, bend): &(f32, f32)| sum + bend * tbd_simd::larger(value - knot, 0.0);
        self.bends
            .iter()
            .fold(self.offset + self.slope * value, bent)
    }
}

impl Correction for Law {
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let mut values = from_enough(frames, lonely_pixels);
        if values.len() < FEWEST || frames[0].findings.frozen {
            return None;
        }
        let mut at = |share: f32| quantile(&mut values, share);
        let middle = at(0.5);
        let dark_sigma = (middle - at(0.0228)) / 2.0;
        let bright_sigma = (at(0.9938) - middle) / 2.5;
        // Coarse grey levels have a narrow bulk too, but as far a dark tail as a bright one.
        let mut leans = || at(0.999) - middle > LONGER * (middle - at(0.001));
        if !(dark_sigma > 0.0 && bright_sigma > LONGER * dark_sigma && leans()) {
            return None;
        }
        let levels = KNOTS.map(|(share, _)| at(share));
        // The map only compresses. Where many pixels share a value, ranks would blow up what little
        // tells them apart.
        let slope_from =
            |knot: usize| (KNOTS[knot + 1].1 - KNOTS[knot].1) / (levels[knot + 1] - levels[knot]);
        let first = 1.0 / dark_sigma;
        let mut law = Self {
            offset: 0.0,
            slope: first,
            bends: [(0.0, 0.0); BENDS],
        };
        let mut slope = first;
        for (knot, &level) in levels.iter().enumerate().take(KNOTS.len() - 1).skip(2) {
            let next = slope_from(knot).min(first);
            law.bends[knot - 2] = (level, next - slope);
            slope = next;
        }
        let mapped: Vec<f64> = values
            .iter()
            .map(|&value| f64::from(law.map(value).min(5.0 + first * levels[2])))
            .collect();
        let mean = mapped.iter().sum::<f64>() / mapped.len() as f64;
        let variance = mapped
            .iter()
            .map(|value| (value - mean).powi(2))
            .sum::<f64>()
            / mapped.len() as f64;
        let scale = variance.sqrt().recip() as f32;
        law.offset = -mean as f32 * scale;
        law.slope *= scale;
        law.bends.iter_mut().for_each(|bend| bend.1 *= scale);
        Some(law)
    }

    fn apply(&mut self, frame: &mut Sheet) {
        frame.findings.skewed = true;
        let variances = std::mem::take(frame.variance_plane());
        // A larger variance is mostly a margin for errors, and does not move the middle of the noise.
        let middle = self.map(0.0);
        frame.image.combine(&variances, |value, variance| {
            middle + (self.map(value / variance.sqrt()) - middle) * variance.sqrt()
        });
        frame.variances = Some(variances);
    }
}
