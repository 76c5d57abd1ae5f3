//! The law of a stack's noise, from the moments of single frames' scores.

use crate::layer::{Layer, UNIT};

/// About how many cells of each frame are looked at.
const CELLS: usize = 4001;
/// A smaller correlation from frame to frame is within what objects and chance give.
const FAINT: f64 = 0.03;
const LONGEST_LAG: usize = 16;

/// How the scores of frames differ from independent normal draws.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Law {
    /// The variance of a long sum over its number of frames; at least 1.
    variance: f64,
    /// The skewness of a long sum, times the root of its number of frames.
    skewness: f64,
}

impl Law {
    pub(crate) const NORMAL: Self = Self {
        variance: 1.0,
        skewness: 0.0,
    };

    pub(crate) fn of(layers: &[Layer]) -> Self {
        let moment = |lag: usize, power: u32| {
            let pairs = layers
                .iter()
                .zip(layers.iter().skip(lag))
                .flat_map(|(a, b)| {
                    a.cells
                        .iter()
                        .zip(&b.cells)
                        .step_by(a.cells.len() / CELLS + 1)
                });
            let products = pairs.map(|(&a, &b)| i64::from(a).pow(power) * i64::from(b));
            let (sum, count) =
                products.fold((0, 0), |(sum, count), product| (sum + product, count + 1));
            sum as f64 / f64::from(count).max(1.0) / f64::from(UNIT).powi(power as i32 + 1)
        };
        let single = moment(0, 1).max(1e-6);
        let correlations = (1..=LONGEST_LAG).map(|lag| moment(lag, 1) / single);
        // Clutter that lasts this many frames gives so many fewer draws.
        let lasting = 1.0
            + 2.0
                * correlations
                    .take_while(|&correlation| correlation > FAINT)
                    .sum::<f64>();
        Self {
            variance: (single * lasting).max(1.0),
            skewness: moment(0, 2) / single.powf(1.5) * lasting.sqrt(),
        }
    }

    /// A law that is as far from normal as either.
    pub(crate) fn worse(self, other: Self) -> Self {
        Self {
            variance: self.variance.max(other.variance),
            skewness: self.skewness.max(other.skewness),
        }
    }

    /// The normal score that is as rare as `score` is for a sum of so many `frames` (Wilson and
    /// Hilferty, 1931).
    pub(crate) fn normal_score(&self, score: f64, frames: f64) -> f64 {
        let score = score / self.variance.sqrt();
        let skewness = self.skewness / frames.sqrt();
        if skewness * score <= 1e-3 {
            return score;
        }
        6.0 / skewness * ((1.0 + 0.5 * skewness * score).cbrt() - 1.0) + skewness / 6.0
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn skewed_scores_match_the_chi_squared_tables() {
        // With 50 degrees of freedom, 86.66 is passed once in 1,000 times, as a normal score of
        // 3.09 is.
        let law = super::Law {
            variance: 1.0,
            skewness: 8f64.sqrt(),
        };
        assert!((law.normal_score((86.66 - 50.0) / 10.0, 50.0) - 3.09).abs() < 0.01);
    }
}
