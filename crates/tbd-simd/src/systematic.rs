//! The indices of systematic sampling.

use fearless_simd::prelude::*;
use fearless_simd::{Simd, f32x16, u8x32, u32x16};

use crate::LANES;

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
    let Some(last) = weights
        .iter()
        .rposition(|&weight| weight > 0.0)
        .filter(|_| count > 0)
    else {
        return indices.clear();
    };
    // Whole vectors are written past the last slot.
    indices.resize(count + 2 * LANES, 0);
    // In two factors, because the whole may not fit an f32.
    let root = (count as f64 / total).sqrt() as f32;
    crate::dispatch!(simd => fill(simd, &weights[..=last], root, offset, count as u32, indices));
    indices.truncate(count);
}

/// The sum of each lane and all lanes before it.
#[inline(always)]
fn running_sums<S: Simd>(simd: S, mut lanes: u32x16<S>) -> u32x16<S> {
    let zero = u32x16::splat(simd, 0);
    lanes += zero.slide::<15>(lanes);
    lanes += zero.slide::<14>(lanes);
    lanes += zero.slide::<12>(lanes);
    lanes + zero.slide::<8>(lanes)
}

/// For two vectors of slots from `slot` on, the first lane whose end lies beyond each, by bisection.
#[inline(always)]
fn owners<S: Simd>(simd: S, ends: u32x16<S>, slot: u32) -> [u32x16<S>; 2] {
    let (low, high) = simd.split_u32x16((ends.max(slot) - slot).min(2 * LANES as u32));
    let words = simd.relaxed_narrow_u32x8(low, high);
    let ends = simd.relaxed_narrow_u16x16(words, words);
    let slots = u8x32::from_fn(simd, |lane| lane as u8);
    let mut lanes = u8x32::splat(simd, 0);
    for step in [8, 4, 2, 1] {
        let probed = simd.swizzle_dyn_within_blocks_u8x32(ends, lanes + (step - 1));
        lanes = probed.simd_le(slots).select(lanes + step, lanes);
    }
    let (first, second) = simd.widen_u8x32(lanes);
    let (a, b) = simd.widen_u16x16(first);
    let (c, d) = simd.widen_u16x16(second);
    [simd.combine_u32x8(a, b), simd.combine_u32x8(c, d)]
}

/// Each weight owns the slots up to its running sum. Each vector of weights writes whole vectors of
/// slots, and the next overwrites those that are its own.
#[inline(always)]
fn fill<S: Simd>(
    simd: S,
    weights: &[f32],
    root: f32,
    offset: f32,
    count: u32,
    indices: &mut [u32],
) {
    // Unless few vectors own any slot, a branch that skips the others costs more than it saves.
    let is_sparse = 2 * LANES * (count as usize) < weights.len();
    let mut ends = [[0; LANES]; PASS / LANES];
    let mut reached = f64::from(offset.clamp(0.0, 0.999_999));
    let mut tail = [0.0; LANES];
    let mut filled = 0;
    for (first, weights) in (0u32..).step_by(PASS).zip(weights.chunks(PASS)) {
        // Running sums are integers, so they are exact and never fall. Each pass has as many
        // fractional bits as its own sum leaves room for.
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
        let ends = &mut ends[..weights.len().div_ceil(LANES)];
        let mut carried = start;
        for (part, out) in ends.iter_mut().enumerate() {
            let weights = f32x16::from_slice(simd, chunks.get(part).unwrap_or(&tail));
            let steps = (weights * root * (root * unit as f32) + 0.5)
                .max_precise(0.0)
                .min(2e9);
            let sums = running_sums(simd, simd.cvt_i32_f32x16(steps).bitcast());
            (((sums + carried) >> bits) + whole)
                .min(count)
                .store_slice(out);
            carried = carried.wrapping_add(sums[LANES - 1]);
        }
        for (first, own) in (first..).step_by(LANES).zip(&*ends) {
            let end = own[LANES - 1];
            if is_sparse && end == filled {
                continue;
            }
            loop {
                let [low, high] = owners(simd, u32x16::from_slice(simd, own), filled);
                let out = &mut indices[filled as usize..][..2 * LANES];
                (low + first).store_slice(&mut out[..LANES]);
                (high + first).store_slice(&mut out[LANES..]);
                filled += 2 * LANES as u32;
                if filled >= end {
                    break;
                }
            }
            filled = end;
        }
        reached += f64::from(carried.wrapping_sub(start)) / unit;
    }
    // Rounding may have left a slot.
    indices[filled as usize..].fill(weights.len() as u32 - 1);
}
