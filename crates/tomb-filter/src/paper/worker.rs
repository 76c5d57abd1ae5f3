//! The buffers and the random stream that go with one set of particles.

use rfs_core::{Particles, Resampler, Stream};
use tbd_model::{Frame, Model, Patch};
use tbd_simd::{exp, kernel, larger, ln};

#[derive(Clone, Debug)]
pub(super) struct Worker {
    pub(super) noise: Stream,
    pub(super) resampler: Resampler,
    /// Each particle's cell.
    pub(super) cells: Vec<u32>,
    /// Each particle's log-likelihood ratio.
    pub(super) ratios: Vec<f32>,
}

impl Worker {
    pub(super) fn new(seed: u64, index: u64) -> Self {
        Self {
            noise: Stream::new(seed, index),
            resampler: Resampler::default(),
            cells: Vec::new(),
            ratios: Vec::new(),
        }
    }

    /// Moves the particles on, and scales their weights by the probability of survival.
    pub(super) fn predict(&mut self, model: &Model, frame: &Frame, particles: &mut Particles) {
        model.predict(particles, frame.step(), frame.drift(), &mut self.noise);
        tbd_simd::scale(particles.weights_mut(), model.survival(frame.step()) as f32);
    }

    /// Appends `count` births of the given weight each, anywhere on the grid.
    pub(super) fn add_births(&mut self, model: &Model, particles: &mut Particles, count: usize, weight: f32) {
        let (start, grid) = (particles.len(), model.grid());
        let born = particles.grow(count, weight);
        self.noise.fill_uniform(born.x, -0.5, grid.width() as f32 - 0.5);
        self.noise.fill_uniform(born.y, -0.5, grid.height() as f32 - 0.5);
        model.draw_newborn(born, &mut self.noise);
        let (states, weights) = particles.parts_mut();
        model.birth().weigh_positions(&states.x[start..], &states.y[start..], &mut weights[start..]);
    }

    /// Finds each particle's cell and log-likelihood ratio, and returns the largest ratio.
    pub(super) fn weigh(
        &mut self,
        model: &Model,
        patch: &Patch,
        particles: &Particles,
        printed_factor: bool,
    ) -> f32 {
        let states = particles.states();
        model.grid().nearest_cells(states, &mut self.cells);
        self.ratios.clear();
        self.ratios.resize(particles.len(), 0.0);
        let (values, variances) = (patch.values(), &patch.variances()[..patch.values().len()]);
        let (mut own_values, mut own_variances) = ([0.0; 512], [0.0; 512]);
        let batches =
            self.cells.chunks(512).zip(states.intensity.chunks(512)).zip(self.ratios.chunks_mut(512));
        for ((cells, intensities), ratios) in batches {
            for ((value, variance), &cell) in own_values.iter_mut().zip(&mut own_variances).zip(cells) {
                (*value, *variance) = (values[cell as usize], variances[cell as usize]);
            }
            let (own_values, own_variances) = (&own_values[..cells.len()], &own_variances[..cells.len()]);
            model.sensor().likelihood().add_log_ratios(own_values, own_variances, intensities, ratios);
        }
        if printed_factor {
            add_logs(&mut self.ratios, states.intensity);
        }
        tbd_simd::max(&self.ratios)
    }

    /// Multiplies each weight by its likelihood ratio, divided by the exponential of its cell's shift.
    pub(super) fn apply_ratios(&mut self, particles: &mut Particles, shifts: Option<&[f32]>) {
        if let Some(shifts) = shifts {
            self.ratios
                .iter_mut()
                .zip(&self.cells)
                .for_each(|(ratio, &cell)| *ratio -= shifts[cell as usize]);
        }
        multiply_exp(particles.weights_mut(), &self.ratios);
    }

    /// Multiplies each weight by the factor of its cell.
    pub(super) fn apply_factors(&self, particles: &mut Particles, factors: &[f32]) {
        for (weight, &cell) in particles.weights_mut().iter_mut().zip(&self.cells) {
            *weight *= factors[cell as usize];
        }
    }

    pub(super) fn resample(&mut self, particles: &mut Particles, count: usize) {
        self.resampler.resample(particles, count, self.noise.uniform());
    }
}

kernel! {
    fn add_logs(ratios: &mut [f32], intensities: &[f32]) {
        for (ratio, &intensity) in ratios.iter_mut().zip(intensities) {
            *ratio += ln(larger(intensity, 1e-30));
        }
    }

    fn multiply_exp(weights: &mut [f32], ratios: &[f32]) {
        for (weight, &ratio) in weights.iter_mut().zip(ratios) {
            // Cut before the product would be a slow subnormal number.
            *weight = if *weight > 0.0 { *weight * exp(if ratio > -50.0 { ratio } else { -100.0 }) } else { 0.0 };
        }
    }
}
