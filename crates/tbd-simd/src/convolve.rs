//! Filtering along one axis of a flat image.

use crate::kernel;

const GROUP: usize = 64;

kernel! {
    /// Writes `out[i] = Σ taps[k] · source[i + k · stride]`, as far as `source` reaches.
    pub fn convolve(source: &[f32], taps: &[f32], stride: usize, out: &mut [f32]) {
        let reach = taps.len().saturating_sub(1).saturating_mul(stride);
        let count = out.len().min(source.len().saturating_sub(reach));
        let (groups, rest) = out[..count].as_chunks_mut::<GROUP>();
        for (group, out) in groups.iter_mut().enumerate() {
            let mut sums = [0.0; GROUP];
            for (k, tap) in taps.iter().enumerate() {
                let source = &source[group * GROUP + k * stride..][..GROUP];
                for lane in 0..GROUP {
                    sums[lane] += tap * source[lane];
                }
            }
            *out = sums;
        }
        if !rest.is_empty() {
            rest.fill(0.0);
            for (k, tap) in taps.iter().enumerate() {
                for (sum, value) in rest
                    .iter_mut()
                    .zip(&source[groups.len() * GROUP + k * stride..])
                {
                    *sum += tap * value;
                }
            }
        }
    }
}
