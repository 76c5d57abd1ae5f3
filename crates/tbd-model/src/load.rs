//! From a frame, or a part of one, to a patch that the likelihood can take.

use std::ops::Range;

use rayon::prelude::*;
use tbd_simd::{LANES, copy_rows, kernel, larger, select, smaller};

use crate::patch::MASKED;
use crate::{Frame, Patch, Region, Sensor};

/// Cells per unit of parallel work.
const BAND: usize = 1 << 16;
/// The squared σ by which a spike stands above what its neighbours explain.
const SPIKE: f32 = 16.0;

/// The place before `at` and the one after it, on an axis of this size that is mirrored at its ends.
fn beside(at: Range<usize>, size: usize) -> [usize; 2] {
    let last = size - 1;
    let before = at.start.checked_sub(1).unwrap_or(1.min(last));
    [
        before,
        if at.end < size {
            at.end
        } else {
            last.saturating_sub(1)
        },
    ]
}

/// The cells of `region` of a plane with this `shape`, within a border of one more on each side.
fn bordered(plane: &[f32], (height, width): (usize, usize), region: Region) -> Vec<f32> {
    let [left, right] = beside(region.columns(), width);
    let [above, below] = beside(region.rows(), height);
    let [columns, rows] = [region.columns().len() + 2, region.rows().len() + 2];
    let mut cells = Vec::with_capacity(columns * rows + LANES);
    if left + columns == right + 1 && above + rows == below + 1 {
        copy_rows(
            &plane[above * width + left..],
            width,
            columns,
            rows,
            &mut cells,
        );
        return cells;
    }
    for y in [above].into_iter().chain(region.rows()).chain([below]) {
        let row = &plane[y * width..][..width];
        cells.push(row[left]);
        cells.extend_from_slice(&row[region.columns()]);
        cells.push(row[right]);
    }
    cells
}

impl Sensor {
    /// Turns a run of `stored` cells of `frame` into `values`, and their `variances` into usable ones. `around`
    /// has the cells above and below them, and the two ends of the run count as edges.
    fn load_run(
        &self,
        frame: &Frame,
        stored: &[f32],
        around: [&[f32]; 2],
        values: &mut [f32],
        variances: &mut [f32],
    ) {
        let (height, width) = frame.shape();
        let has_outliers = sanitise(stored, self.largest, values, variances);
        if has_outliers
            && width > 2
            && height > 1
            && let Some(sharpness) = self.sharpness()
        {
            mute_spikes(around[0], values, around[1], sharpness, variances);
        }
        // All that came before treats both signs alike.
        if frame.is_negated() {
            tbd_simd::scale(values, -1.0);
        }
    }

    /// Fills `out` with the whole of `frame`.
    pub fn load(&self, frame: &Frame, out: &mut Patch) {
        let (height, width) = frame.shape();
        let (stored, given) = frame.planes();
        out.region = Region::new(0..width, 0..height);
        out.values.resize(stored.len(), 0.0);
        out.variances.resize(stored.len(), 0.0);
        let span = |row: usize| row * width..(row + 1) * width;
        let rows = out
            .values
            .par_chunks_mut(width.max(1))
            .zip(out.variances.par_chunks_mut(width.max(1)));
        rows.enumerate().with_min_len(BAND / width.max(1)).for_each(
            |(row, (values, variances))| {
                match given {
                    Some(given) => variances.copy_from_slice(&given[span(row)]),
                    None => variances.fill(1.0),
                }
                let around = beside(row..row + 1, height).map(|row| &stored[span(row)]);
                self.load_run(frame, &stored[span(row)], around, values, variances);
            },
        );
    }

    /// Fills `out` with the cells of `frame` that lie in `region`, just as [`Self::load`] gives them.
    pub fn load_region(&self, frame: &Frame, region: Region, out: &mut Patch) {
        let (height, width) = frame.shape();
        let region = region.intersect(&Region::new(0..width, 0..height));
        out.region = region;
        out.values.clear();
        out.variances.clear();
        if region.cells() == 0 {
            return;
        }
        // Rows are short, so all are taken as one run. Their borders keep them apart.
        let (stored, given) = frame.planes();
        let stored = bordered(stored, frame.shape(), region);
        let mut variances = given.map_or_else(
            || vec![1.0; stored.len()],
            |given| bordered(given, frame.shape(), region),
        );
        let stride = region.columns().len() + 2;
        let inner = stride..stored.len() - stride;
        let around = [&stored[..inner.len()], &stored[2 * stride..]];
        let mut values = vec![0.0; inner.len()];
        let variances = &mut variances[inner.clone()];
        self.load_run(frame, &stored[inner], around, &mut values, variances);
        let rows = region.rows().len();
        copy_rows(&values[1..], stride, stride - 2, rows, &mut out.values);
        copy_rows(
            &variances[1..],
            stride,
            stride - 2,
            rows,
            &mut out.variances,
        );
    }

