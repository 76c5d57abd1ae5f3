//! Several inner products at once.

use fearless_simd::prelude::*;
use fearless_simd::{Simd, dispatch, f32x16};

use crate::LANES;
use crate::dispatch::level;

/// The sums of this many products fit into the registers of AVX2.
const TOGETHER: usize = 5;

/// Writes the [`dot`](crate::dot) of `a` with each of `others`, which have one length.
///
/// It is faster than one by one, where each addition waits for the one before.
pub fn dots(a: &[f32], others: &[&[f32]], out: &mut [f32]) {
    for (others, out) in others.chunks(TOGETHER).zip(out.chunks_mut(TOGETHER)) {
        dispatch!(level(), simd => match others.len() {
            1 => dots_of::<_, 1>(simd, a, others, out),
            2 => dots_of::<_, 2>(simd, a, others, out),
            3 => dots_of::<_, 3>(simd, a, others, out),
            4 => dots_of::<_, 4>(simd, a, others, out),
            _ => dots_of::<_, TOGETHER>(simd, a, others, out),
        });
    }
}

/// Adds the lanes in the order of [`sum_lanes`](crate::sum_lanes), without leaving the registers.
#[inline(always)]
fn total<S: Simd>(simd: S, lanes: f32x16<S>) -> f32 {
    let (low, high) = simd.split_f32x16(lanes);
    let (low, high) = simd.split_f32x8(low + high);
    let four = low + high;
    (four[0] + four[2]) + (four[1] + four[3])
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
            .fold(total(simd, sum), |total, (a, b)| total + a * b);
    }
}
