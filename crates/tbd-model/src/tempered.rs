//! Cells that share their noise.

use rfs_core::Error;

use crate::{Likelihood, ScoreLaw};

const BATCH: usize = 512;

/// A likelihood for cells that share their noise, as after a window or zero padding: each counts
/// for a fraction.
///
/// The divisor is the sum of a cell's correlations with all cells, itself included. The log-ratio
/// of a spot then varies on noise no more than that of independent cells would, so thresholds keep
/// their meaning.
#[derive(Clone, Debug, PartialEq)]
pub struct Tempered<L> {
    inner: L,
    weight: f32,
}

impl<L: Likelihood> Tempered<L> {
    /// `inner`, with `cells` cells counting as one.
    pub fn new(inner: L, cells: f64) -> Result<Self, Error> {
        Ok(Self {
            inner,
            weight: Error::check("the cells that share their noise", cells, 1.0..=1e4)?.recip()
                as f32,
        })
    }
}

impl<L: Likelihood> Likelihood for Tempered<L> {
    fn add_log_ratios(&self, values: &[f32], variances: &[f32], signals: &[f32], out: &mut [f32]) {
        let batches = values
            .chunks(BATCH)
            .zip(variances.chunks(BATCH))
            .zip(signals.chunks(BATCH));
        for (((values, variances), signals), out) in batches.zip(out.chunks_mut(BATCH)) {
            let own = &mut [0.0; BATCH][..out.len()];
            self.inner.add_log_ratios(values, variances, signals, own);
            tbd_simd::add_scaled(out, own, self.weight);
        }
    }

    fn absorb(&self, values: &mut [f32], variances: &mut [f32], means: &[f32], spreads: &[f32]) {
        self.inner.absorb(values, variances, means, spreads);
    }

    fn linearise(
        &self,
        values: &[f32],
        variances: &[f32],
        slopes: &mut [f32],
        information: &mut [f32],
    ) {
        self.inner.linearise(values, variances, slopes, information);
        tbd_simd::scale(slopes, self.weight);
        tbd_simd::scale(information, self.weight);
    }

    fn scores(&self) -> ScoreLaw {
        self.inner.scores()
    }
}