    /// How far a spot's peak can stand above the mean of its four neighbours, if spikes are to be
    /// muted.
    fn sharpness(&self) -> Option<f32> {
        let centre = self.kernel.len() / 2;
        let stride = 2 * self.reach[0] + 1;
        (self.heavy_tails && self.likelihood.is_additive_gaussian() && !self.reach.contains(&0))
            .then(|| {
                let around = [centre - 1, centre + 1, centre - stride, centre + stride]
                    .map(|cell| self.kernel[cell]);
                1.2 * self.kernel[centre] / (around.iter().sum::<f32>() / 4.0).max(1e-6)
            })
    }
}

kernel! {
    /// Returns whether any value is high enough to be a spike.
    fn sanitise(stored: &[f32], largest: f32, values: &mut [f32], variances: &mut [f32]) -> bool {
        let mut outliers = 0;
        for ((value, variance), &stored) in values.iter_mut().zip(variances).zip(stored) {
            let valid = (stored.abs() < f32::INFINITY) & (*variance > 0.0) & (*variance < MASKED);
            *value = select(valid, smaller(larger(stored, -largest), largest), 0.0);
            *variance = select(valid, larger(*variance, 1e-6), MASKED);
            outliers |= u32::from(*value * *value > SPIKE * *variance);
        }
        outliers != 0
    }

    fn mute_spikes(
        above: &[f32],
        row: &[f32],
        below: &[f32],
        sharpness: f32,
        variances: &mut [f32],
    ) {
        let limit = SPIKE * (1.0 + sharpness * sharpness / 4.0);
        let known = |value: f32| select(value.abs() < f32::INFINITY, value, 0.0);
        let muted = |value: f32, around: f32, variance: f32| {
            let support = larger(0.25 * select(value < 0.0, -around, around), 0.0);
            let excess = larger(value.abs() - sharpness * support, 0.0);
            let spike = (excess * excess > limit * variance) & (support < 0.2 * value.abs());
            smaller(variance + select(spike, 16.0 * value * value, 0.0), MASKED)
        };
        let last = row.len() - 1;
        let inner = variances[1..last]
            .iter_mut()
            .zip(&row[1..])
            .zip(row.iter().zip(&row[2..]));
        for (((variance, &value), (left, right)), (&up, &down)) in
            inner.zip(above[1..].iter().zip(&below[1..]))
        {
            *variance = muted(value, left + right + known(up) + known(down), *variance);
        }
        for (edge, beside) in [(0, 1), (last, last - 1)] {
            let around = 2.0 * row[beside] + known(above[edge]) + known(below[edge]);
            variances[edge] = muted(row[edge], around, variances[edge]);
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;
    use rfs_core::Stream;

    use super::*;
    use crate::{AdditiveGaussian, GaussianSpot};

    #[test]
    fn any_region_of_a_negated_frame_is_that_of_the_whole_frame_of_negatives() {
        let mut values = Array2::zeros((9, 11));
        Stream::new(0, 0).fill_normal(values.as_slice_mut().unwrap(), 9.0);
        values[(4, 4)] = f32::NAN;
        let spot = GaussianSpot::new(1.3, 1.3).unwrap();
        let sensor = Sensor::new(spot, AdditiveGaussian).with_heavy_tails();
        let [mut whole, mut expected, mut found] = <[Patch; 3]>::default();
        sensor.load(&Frame::new(-&values), &mut whole);
        assert!(whole.variances.iter().filter(|&&own| own > 1.0).count() > 9);
        let frame = Frame::new(values).negated();
        for (first, end) in (0..13).flat_map(|first| (first..14).map(move |end| (first, end))) {
            let region = Region::new(first..end, first / 2..end);
            expected.copy_from(&whole, region);
            sensor.load_region(&frame, region, &mut found);
            assert_eq!(found, expected);
        }
    }
}
