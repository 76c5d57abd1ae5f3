//! What one uncertain object is expected to add to a frame.

use rfs_core::Particles;
use tbd_simd::vector::*;
use tbd_simd::{LANES, copy_rows, kernel, larger, nearest, smaller, vector_kernel};

use crate::psf::{Term, bell};
use crate::{Patch, Region, Sensor};

/// The mean and variance of an object's signal in each cell around it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Footprint {
    region: Region,
    means: Vec<f32>,
    spreads: Vec<f32>,
    /// The part of `spreads` that is model error, over the size of the mean.
    error: f32,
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

    /// Turns the footprint of an object that is certain to be there into that of one that is there
    /// with the given probability.
    pub fn weaken(&mut self, probability: f64) {
        let probability = probability.clamp(0.0, 1.0) as f32;
        weaken(&mut self.means, &mut self.spreads, probability);
    }
}

impl Sensor {
    /// The footprint, within `bounds`, of an object whose state is one of the particles at `picks`,
    /// each equally likely. A few dozen picks are enough.
    pub fn footprint(&self, particles: &Particles, picks: &[u32], bounds: Region) -> Footprint {
        let states = particles.states();
        let picks = picks
            .iter()
            .map(|&pick| pick as usize)
            .filter(|&pick| pick < particles.len());
        let spots: Vec<_> = picks
            .map(|pick| [states.x[pick], states.y[pick], states.intensity[pick]])
            .collect();
        let extent = |axis: usize| {
            spots
                .iter()
                .fold([f32::MAX, f32::MIN], |[low, high], spot| {
                    [smaller(spot[axis], low), larger(spot[axis], high)]
                })
        };
        let region = Region::around(extent(0), extent(1), self.reach).intersect(&bounds);
        let [mut means, mut spreads] = [(); 2].map(|()| {
            let mut cells = Vec::with_capacity(region.cells() + LANES);
            cells.resize(region.cells(), 0.0);
            cells
        });
        let share = 1.0 / spots.len() as f32;
        if self.reach == [0, 0] {
            for &[x, y, intensity] in &spots {
                let column = nearest(x) as usize;
                let row = nearest(y) as usize;
                if region.columns().contains(&column) && region.rows().contains(&row) {
                    let cell = (row - region.rows().start) * region.columns().len() + column
                        - region.columns().start;
                    means[cell] += share * intensity;
                    spreads[cell] += share * intensity * intensity;
                }
            }
        } else if !self.terms.is_empty() {
            // Rows of whole vectors: the entries past the last column are computed and ignored.
            let width = region.columns().len();
            let stride = region.columns().len().next_multiple_of(LANES);
            let mut sums = vec![0.0; 2 * region.rows().len() * stride];
            add_spots(
                &spots,
                &self.terms,
                self.reach,
                region,
                sums.as_chunks_mut().0,
            );
            let rows = region.rows().len();
            copy_rows(&sums, 2 * stride, width, rows, &mut means);
            copy_rows(
                sums.get(stride..).unwrap_or_default(),
                2 * stride,
                width,
                rows,
                &mut spreads,
            );
        } else {
            // Whole vectors: the entries past the last cell are computed and ignored.
            let padded = region.cells().next_multiple_of(4 * LANES);
            let mut buffer = vec![0.0; 5 * padded];
            let mut parts = buffer.chunks_mut(padded.max(1));
            let [columns, rows, dx, dy, response] =
                std::array::from_fn(|_| parts.next().unwrap_or_default());
            let centres = region.rows().flat_map(|row| {
                region
                    .columns()
                    .map(move |column| (column as f32, row as f32))
            });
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
        let height =
            share * spots.iter().map(|spot| spot[2]).sum::<f32>() * tbd_simd::max(&self.kernel);
        let error = self.model_error.powi(2) * height.abs();
        squares_to_spreads(&means, &mut spreads, error);
        Footprint {
            region,
            means,
            spreads,
            error,
        }
    }

    /// Makes the object of `footprint` part of the background of `patch`.
    pub fn absorb(&self, patch: &mut Patch, footprint: &Footprint) {
        if self.likelihood.is_additive_gaussian() {
            return subtract(patch, footprint);
        }
        let shared = patch.region.intersect(&footprint.region);
        for (cells, own) in patch
            .region
            .spans(shared)
            .zip(footprint.region.spans(shared))
        {
            let values = &mut patch.values[cells.clone()];
            let variances = &mut patch.variances[cells];
            self.likelihood.absorb(
                values,
                variances,
                &footprint.means[own.clone()],
                &footprint.spreads[own],
            );
        }
    }

    /// Whether [`Self::allow_for`] changes anything.
    pub fn makes_allowances(&self) -> bool {
        self.likelihood.is_additive_gaussian() && (self.heavy_tails || self.model_error > 0.0)
    }

    /// Readies `patch` for weighing the object whose predicted footprint is `own`: adds its model
    /// error to the variances, and with heavy tails also the excess of cells that are over 4 σ
    /// above the prediction.
    pub fn allow_for(&self, patch: &mut Patch, own: &Footprint) {
        if !self.makes_allowances() {
            return;
        }
        raise_variances(patch, own, f32::from(self.heavy_tails));
    }
}

/// Calls `change` with the values and variances of `patch`, and the means and spreads of `footprint`, for each
/// vector of the cells that they share. It returns the new values and variances.
///
/// Rows are seldom a whole vector long, so a vector reaches into the next row, and leaves that as it is.
#[inline(always)]
fn change_shared<S: Simd>(
    simd: S,
    patch: &mut Patch,
    footprint: &Footprint,
    change: impl Fn([f32x16<S>; 4]) -> [f32x16<S>; 2],
) {
    /// The rows that are read before any is written. A vector that overlaps one just written would wait for it.
    const ROWS: usize = 8;
    let shared = patch.region.intersect(&footprint.region);
    let Some((cells, own)) = patch
        .region
        .spans(shared)
        .zip(footprint.region.spans(shared))
        .next()
    else {
        return;
    };
    let strides = [patch.region, footprint.region].map(|own| own.columns().len());
    let height = shared.rows().len();
    let mut changed = [[f32x16::splat(simd, 0.0); 2]; ROWS];
    for x in (0..cells.len()).step_by(LANES) {
        let is_shared = lane_numbers(simd).simd_lt((cells.len() - x) as i32 as f32);
        for top in (0..height).step_by(ROWS) {
            for (row, changed) in (top..height).zip(&mut changed) {
                let cell = cells.start + row * strides[0] + x;
                let own = own.start + row * strides[1] + x;
                let values = load_first(simd, &patch.values[cell..]);
                let variances = load_first(simd, &patch.variances[cell..]);
                let means = load_first(simd, &footprint.means[own..]);
                let spreads = load_first(simd, &footprint.spreads[own..]);
                let new = change([values, variances, means, spreads]);
                *changed = [
                    is_shared.select(new[0], values),
                    is_shared.select(new[1], variances),
                ];
            }
            for (row, changed) in (top..height).zip(&changed) {
                let cell = cells.start + row * strides[0] + x;
                store_first(changed[0], &mut patch.values[cell..]);
                store_first(changed[1], &mut patch.variances[cell..]);
            }
        }
    }
}

vector_kernel! {
    fn subtract(simd, patch: &mut Patch, footprint: &Footprint) {
        change_shared(
            simd,
            patch,
            footprint,
            #[inline(always)]
            |[values, variances, means, spreads]| [values - means, variances + spreads],
        );
    }

    /// Adds the model error of `own`, and the share `outliers` of what a cell needs to be within 4 σ of it.
    fn raise_variances(simd, patch: &mut Patch, own: &Footprint, outliers: f32) {
        change_shared(
            simd,
            patch,
            own,
            #[inline(always)]
            |[values, variances, means, spreads]| {
                let innovations = (values - means).max(0.0);
                let excess = innovations * innovations / 16.0 - variances - spreads;
                [values, variances + (means.abs() * own.error + excess.max(0.0) * outliers)]
            },
        );
    }
}

/// The heights of a Gaussian at `start` and the next whole steps from there.
#[inline(always)]
fn bells(height: f32, factor: f32, start: f32) -> [f32; LANES] {
    let mut heights = [0.0; LANES];
    for (step, own) in (0..).zip(&mut heights) {
        *own = height * bell(factor * (start + step as f32) * (start + step as f32));
    }
    heights
}

#[inline(always)]
fn add_spots_of<const N: usize>(
    spots: &[[f32; 3]],
    terms: &[Term; N],
    reach: [usize; 2],
    region: Region,
    sums: &mut [[f32; LANES]],
) {
    let left = region.columns().start;
    let top = region.rows().start;
    let vectors = region.columns().len().div_ceil(LANES);
    let share = 1.0 / spots.len() as f32;
    let mut across = [[0.0; LANES]; N];
    let mut down = [[0.0; LANES]; N];
    for &[x, y, intensity] in spots {
        let lit = Region::around([x, x], [y, y], reach).intersect(&region);
        if lit.cells() == 0 {
            continue;
        }
        for first in lit.rows().step_by(LANES) {
            for (down, term) in down.iter_mut().zip(terms) {
                *down = bells(1.0, term.factors[1], first as f32 - y);
            }
            for vector in
                (lit.columns().start - left) / LANES..(lit.columns().end - left).div_ceil(LANES)
            {
                for (across, term) in across.iter_mut().zip(terms) {
                    *across = bells(
                        intensity * term.height,
                        term.factors[0],
                        (left + vector * LANES) as f32 - x,
                    );
                }
                for (step, row) in (first..lit.rows().end).take(LANES).enumerate() {
                    let place = 2 * vectors * (row - top) + vector;
                    let mut means = sums[place];
                    let mut squares = sums[place + vectors];
                    for lane in 0..LANES {
                        let mut signal = across[0][lane] * down[0][step];
                        for term in 1..N {
                            signal += across[term][lane] * down[term][step];
                        }
                        means[lane] += share * signal;
                        squares[lane] += share * signal * signal;
                    }
                    sums[place] = means;
                    sums[place + vectors] = squares;
                }
            }
        }
    }
}

kernel! {
    /// Adds spots of one or three Gaussians to `sums`, which has for each row the mean signals and
    /// then the mean squares.
    fn add_spots(
        spots: &[[f32; 3]],
        terms: &[Term],
        reach: [usize; 2],
        region: Region,
        sums: &mut [[f32; LANES]],
    ) {
        match *terms {
            [only] => add_spots_of(spots, &[only], reach, region, sums),
            [core, near, far] => add_spots_of(spots, &[core, near, far], reach, region, sums),
            _ => {}
        }
    }

    fn weaken(means: &mut [f32], spreads: &mut [f32], probability: f32) {
        for (mean, spread) in means.iter_mut().zip(spreads) {
            *spread = probability * (*spread + (1.0 - probability) * *mean * *mean);
            *mean *= probability;
        }
    }

    /// Turns mean squares into variances, and adds `error` times the size of each mean.
    fn squares_to_spreads(means: &[f32], squares: &mut [f32], error: f32) {
        for (square, mean) in squares.iter_mut().zip(means) {
            *square = larger(*square - mean * mean, 0.0) + error * mean.abs();
        }
    }

    fn offsets(columns: &[f32], rows: &[f32], from: [f32; 2], dx: &mut [f32], dy: &mut [f32]) {
        for (((dx, dy), column), row) in dx.iter_mut().zip(dy).zip(columns).zip(rows) {
            *dx = column - from[0];
            *dy = row - from[1];
        }
    }

    fn accumulate(
        response: &[f32],
        intensity: f32,
        share: f32,
        means: &mut [f32],
        squares: &mut [f32],
    ) {
        for ((mean, square), response) in means.iter_mut().zip(squares).zip(response) {
            let signal = intensity * response;
            *mean += share * signal;
            *square += share * signal * signal;
        }
    }
}
