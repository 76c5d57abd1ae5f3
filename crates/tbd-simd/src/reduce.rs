//! Sums and extremes, in an order that does not depend on the instruction set.

use crate::{kernel, larger, smaller};

/// The number of `f32` values that a kernel handles at once.
pub const LANES: usize = 16;
/// The vectors of running totals. With one, each step would wait for the last.
const CHAINS: usize = 4;

/// Joins the chains into one vector.
#[inline(always)]
fn merge(chains: [f32; CHAINS * LANES], join: impl Fn(f32, f32) -> f32) -> [f32; LANES] {
    let mut lanes = [0.0; LANES];
    for (at, lane) in lanes.iter_mut().enumerate() {
        let near = join(chains[at + LANES], chains[at]);
        let far = join(chains[at + 3 * LANES], chains[at + 2 * LANES]);
        *lane = join(far, near);
    }
    lanes
}

#[inline(always)]
fn fold(values: &[f32], start: f32, join: impl Fn(f32, f32) -> f32) -> f32 {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let (groups, last) = chunks.as_chunks::<CHAINS>();
    let mut chains = [start; CHAINS * LANES];
    for group in groups {
        for (lane, &value) in chains.iter_mut().zip(group.as_flattened()) {
            *lane = join(value, *lane);
        }
    }
    let mut lanes = merge(chains, &join);
    for chunk in last {
        for (lane, &value) in lanes.iter_mut().zip(chunk) {
            *lane = join(value, *lane);
        }
    }
    rest.iter()
        .fold(halve(lanes, &join), |total, &value| join(value, total))
}

/// Joins the lanes pairwise. Hiding them first keeps the optimiser from splitting the caller's
/// accumulator into the narrow vectors of this tree.
#[inline(always)]
fn halve(lanes: [f32; LANES], join: impl Fn(f32, f32) -> f32) -> f32 {
    let mut lanes = std::hint::black_box(lanes);
    for width in [8, 4, 2, 1] {
        for lane in 0..width {
            lanes[lane] = join(lanes[lane + width], lanes[lane]);
        }
    }
    lanes[0]
}

/// The sum of one vector of accumulators, for use inside kernels.
#[inline(always)]
pub fn sum_lanes(lanes: [f32; LANES]) -> f32 {
    halve(lanes, |a, b| a + b)
}

/// The sum of many values, which keeps its precision however many there are.
pub fn long_sum(values: &[f32]) -> f64 {
    /// Each lane then adds up 256 values, and loses less than four of its 24 bits.
    const PART: usize = 256 * LANES;
    values.chunks(PART).map(|part| f64::from(sum(part))).sum()
}

kernel! {
    /// The sum of the values.
    pub fn sum(values: &[f32]) -> f32 {
        fold(values, 0.0, |a, b| a + b)
    }

    /// The largest value, ignoring NaN; −∞ if there is none.
    pub fn max(values: &[f32]) -> f32 {
        fold(values, f32::NEG_INFINITY, larger)
    }

    /// The smallest and largest value, ignoring NaN.
    pub fn range(values: &[f32]) -> (f32, f32) {
        (
            fold(values, f32::INFINITY, smaller),
            fold(values, f32::NEG_INFINITY, larger),
        )
    }

    /// The inner product over the length of the shorter argument.
    pub fn dot(a: &[f32], b: &[f32]) -> f32 {
        let count = a.len().min(b.len());
        let (a, a_rest) = a[..count].as_chunks::<LANES>();
        let (b, b_rest) = b[..count].as_chunks::<LANES>();
        let mut lanes = [0.0; LANES];
        for (a, b) in a.iter().zip(b) {
            for lane in 0..LANES {
                lanes[lane] += a[lane] * b[lane];
            }
        }
        a_rest
            .iter()
            .zip(b_rest)
            .fold(halve(lanes, |a, b| a + b), |total, (a, b)| total + a * b)
    }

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
