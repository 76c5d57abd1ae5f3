//! The indices of systematic sampling.

use fearless_simd::prelude::*;
use fearless_simd::{Simd, dispatch, f32x16, u32x16};

use crate::LANES;
use crate::dispatch::level;

/// The most indices that one call draws.
const MOST_DRAWS: usize = 1 << 23;
/// Weights per pass.
const PASS: usize = 16 * LANES;

/// Draws `count` indices in rising order, at most 2²³, in proportion to `weights`.
///
/// `offset` is one uniform draw from [0, 1). There are none unless the weights have a positive,
/// finite sum.
pub fn draw_systematic(weights: &[f32], count: usize, offset: f32, indices: &mut Vec<u32>) {
    let total = crate::long_sum(weights);
    let count = if total > 0.0 && total.is_finite() {
        count.min(MOST_DRAWS)
    } else {
        0
    };
    indices.clear();
    let Some(last) = weights
        .iter()
        .rposition(|&weight| weight > 0.0)
        .filter(|_| count > 0)
    else {
        return;
    };
    indices.resize((count + 1).next_multiple_of(LANES), 0);
    // In two factors, because the whole may not fit an f32.
    let root = (count as f64 / total).sqrt() as f32;
    dispatch!(level(), simd => fill(simd, &weights[..=last], root, offset, count as u32, indices));
    indices.truncate(count);
}

/// Joins each lane with all lanes before it. Zero must be neutral for `join`.
#[inline(always)]
fn scan<S: Simd, V: SimdBase<S>>(zero: V, mut lanes: V, join: impl Fn(V, V) -> V) -> V {
    lanes = join(lanes, zero.slide::<15>(lanes));
    lanes = join(lanes, zero.slide::<14>(lanes));
    lanes = join(lanes, zero.slide::<12>(lanes));
    join(lanes, zero.slide::<8>(lanes))
}

/// Each weight claims the first slot not yet filled, and one that earns no copy is overwritten by
/// the next. A running maximum then spreads each claim over its slots.
#[inline(always)]
fn fill<S: Simd>(
    simd: S,
    weights: &[f32],
    root: f32,
    offset: f32,
    count: u32,
    indices: &mut [u32],
) {
    // Running sums are integers, so they are exact and never fall. Each pass has as many fractional
    // bits as its own sum leaves room for.
    let zero = u32x16::splat(simd, 0);
    let mut ends = [0; PASS + LANES];
    let mut reached = f64::from(offset.clamp(0.0, 0.999_999));
    let mut tail = [0.0; LANES];
    for (first, weights) in (0u32..).step_by(PASS).zip(weights.chunks(PASS)) {
        let span = crate::larger(crate::sum(weights) * root * root, 0.0) as u32;
        let bits = span
            .saturating_add(2)
            .leading_zeros()
            .saturating_sub(2)
            .min(24);
        let whole = reached as u32;
        let unit = f64::from(1u32 << bits);
        let start = ((reached - f64::from(whole)) * unit) as u32;
        let (chunks, rest) = weights.as_chunks::<LANES>();
        if !rest.is_empty() {
            tail[..rest.len()].copy_from_slice(rest);
        }
        let mut carried = start;
        ends[LANES - 1] = whole.min(count);
        for (part, out) in ends[LANES..]
            .as_chunks_mut::<LANES>()
            .0
            .iter_mut()
            .enumerate()
            .take(weights.len().div_ceil(LANES))
        {
            let weights = f32x16::from_slice(simd, chunks.get(part).unwrap_or(&tail));
            let steps = (weights * root * (root * unit as f32) + 0.5)
                .max_precise(0.0)
                .min(2e9);
            let steps: u32x16<S> = simd.cvt_i32_f32x16(steps).bitcast();
            let sums = scan(
                zero,
                steps,
                #[inline(always)]
                |a, b| a + b,
            );
            (((sums + carried) >> bits) + whole)
                .min(count)
                .store_slice(out);
            carried = carried.wrapping_add(sums[LANES - 1]);
        }
        let starts = &ends[LANES - 1..][..weights.len()];
        let own_ends = &ends[LANES..][..weights.len()];
        let slots = starts[0]..own_ends[own_ends.len() - 1];
        if 8 * slots.len() < weights.len() {
            // With few copies to hand out, it is quicker to look for the owner of each.
            for slot in slots {
                indices[slot as usize] =
                    first + own_ends.partition_point(|&end| end <= slot) as u32;
            }
        } else {
            let (chunks, rest) = starts.as_chunks::<LANES>();
            for (first, chunk) in (first..).step_by(LANES).zip(chunks) {
                (first..)
                    .zip(chunk)
                    .for_each(|(index, &slot)| indices[slot as usize] = index);
            }
            (first + (LANES * chunks.len()) as u32..)
                .zip(rest)
                .for_each(|(index, &slot)| indices[slot as usize] = index);
        }
        reached += f64::from(carried.wrapping_sub(start)) / unit;
    }
    let mut carried = 0;
    for chunk in indices.as_chunks_mut::<LANES>().0 {
        let own = scan(
            zero,
            u32x16::from_slice(simd, chunk),
            #[inline(always)]
            |a, b| a.max(b),
        );
        own.max(carried).store_slice(chunk);
        carried = own[LANES - 1].max(carried);
    }
}
