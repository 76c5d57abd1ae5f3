//! A part of a frame, ready for the likelihood.

use rayon::prelude::*;
use tbd_simd::copy_rows;

use crate::Region;

/// The values and noise variances of a rectangle of cells, all finite. [`crate::Sensor::load`]
/// fills it.
#[derive(Debug, Default, PartialEq)]
pub struct Patch {
    pub(crate) region: Region,
    pub(crate) values: Vec<f32>,
    pub(crate) variances: Vec<f32>,
}

/// The variance of a cell that gives no evidence.
pub(crate) const MASKED: f32 = 1e15;

/// Cells per unit of parallel work.
const LARGE: usize = 1 << 17;

impl Clone for Patch {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    /// Unlike the derived one, it keeps its memory.
    fn clone_from(&mut self, source: &Self) {
        self.region = source.region;
        self.values.clone_from(&source.values);
        self.variances.clone_from(&source.variances);
    }
}

impl Patch {
    /// The cells that it covers.
    pub fn region(&self) -> Region {
        self.region
    }

    /// The values, row by row.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// The variances, row by row.
    pub fn variances(&self) -> &[f32] {
        &self.variances
    }

    /// Becomes a copy of the cells of `source` that lie in `region`.
    pub fn copy_from(&mut self, source: &Self, region: Region) {
        self.region = region.intersect(&source.region);
        if self.region == source.region && source.values.len() > LARGE {
            for (own, other) in [
                (&mut self.values, &source.values),
                (&mut self.variances, &source.variances),
            ] {
                own.resize(other.len(), 0.0);
                own.par_chunks_mut(LARGE)
                    .zip(other.par_chunks(LARGE))
                    .for_each(|(own, other)| own.copy_from_slice(other));
            }
            return;
        }
        let first = source
            .region
            .spans(self.region)
            .next()
            .map_or(0, |span| span.start);
        let stride = source.region.columns().len();
        let [width, rows] = [self.region.columns().len(), self.region.rows().len()];
        copy_rows(
            &source.values[first..],
            stride,
            width,
            rows,
            &mut self.values,
        );
        copy_rows(
            &source.variances[first..],
            stride,
            width,
            rows,
            &mut self.variances,
        );
    }
}
