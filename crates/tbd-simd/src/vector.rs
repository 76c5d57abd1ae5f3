//! The vectors of [`vector_kernel!`](crate::vector_kernel), their methods, and functions of them.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

pub use fearless_simd::prelude::*;
pub use fearless_simd::{Simd, f32x4, f32x8, f32x16, i32x16, mask32x16};

use crate::LANES;
use crate::math::{EXP_TERMS, LN_2_PARTS, ROUNDER};

/// The numbers of the lanes, from 0.
#[inline(always)]
pub fn lane_numbers<S: Simd>(simd: S) -> f32x16<S> {
    f32x16::from_fn(simd, |lane| lane as f32)
}

/// The first vector of `values`, with zeros if they are too few.
#[inline(always)]
pub fn load_first<S: Simd>(simd: S, values: &[f32]) -> f32x16<S> {
    match values.first_chunk::<LANES>() {
        Some(whole) => f32x16::from_slice(simd, whole),
        None => {
            let mut padded = [0.0; LANES];
            padded[..values.len()].copy_from_slice(values);
            f32x16::from_slice(simd, &padded)
        }
    }
}

/// Writes as much of a vector as `out` has room for.
#[inline(always)]
pub fn store_first<S: Simd>(vector: f32x16<S>, out: &mut [f32]) {
    match out.first_chunk_mut::<LANES>() {
        Some(whole) => vector.store_slice(whole),
        None => out.copy_from_slice(&vector.as_slice()[..out.len()]),
    }
}

/// Adds the lanes in the order of [`sum_lanes`](crate::sum_lanes), without leaving the registers.
#[inline(always)]
pub fn lane_sum<S: Simd>(lanes: f32x16<S>) -> f32 {
    let (low, high) = lanes.simd.split_f32x16(lanes);
    let (low, high) = lanes.simd.split_f32x8(low + high);
    let four = low + high;
    (four[0] + four[2]) + (four[1] + four[3])
}

/// The [`exp`](crate::exp) of each lane.
#[inline(always)]
pub fn exps<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    let held = x.max(-80.0).min(88.0);
    let shifted = held * LOG2_E + ROUNDER;
    let twos = shifted - ROUNDER;
    let r = held - twos * LN_2_PARTS[0] - twos * LN_2_PARTS[1];
    let [second, third, fourth, fifth] = EXP_TERMS;
    let square = r * r;
    let series = (r + 1.0) + square * ((r * third + second) + square * (r * fifth + fourth));
    let bits: i32x16<S> = shifted.bitcast();
    let power: f32x16<S> = ((bits + 127) << 23).bitcast();
    x.simd_gt(-80.0)
        .select(series * power, f32x16::splat(x.simd, 0.0))
}

/// The [`ln`](crate::ln) of each lane.
#[inline(always)]
pub fn lns<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    let root = FRAC_1_SQRT_2.to_bits() as i32;
    let bits: i32x16<S> = x.bitcast();
    let twos = x.simd.cvt_f32_i32x16((bits - root) >> 23);
    let mantissa: f32x16<S> = (((bits - root) & 0x007f_ffff) + root).bitcast();
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let square = s * s;
    twos * LN_2 + s * (square * (square * (square * (2.0 / 7.0) + 2.0 / 5.0) + 2.0 / 3.0) + 2.0)
}

/// For each lane, the entry of `table` at its index and the one after. An index is held within the
/// table, which must have two entries.
#[inline(always)]
pub fn pairs_at<S: Simd>(table: &[f32], indices: i32x16<S>) -> [f32x16<S>; 2] {
    let simd = indices.simd;
    let last = table.len() - 2;
    let mut pairs = [[0.0; 2]; LANES];
    for (pair, &index) in pairs.iter_mut().zip(indices.as_slice()) {
        pair.copy_from_slice(&table[(index as u32 as usize).min(last)..][..2]);
    }
    let (low, high) = pairs.as_flattened().split_at(LANES);
    let (firsts, seconds) = simd.deinterleave_f32x16(
        f32x16::from_slice(simd, low),
        f32x16::from_slice(simd, high),
    );
    [firsts, seconds]
}
