//! What one uncertain object is expected to add to a frame.

use rfs_core::Particles;
use tbd_simd::{LANES, kernel, larger, nearest};

use crate::psf::bell;
use crate::{Patch, Region, Sensor};

/// The mean and variance of an object's signal in each cell around it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Footprint {
    region: Region,
    means: Vec<f32>,
    spreads: Vec<f32>,
    /// The part of `spreads` that is model error.
    errors: Vec<f32>,
}

impl Footprint {
    /// The cells that it covers.
    pub fn region(&self) -> Region {
        self.region
    }

    /// The expected signal, row by row.
    pub fn means(&self) -> &[f32] {
        &self.means
    }

    /// Turns the footprint of an object that is certain to be there into that of one that is there with
    /// the given probability.
    pub fn weaken(&mut self, probability: f64) {
        let probability = probability.clamp(0.0, 1.0) as f32;
        for ((mean, spread), error) in self.means.iter_mut().zip(&mut self.spreads).zip(&mut self.errors) {
            *spread = probability * (*spread + (1.0 - probability) * *mean * *mean);
            *mean *= probability;
            *error *= probability;
        }
    }
}

impl Sensor {
    /// The footprint, within `bounds`, of an object whose state is one of the particles at `picks`,
    /// each equally likely. A few dozen picks are enough.
    pub fn footprint(&self, particles: &Particles, picks: &[u32], bounds: Region) -> Footprint {
        let states = particles.states();
        let picks = picks.iter().map(|&pick| pick as usize).filter(|&pick| pick < particles.len());
        let spots: Vec<_> =
            picks.map(|pick| [states.x[pick], states.y[pick], states.intensity[pick]]).collect();
        let extent = |axis: usize| {
            spots
                .iter()
                .fold([f32::MAX, f32::MIN], |[low, high], spot| [low.min(spot[axis]), high.max(spot[axis])])
        };
        let region = Region::around(extent(0), extent(1), self.reach).intersect(&bounds);
        let (mut means, mut spreads) = (vec![0.0; region.cells()], vec![0.0; region.cells()]);
        let share = 1.0 / spots.len() as f32;
        if self.reach == [0, 0] {
            for &[x, y, intensity] in &spots {
                let (column, row) = (nearest(x) as usize, nearest(y) as usize);
                if region.columns().contains(&column) && region.rows().contains(&row) {
                    let cell = (row - region.rows().start) * region.columns().len() + column
                        - region.columns().start;
                    means[cell] += share * intensity;
                    spreads[cell] += share * intensity * intensity;
                }
            }
        } else if let Some(widths) = self.psf.gaussian_widths() {
            // Rows of whole vectors: the entries past the last column are computed and ignored.
            let (width, stride) = (region.columns().len(), region.columns().len().next_multiple_of(LANES));
            let mut buffer = vec![0.0; (2 * region.rows().len() + 1) * stride];
            let (profile, sums) = buffer.split_at_mut(stride);
            add_spots(
                &spots,
                widths.map(|sigma| -0.5 / (sigma * sigma)),
                self.reach[1],
                region,
                profile,
                sums,
            );
            let rows = means.chunks_mut(width.max(1)).zip(spreads.chunks_mut(width.max(1)));
            for ((means, spreads), sums) in rows.zip(sums.chunks(2 * stride.max(1))) {
                means.copy_from_slice(&sums[..width]);
                spreads.copy_from_slice(&sums[stride..stride + width]);
            }
        } else {
            // Whole vectors: the entries past the last cell are computed and ignored.
            let padded = region.cells().next_multiple_of(4 * LANES);
            let mut buffer = vec![0.0; 5 * padded];
            let mut parts = buffer.chunks_mut(padded.max(1));
            let [columns, rows, dx, dy, response] = std::array::from_fn(|_| parts.next().unwrap_or_default());
            let centres =
                region.rows().flat_map(|row| region.columns().map(move |column| (column as f32, row as f32)));
            columns
                .iter_mut()
                .zip(rows.iter_mut())
                .zip(centres)
                .for_each(|((x, y), centre)| (*x, *y) = centre);
            means.resize(padded, 0.0);
            spreads.resize(padded, 0.0);
            for &[x, y, intensity] in &spots {
                offsets(columns, rows, [x, y], dx, dy);
                self.psf.respond(dx, dy, response);
                accumulate(response, intensity, share, &mut means, &mut spreads);
            }
            means.truncate(region.cells());
            spreads.truncate(region.cells());
        }
        let height = share * spots.iter().map(|spot| spot[2]).sum::<f32>() * tbd_simd::max(&self.kernel);
        let errors: Vec<f32> =
            means.iter().map(|mean| self.model_error.powi(2) * (height * mean).abs()).collect();
        for ((spread, mean), error) in spreads.iter_mut().zip(&means).zip(&errors) {
            *spread = larger(*spread - mean * mean, 0.0) + error;
        }
        Footprint { region, means, spreads, errors }
    }

