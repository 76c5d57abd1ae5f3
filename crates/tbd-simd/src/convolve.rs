//! Filtering along one axis of a flat image.

use crate::vector::*;
use crate::{LANES, vector_kernel};

/// Fills `out`, which is at least `N` vectors long, in groups of as many. The last group overlaps the one
/// before it.
#[inline(always)]
fn in_groups<S: Simd, const N: usize>(
    simd: S,
    source: &[f32],
    taps: &[f32],
    stride: usize,
    out: &mut [f32],
) {
    let last = out.len() - N * LANES;
    for start in (0..out.len()).step_by(N * LANES) {
        let start = start.min(last);
        let mut sums = [f32x16::splat(simd, 0.0); N];
        for (k, &tap) in taps.iter().enumerate() {
            let source = &source[start + k * stride..][..N * LANES];
            for part in 0..N {
                sums[part] += f32x16::from_slice(simd, &source[part * LANES..][..LANES]) * tap;
            }
        }
        let out = &mut out[start..][..N * LANES];
        for part in 0..N {
            sums[part].store_slice(&mut out[part * LANES..][..LANES]);
        }
    }
}

vector_kernel! {
    /// Writes `out[i] = Σ taps[k] · source[i + k · stride]`, as far as `source` reaches.
    pub fn convolve(simd, source: &[f32], taps: &[f32], stride: usize, out: &mut [f32]) {
        let reach = taps.len().saturating_sub(1).saturating_mul(stride);
        let count = out.len().min(source.len().saturating_sub(reach));
        let out = &mut out[..count];
        match count / LANES {
            4.. => in_groups::<S, 4>(simd, source, taps, stride, out),
            1.. => in_groups::<S, 1>(simd, source, taps, stride, out),
            0 => {
                for (start, out) in out.iter_mut().enumerate() {
                    let terms = taps.iter().enumerate();
                    *out = terms.fold(0.0, |sum, (k, tap)| sum + tap * source[start + k * stride]);
                }
            }
        }
    }
}
