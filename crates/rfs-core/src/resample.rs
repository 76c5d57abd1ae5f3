//! Systematic resampling.

use tbd_simd::{kernel, larger, sum};

use crate::Particles;
use crate::particles::gather;

/// Fractional bits of the fixed-point running sum. Integer addition keeps that serial loop short.
const FRACTION: u32 = 28;
/// The most particles that one call draws, so that the running sum stays exact.
const MOST: usize = 1 << 23;

/// Systematic resampling, with buffers that are reused from call to call.
///
/// Every method takes `offset`, one uniform draw from [0, 1). At most 2²³ particles are drawn.
#[derive(Clone, Debug, Default)]
pub struct Resampler {
    indices: Vec<u32>,
    spare: Vec<f32>,
    roots: Vec<f32>,
}

impl Resampler {
    /// Draws `count` indices in proportion to `weights`, in rising order; none if the weights are zero.
    pub fn draw(&mut self, weights: &[f32], count: usize, offset: f32) -> &[u32] {
        let (count, indices) = (count.min(MOST), &mut self.indices);
        let total: f64 = weights.chunks(4096).map(|chunk| f64::from(sum(chunk))).sum();
        indices.clear();
        let Some(last) = weights.iter().rposition(|&weight| weight > 0.0) else { return indices };
        if !(total > 0.0 && total.is_finite()) {
            return indices;
        }
        indices.resize(count + 1, 0);
        let unit = f64::from(1u32 << FRACTION);
        let mut reached = (f64::from(offset.clamp(0.0, 0.999_999)) * unit) as u64;
        let mut steps = [0; 256];
        // Each particle claims the first slot not yet filled. One that earns no copy is overwritten.
        for (first, chunk) in (0u32..).step_by(256).zip(weights[..=last].chunks(256)) {
            to_fixed_point(chunk, count as f64 * unit / total, &mut steps);
            for (index, step) in (first..).zip(&steps[..chunk.len()]) {
                indices[((reached >> FRACTION) as usize).min(count)] = index;
                reached = reached.wrapping_add(*step);
            }
        }
        indices.truncate(count);
        let mut current = 0;
        for index in indices.iter_mut() {
            current = current.max(*index);
            *index = current;
        }
        indices
    }

    /// Replaces `particles` by `count` equally weighted ones of the same total mass.
    pub fn resample(&mut self, particles: &mut Particles, count: usize, offset: f32) {
        let mass = particles.mass();
        self.draw(particles.weights(), count, offset);
        particles.select(&self.indices, &mut self.spare);
        particles.weights_mut().fill((mass / self.indices.len() as f64) as f32);
    }

    /// Resamples in proportion to the square root of the weights, which keeps light particles alive.
    ///
    /// The new weights make up for that, so the expected weight of every region is unchanged.
    pub fn resample_gently(&mut self, particles: &mut Particles, count: usize, offset: f32) {
        let mut roots = std::mem::take(&mut self.roots);
        roots.resize(particles.len(), 0.0);
        square_roots(particles.weights(), &mut roots);
        self.draw(&roots, count, offset);
        particles.select(&self.indices, &mut self.spare);
        gather(&roots, &self.indices, particles.weights_mut());
        tbd_simd::scale(particles.weights_mut(), sum(&roots) / self.indices.len() as f32);
        self.roots = roots;
    }
}

kernel! {
    fn to_fixed_point(weights: &[f32], scale: f64, out: &mut [u64]) {
        // Adding 2⁵² leaves the nearest integer in the mantissa.
        const ROUNDER: f64 = (1u64 << 52) as f64;
        for (out, &weight) in out.iter_mut().zip(weights) {
            *out = (f64::from(larger(weight, 0.0)) * scale + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits());
        }
    }

    fn square_roots(weights: &[f32], out: &mut [f32]) {
        for (out, &weight) in out.iter_mut().zip(weights) {
            *out = larger(weight, 0.0).sqrt();
        }
    }
}
