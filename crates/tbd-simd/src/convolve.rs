//! Filtering along one axis of a flat image.

use crate::kernel;

/// Fills `out`, which is at least one group long, group by group. The last group overlaps the one
/// before it.
#[inline(always)]
fn in_groups<const GROUP: usize>(source: &[f32], taps: &[f32], stride: usize, out: &mut [f32]) {
    let last = out.len() - GROUP;
    for start in (0..out.len()).step_by(GROUP).map(|start| start.min(last)) {
        let mut sums = [0.0; GROUP];
        for (k, tap) in taps.iter().enumerate() {
            let source = &source[start + k * stride..][..GROUP];
            for lane in 0..GROUP {
                sums[lane] += tap * source[lane];
            }
        }
        out[start..][..GROUP].copy_from_slice(&sums);
    }
}

kernel! {
    /// Writes `out[i] = Σ taps[k] · source[i + k · stride]`, as far as `source` reaches.
    pub fn convolve(source: &[f32], taps: &[f32], stride: usize, out: &mut [f32]) {
        let reach = taps.len().saturating_sub(1).saturating_mul(stride);
        let count = out.len().min(source.len().saturating_sub(reach));
        let out = &mut out[..count];
        match count {
            64.. => in_groups::<64>(source, taps, stride, out),
            16.. => in_groups::<16>(source, taps, stride, out),
            1.. => in_groups::<1>(source, taps, stride, out),
            0 => {}
        }
    }
}
