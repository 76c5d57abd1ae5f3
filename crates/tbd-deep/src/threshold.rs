//! How far a path must stand out.

use std::f64::consts::{PI, TAU};

use crate::path::Span;

/// Fitting the width multiplies the peaks of noise by about this much.
const WIDTH_TRIALS: f64 = 3.0;
/// The dark side is counted above the level that noise passes this many times, and trusted up to
/// the second count, which a Poisson law passes once in 200 times.
const EXPECTED_DARK: f64 = 2.0;
const PLAUSIBLE_DARK: usize = 6;
/// The strongest dark paths that a heavier tail is fitted to.
pub(crate) const TAIL: usize = 24;

/// The number of paths that noise lifts above a score.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Trials {
    /// The volumes of the paths' places, and of their places and travels, in units of the scores'
    /// roughness.
    places: f64,
    paths: f64,
}

impl Trials {
    pub(crate) fn new(
        cells: usize,
        spans: &[Span],
        max_speed: f64,
        width: f64,
        free_width: bool,
    ) -> Self {
        // The variance of a score's slope along each axis. For the travel it is a twelfth of that.
        let roughness = 0.5 / (width * width);
        let area = cells as f64 * roughness * if free_width { WIDTH_TRIALS } else { 1.0 };
        let travels: f64 = spans
            .iter()
            .map(|span| PI * (max_speed * span.duration).powi(2))
            .sum();
        Self {
            places: area * spans.len() as f64,
            paths: area * travels * roughness / 12.0,
        }
    }

    /// The expected Euler characteristic of a smooth Gaussian field above `score`, which at high
    /// scores is its number of peaks (Adler and Taylor, *Random Fields and Geometry*, 2007).
    pub(crate) fn above(&self, score: f64) -> f64 {
        let planar = self.places * score / TAU.powf(1.5);
        let moving = self.paths * (score.powi(3) - 3.0 * score) / TAU.powf(2.5);
        (planar + moving) * (-0.5 * score * score).exp()
    }

    /// The score that noise passes `count` times, and no less than 3.
    pub(crate) fn score(&self, count: f64) -> f64 {
        (0..12).fold(6.0, |score: f64, _| {
            (score * score + 2.0 * (self.above(score) / count).ln())
                .max(9.0)
                .sqrt()
        })
    }

    /// The score above which dark paths are counted.
    pub(crate) fn dark_level(&self) -> f64 {
        self.score(EXPECTED_DARK)
    }

    /// The score that this recording's noise passes `count` times, given the scores of its `dark`
    /// paths above the dark level, the strongest first.
    pub(crate) fn threshold(&self, count: f64, dark: &[f64]) -> f64 {
        let ideal = self.score(count);
        if dark.len() <= PLAUSIBLE_DARK {
            return ideal;
        }
        // Half the squared scores have an exponential tail, whose scale is 1 on white noise.
        let energies: Vec<f64> = dark
            .iter()
            .take(TAIL)
            .map(|score| 0.5 * score * score)
            .collect();
        let base = energies[energies.len() - 1];
        let scale = ((energies[(energies.len() - 1) / 2] - base) / std::f64::consts::LN_2).max(1.0);
        let energy = base + scale * (energies.len() as f64 / count).ln().max(0.0);
        (2.0 * energy).sqrt().max(ideal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heavy_dark_tail_raises_the_threshold_and_one_dark_object_does_not() {
        let trials = Trials {
            places: 1e4,
            paths: 1e7,
        };
        let ideal = trials.threshold(0.01, &[]);
        assert!((trials.above(ideal) / 0.01 - 1.0).abs() < 1e-3);
        assert_eq!(trials.threshold(0.01, &[40.0, 6.0]), ideal);
        // The exact quantiles of a tail with a scale of 3, which has 20 paths above an energy of
        // 18.
        let dark: Vec<f64> = (1..=20)
            .map(|rank| (36.0 + 6.0 * (20.0 / f64::from(rank)).ln()).sqrt())
            .collect();
        assert!((trials.threshold(0.01, &dark) - (36.0 + 6.0 * 2000f64.ln()).sqrt()).abs() < 1e-9);
    }
}