    /// Makes the object of `footprint` part of the background of `patch`.
    pub fn absorb(&self, patch: &mut Patch, footprint: &Footprint) {
        let shared = patch.region.intersect(&footprint.region);
        for (cells, own) in patch.region.spans(shared).zip(footprint.region.spans(shared)) {
            let (values, variances) = (&mut patch.values[cells.clone()], &mut patch.variances[cells]);
            self.likelihood.absorb(values, variances, &footprint.means[own.clone()], &footprint.spreads[own]);
        }
    }

    /// Whether [`Self::allow_for`] changes anything.
    pub fn makes_allowances(&self) -> bool {
        self.likelihood.is_additive_gaussian() && (self.heavy_tails || self.model_error > 0.0)
    }

    /// Readies `patch` for weighing the object whose predicted footprint is `own`: adds its model error to
    /// the variances, and with heavy tails also the excess of cells that are over 4 σ above the prediction.
    pub fn allow_for(&self, patch: &mut Patch, own: &Footprint) {
        if !self.makes_allowances() {
            return;
        }
        let shared = patch.region.intersect(&own.region);
        for (cells, own_cells) in patch.region.spans(shared).zip(own.region.spans(shared)) {
            for (cell, own_cell) in cells.zip(own_cells) {
                let surprise = larger(patch.values[cell] - own.means[own_cell], 0.0);
                let excess = surprise * surprise / 16.0 - patch.variances[cell] - own.spreads[own_cell];
                let outlier = if self.heavy_tails { larger(excess, 0.0) } else { 0.0 };
                patch.variances[cell] += own.errors[own_cell] + outlier;
            }
        }
    }
}

kernel! {
    /// Adds Gaussian spots to `sums`, which has for each row the mean signals and then the mean squares.
    fn add_spots(spots: &[[f32; 3]], factors: [f32; 2], reach: usize, region: Region, profile: &mut [f32], sums: &mut [f32]) {
        let (left, stride, share) = (region.columns().start as f32, profile.len(), 1.0 / spots.len() as f32);
        let profile = profile.as_chunks_mut::<LANES>().0;
        let steps: [f32; LANES] = std::array::from_fn(|lane| lane as f32);
        for &[x, y, intensity] in spots {
            for (part, heights) in profile.iter_mut().enumerate() {
                let start = left + (part * LANES) as f32 - x;
                for (height, step) in heights.iter_mut().zip(&steps) {
                    *height = intensity * bell(factors[0] * (start + step) * (start + step));
                }
            }
            let rows = Region::around([x, x], [y, y], [1 << 20, reach]).intersect(&region).rows();
            for first in rows.clone().step_by(LANES) {
                let start = first as f32 - y;
                let mut downs = steps;
                for down in &mut downs {
                    *down = bell(factors[1] * (start + *down) * (start + *down));
                }
                for (row, down) in (first..rows.end).zip(downs) {
                    let (means, squares) = sums[2 * stride * (row - region.rows().start)..][..2 * stride].split_at_mut(stride);
                    let parts = means.as_chunks_mut::<LANES>().0.iter_mut().zip(squares.as_chunks_mut::<LANES>().0);
                    for ((means, squares), heights) in parts.zip(&*profile) {
                        for lane in 0..LANES {
                            let signal = heights[lane] * down;
                            means[lane] += share * signal;
                            squares[lane] += share * signal * signal;
                        }
                    }
                }
            }
        }
    }

    fn offsets(columns: &[f32], rows: &[f32], from: [f32; 2], dx: &mut [f32], dy: &mut [f32]) {
        for (((dx, dy), column), row) in dx.iter_mut().zip(dy).zip(columns).zip(rows) {
            (*dx, *dy) = (column - from[0], row - from[1]);
        }
    }

    fn accumulate(response: &[f32], intensity: f32, share: f32, means: &mut [f32], squares: &mut [f32]) {
        for ((mean, square), response) in means.iter_mut().zip(squares).zip(response) {
            let signal = intensity * response;
            *mean += share * signal;
            *square += share * signal * signal;
        }
    }
}
