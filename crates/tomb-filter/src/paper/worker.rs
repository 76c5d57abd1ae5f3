//! The buffers and the random stream that go with one set of particles.

use rfs_core::{Particles, Stream};
use tbd_model::{Model, Patch, Region};
use tbd_simd::{exp, gather, kernel, larger, ln, multiply, scatter_add, smaller};

use super::Row;

/// Log-likelihood ratios up to this fit an f32 weight without scaling.
const SAFE_RATIO: f32 = 65.0;
const BATCH: usize = 512;

#[derive(Clone, Debug)]
pub(super) struct Worker {
    pub(super) noise: Stream,

    /// The cells that the particles lie in, and each particle's index among them.
    region: Region,
    pub(super) cells: Vec<u32>,
    /// The particles whose log-likelihood ratio is only partly in their weight, with the rest of
    /// it.
    pub(super) excesses: Vec<(usize, f32)>,
}

impl Worker {
    pub(super) fn new(seed: u64, index: u64) -> Self {
        let (region, cells, excesses) = Default::default();
        Self {
            noise: Stream::new(seed, index),
            region,
            cells,
            excesses,
        }
    }

    /// Multiplies each weight by its likelihood ratio in `patch`, which must hold all the
    /// particles. It comes with the variance of its cells, if all have the same.
    pub(super) fn weigh(
        &mut self,
        model: &Model,
        (patch, common_variance): (&Patch, Option<f32>),
        particles: &mut Particles,
        printed_factor: bool,
    ) {
        self.region = patch.region();
        self.region
            .nearest_cells(particles.states(), &mut self.cells);
        self.excesses.clear();
        let (states, weights) = particles.parts_mut();
        let mut values = [0.0; BATCH];
        let mut variances = [common_variance.unwrap_or(1.0); BATCH];
        let batches = self
            .cells
            .chunks(BATCH)
            .zip(states.intensity.chunks(BATCH))
            .zip(weights.chunks_mut(BATCH));
        for (batch, ((cells, intensities), weights)) in batches.enumerate() {
            gather(patch.values(), cells, &mut values);
            if common_variance.is_none() {
                gather(patch.variances(), cells, &mut variances);
            }
            let count = cells.len();
            let mut ratios = [0.0; BATCH];
            let ratios = &mut ratios[..count];
            model.sensor().likelihood().apply_ratios(
                &values[..count],
                &variances[..count],
                intensities,
                weights,
                ratios,
            );
            if printed_factor {
                add_logs(ratios, intensities);
            }
            if multiply_exp(weights, ratios) {
                let large =
                    (0..count).filter(|&index| ratios[index] > SAFE_RATIO && weights[index] > 0.0);
                self.excesses
                    .extend(large.map(|index| (batch * BATCH + index, ratios[index] - SAFE_RATIO)));
            }
        }
    }

    /// The cell of a particle, on a grid of this width.
    pub(super) fn cell_of(&self, particle: usize, width: usize) -> usize {
        self.grid_cell(self.cells[particle] as usize, width)
    }

    fn grid_cell(&self, own: usize, width: usize) -> usize {
        let columns = self.region.columns();
        let top = self.region.rows().start;
        (top + own / columns.len()) * width + columns.start + own % columns.len()
    }

    /// Completes the weights with the excesses, and divides each by the exponential of its cell's
    /// shift.
    pub(super) fn apply_shifts(&self, particles: &mut Particles, shifts: &[f32], width: usize) {
        let mut excesses = self.excesses.iter().peekable();
        for (particle, weight) in particles.weights_mut().iter_mut().enumerate() {
            let excess = excesses
                .next_if(|entry| entry.0 == particle)
                .map_or(0.0, |entry| entry.1);
            *weight *= exp(excess - shifts[self.cell_of(particle, width)]);
        }
    }

    /// The positive sums of the weights by cell, in rising order of cell.
    pub(super) fn sum_by_cell(&self, particles: &Particles, width: usize) -> Row {
        let mut sums = vec![0.0; self.region.cells()];
        scatter_add(particles.weights(), &self.cells, &mut sums);
        let lit = sums.into_iter().enumerate().filter(|entry| entry.1 > 0.0);
        lit.map(|(own, sum)| (self.grid_cell(own, width), sum.into()))
            .collect()
    }

    /// Multiplies each weight by the factor of its cell, where cells that `factors` leaves out have
    /// none.
    pub(super) fn apply_row(
        &self,
        particles: &mut Particles,
        factors: impl Iterator<Item = (usize, f64)>,
        width: usize,
    ) {
        let columns = self.region.columns();
        let top = self.region.rows().start;
        let mut own = vec![0.0; self.region.cells()];
        for (cell, factor) in factors {
            own[(cell / width - top) * columns.len() + cell % width - columns.start] =
                factor.min(1e37) as f32;
        }
        self.apply_factors(particles, &own);
    }

    /// Multiplies each weight by the entry of `factors` at its index in `cells`.
    pub(super) fn apply_factors(&self, particles: &mut Particles, factors: &[f32]) {
        let mut own = [0.0; BATCH];
        for (weights, cells) in particles
            .weights_mut()
            .chunks_mut(BATCH)
            .zip(self.cells.chunks(BATCH))
        {
            gather(factors, cells, &mut own);
            multiply(weights, &own[..cells.len()]);
        }
    }
}

kernel! {
    fn add_logs(ratios: &mut [f32], intensities: &[f32]) {
        for (ratio, &intensity) in ratios.iter_mut().zip(intensities) {
            *ratio += ln(larger(intensity, 1e-30));
        }
    }

    /// Returns whether any ratio had to be held at [`SAFE_RATIO`].
    fn multiply_exp(weights: &mut [f32], ratios: &[f32]) -> bool {
        let mut held = 0;
        for (weight, &ratio) in weights.iter_mut().zip(ratios) {
            // Cut before the product would be a slow subnormal number.
            *weight *= exp(if ratio > -50.0 {
                smaller(ratio, SAFE_RATIO)
            } else {
                -100.0
            });
            held |= u32::from(ratio > SAFE_RATIO);
        }
        held != 0
    }
}
