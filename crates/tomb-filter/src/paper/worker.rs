//! The buffers and the random stream that go with one set of particles.

use rfs_core::{Particles, Stream};
use tbd_model::{Model, Patch, Region};
use tbd_simd::{exp, gather, kernel, larger, ln, multiply, nearest, scatter_add, smaller};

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

    /// Appends `count` births of the given weight each. They fill the cells in turn from a random
    /// one, which is uniform on average, covers the grid evenly, and lets cells be looked up by the
    /// vector.
    pub(super) fn add_births(
        &mut self,
        model: &Model,
        particles: &mut Particles,
        count: usize,
        weight: f32,
    ) {
        let start = particles.len();
        let grid = model.grid();
        let born = particles.grow(count, weight);
        self.noise.fill_uniform(born.x, -0.5, 0.5);
        self.noise.fill_uniform(born.y, -0.5, 0.5);
        let first =
            [grid.width(), grid.height()].map(|side| (self.noise.uniform() * side as f32).floor());
        let stride = if count >= 16 * grid.height() {
            1
        } else {
            grid.cells().div_ceil(count.max(1)) | 1
        };
        line_up(
            born.x,
            born.y,
            first,
            stride as f32,
            [grid.width() as f32, grid.height() as f32],
        );
        model.draw_newborn(born, &mut self.noise);
        let (states, weights) = particles.parts_mut();
        model.birth().weigh_positions(
            &states.x[start..],
            &states.y[start..],
            &mut weights[start..],
        );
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
            model.sensor().likelihood().add_log_ratios(
                &values[..count],
                &variances[..count],
                intensities,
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
    /// Adds to each position the centre of its cell, going along the rows in steps of `stride` from
    /// `first`.
    fn line_up(x: &mut [f32], y: &mut [f32], first: [f32; 2], stride: f32, size: [f32; 2]) {
        let inverse = size.map(f32::recip);
        let turns = |at: f32, axis: usize| nearest((at + 0.5) * inverse[axis] - 0.5) as f32;
        for index in 0..x.len().min(y.len()) {
            let along = first[0] + stride * index as i32 as f32;
            let rows = turns(along, 0);
            x[index] += along - rows * size[0];
            y[index] += first[1] + rows - turns(first[1] + rows, 1) * size[1];
        }
    }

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
