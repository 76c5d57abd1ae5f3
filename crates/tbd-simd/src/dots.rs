//! Several inner products at once.

use fearless_simd::prelude::*;
use fearless_simd::{Simd, f32x16};

use crate::LANES;
use crate::vector::lane_sum;

/// The sums of this many products fit into the registers of AVX2.
const TOGETHER: usize = 5;

/// Writes the [`dot`](crate::dot) of `a` with each of `others`, which have one length.
///
/// It is faster than one by one, where each addition waits for the one before.
pub fn dots(a: &[f32], others: &[&[f32]], out: &mut [f32]) {
    for (others, out) in others.chunks(TOGETHER).zip(out.chunks_mut(TOGETHER)) {
        crate::dispatch!(simd => match others.len() {
            1 => dots_of::<_, 1>(simd, a, others, out),
            2 => dots_of::<_, 2>(simd, a, others, out),
            3 => dots_of::<_, 3>(simd, a, others, out),
            4 => dots_of::<_, 4>(simd, a, others, out),
            _ => dots_of::<_, TOGETHER>(simd, a, others, out),
        });
    }
}

#[inline(always)]
fn dots_of<S: Simd, const N: usize>(simd: S, a: &[f32], others: &[&[f32]], out: &mut [f32]) {
    let count = others
        .iter()
        .fold(a.len(), |count, other| count.min(other.len()));
    let (chunks, rest) = a[..count].as_chunks::<LANES>();
    let mut parts = [(chunks, rest); N];
    for (part, other) in parts.iter_mut().zip(others) {
        *part = other[..count].as_chunks();
    }
    let mut sums = [f32x16::splat(simd, 0.0); N];
    for (place, chunk) in chunks.iter().enumerate() {
        let own = f32x16::from_slice(simd, chunk);
        for k in 0..N {
            sums[k] += own * f32x16::from_slice(simd, &parts[k].0[place]);
        }
    }
    for ((out, sum), (_, other)) in out.iter_mut().zip(sums).zip(parts) {
        *out = rest
            .iter()
            .zip(other)
            .fold(lane_sum(sum), |total, (a, b)| total + a * b);
    }
}
