//! Systematic resampling.

use tbd_simd::{draw_systematic, gather, kernel, larger};

use crate::Particles;

/// Systematic resampling, with buffers that are reused from call to call.
///
/// Every method takes `offset`, one uniform draw from [0, 1). At most 2²³ particles are drawn.
#[derive(Clone, Debug, Default)]
pub struct Resampler {
    indices: Vec<u32>,
    spare: [Vec<f32>; 5],
    roots: Vec<f32>,
}

impl Resampler {
    /// Draws `count` indices in proportion to `weights`, in rising order; none if the weights are
    /// zero.
    pub fn draw(&mut self, weights: &[f32], count: usize, offset: f32) -> &[u32] {
        draw_systematic(weights, count, offset, &mut self.indices);
        &self.indices
    }

    /// Replaces `particles` by `count` equally weighted ones of the same total mass.
    pub fn resample(&mut self, particles: &mut Particles, count: usize, offset: f32) {
        let mass = particles.mass();
        self.draw(particles.weights(), count, offset);
        particles.select(&self.indices, &mut self.spare);
        particles
            .weights_mut()
            .fill((mass / self.indices.len() as f64) as f32);
    }

    /// Resamples in proportion to the square root of the weights, which keeps light particles
    /// alive.
    ///
    /// The new weights make up for that, so the total mass is unchanged, and on average that of
    /// every region.
    pub fn resample_gently(&mut self, particles: &mut Particles, count: usize, offset: f32) {
        let mass = particles.mass();
        let mut roots = std::mem::take(&mut self.roots);
        roots.resize(particles.len(), 0.0);
        square_roots(particles.weights(), &mut roots);
        self.draw(&roots, count, offset);
        particles.select(&self.indices, &mut self.spare);
        gather(&roots, &self.indices, particles.weights_mut());
        particles.normalise(mass);
        self.roots = roots;
    }
}

kernel! {
    fn square_roots(weights: &[f32], out: &mut [f32]) {
        for (out, &weight) in out.iter_mut().zip(weights) {
            *out = larger(weight, 0.0).sqrt();
        }
    }
}
