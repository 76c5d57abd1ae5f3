//! Sums and extremes, in an order that does not depend on the instruction set.

use crate::vector::*;
use crate::{kernel, larger, smaller, vector_kernel};

/// The number of `f32` values that a kernel handles at once.
pub const LANES: usize = 16;
/// The vectors of running totals. With one, each step would wait for the last.
const CHAINS: usize = 4;

/// Joins all `values` into a vector that begins with `start`, and returns that and the values beyond the last whole
/// vector.
#[inline(always)]
fn fold<S: Simd>(
    start: f32x16<S>,
    values: &[f32],
    join: impl Fn(f32x16<S>, f32x16<S>) -> f32x16<S>,
) -> (f32x16<S>, &[f32]) {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let (groups, last) = chunks.as_chunks::<CHAINS>();
    let mut chains = [start; CHAINS];
    for group in groups {
        for (chain, chunk) in chains.iter_mut().zip(group) {
            *chain = join(f32x16::from_slice(start.simd, chunk), *chain);
        }
    }
    let mut lanes = join(join(chains[3], chains[2]), join(chains[1], chains[0]));
    for chunk in last {
        lanes = join(f32x16::from_slice(start.simd, chunk), lanes);
    }
    (lanes, rest)
}

#[inline(always)]
fn largest<S: Simd>(simd: S, values: &[f32]) -> f32 {
    let none = f32x16::splat(simd, f32::NEG_INFINITY);
    let (lanes, rest) = fold(
        none,
        values,
        #[inline(always)]
        |own, most| own.simd_gt(most).select(own, most),
    );
    rest.iter()
        .fold(lanes.reduce_max(), |most, &own| larger(own, most))
}

/// The sum of one vector of accumulators, for use inside kernels.
#[inline(always)]
pub fn sum_lanes(lanes: [f32; LANES]) -> f32 {
    // Hiding them keeps the optimiser from splitting the caller's accumulator into the narrow vectors of this tree.
    let mut lanes = std::hint::black_box(lanes);
    for width in [8, 4, 2, 1] {
        for lane in 0..width {
            lanes[lane] += lanes[lane + width];
        }
    }
    lanes[0]
}

/// The sum of many values, which keeps its precision however many there are.
pub fn long_sum(values: &[f32]) -> f64 {
    /// Each lane then adds up 256 values, and loses less than four of its 24 bits.
    const PART: usize = 256 * LANES;
    values.chunks(PART).map(|part| f64::from(sum(part))).sum()
}

vector_kernel! {
    /// The sum of the values.
    pub fn sum(simd, values: &[f32]) -> f32 {
        let (lanes, rest) = fold(f32x16::splat(simd, 0.0), values, #[inline(always)] |a, b| a + b);
        rest.iter().fold(lane_sum(lanes), |total, value| total + value)
    }

    /// The largest value, ignoring NaN; −∞ if there is none.
    pub fn max(simd, values: &[f32]) -> f32 {
        largest(simd, values)
    }

    /// The smallest and largest value, ignoring NaN.
    pub fn range(simd, values: &[f32]) -> (f32, f32) {
        let none = f32x16::splat(simd, f32::INFINITY);
        let (lanes, rest) = fold(none, values, #[inline(always)] |own, least| own.simd_lt(least).select(own, least));
        let least = rest.iter().fold(lanes.reduce_min(), |least, &own| smaller(own, least));
        (least, largest(simd, values))
    }

    /// The inner product over the length of the shorter argument.
    pub fn dot(simd, a: &[f32], b: &[f32]) -> f32 {
        let count = a.len().min(b.len());
        let (a, a_rest) = a[..count].as_chunks::<LANES>();
        let (b, b_rest) = b[..count].as_chunks::<LANES>();
        let mut lanes = f32x16::splat(simd, 0.0);
        for (a, b) in a.iter().zip(b) {
            lanes += f32x16::from_slice(simd, a) * f32x16::from_slice(simd, b);
        }
        let rest = a_rest.iter().zip(b_rest);
        rest.fold(lane_sum(lanes), |total, (a, b)| total + a * b)
    }
}

kernel! {
    /// Adds `factor` times each value to its sum, over the length of the shorter argument.
    pub fn add_scaled(sums: &mut [f32], values: &[f32], factor: f32) {
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum += factor * value;
        }
    }

    /// Multiplies each value by its factor, over the length of the shorter argument.
    pub fn multiply(values: &mut [f32], factors: &[f32]) {
        for (value, factor) in values.iter_mut().zip(factors) {
            *value *= factor;
        }
    }

    /// Multiplies every value by `factor`.
    pub fn scale(values: &mut [f32], factor: f32) {
        for value in values {
            *value *= factor;
        }
    }
}
