//! Branch-free elementary functions, for use inside kernels.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// Adding 1.5 · 2²³ leaves a float's nearest integer in its low mantissa bits.
pub(crate) const ROUNDER: f32 = 12_582_912.0;
/// ln 2 in two parts, the first short enough that its products are exact.
pub(crate) const LN_2_PARTS: [f32; 2] = [355.0 / 512.0, -2.121_944_4e-4];

/// The factors of r² to r⁵ that give eʳ with the least relative error, 10⁻⁷, up to half of ln 2.
pub(crate) const EXP_TERMS: [f32; 4] = [0.499_992_28, 0.166_671_16, 0.041_890_55, 0.008_312_478];

/// The larger argument, or `bound` if `value` is NaN. One instruction, unlike [`f32::max`].
#[inline(always)]
pub fn larger(value: f32, bound: f32) -> f32 {
    if value > bound { value } else { bound }
}

/// The smaller argument, or `bound` if `value` is NaN.
#[inline(always)]
pub fn smaller(value: f32, bound: f32) -> f32 {
    if value < bound { value } else { bound }
}

/// `yes` if `condition` holds, and otherwise `no`.
///
/// An `if` around a load or a store may become a branch or a masked store, and either is several
/// times slower.
#[inline(always)]
pub fn select(condition: bool, yes: f32, no: f32) -> f32 {
    std::hint::select_unpredictable(condition, yes, no)
}

/// √(a² + b²), for numbers whose squares are finite. It is several times as fast as [`f32::hypot`].
#[inline(always)]
pub fn hypot(a: f32, b: f32) -> f32 {
    (a * a + b * b).sqrt()
}

/// The nearest integer, ties to even, held within ±4 · 10⁶. NaN gives the lower bound.
#[inline(always)]
pub fn nearest(value: f32) -> i32 {
    let held = smaller(larger(value, -4e6), 4e6);
    ((held + ROUNDER).to_bits() as i32).wrapping_sub(ROUNDER.to_bits() as i32)
}

/// eˣ to a relative error of 10⁻⁶. It is 0 below −80 and for NaN, and stays at e⁸⁸ above 88.
#[inline(always)]
pub fn exp(x: f32) -> f32 {
    let held = smaller(larger(x, -80.0), 88.0);
    let shifted = held * LOG2_E + ROUNDER;
    let twos = shifted - ROUNDER;
    let r = held - twos * LN_2_PARTS[0] - twos * LN_2_PARTS[1];
    let [second, third, fourth, fifth] = EXP_TERMS;
    let square = r * r;
    // In pairs of terms, which do not wait for each other (Estrin's scheme).
    let series = (r + 1.0) + square * ((r * third + second) + square * (r * fifth + fourth));
    let power = f32::from_bits(shifted.to_bits().wrapping_add(127) << 23);
    if x > -80.0 { series * power } else { 0.0 }
}

/// ln x for positive, normal, finite x, to a relative error of 10⁻⁶. Zero gives about −88.
#[inline(always)]
pub fn ln(x: f32) -> f32 {
    let offset = x.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits());
    let twos = (offset as i32 >> 23) as f32;
    let mantissa = f32::from_bits((offset & 0x007f_ffff).wrapping_add(FRAC_1_SQRT_2.to_bits()));
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let square = s * s;
    twos * LN_2 + s * (2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0))))
}
