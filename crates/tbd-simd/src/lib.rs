#![doc = include_str!("../README.md")]

mod convolve;
mod dispatch;
mod dots;
mod indexed;
mod math;
mod reduce;
mod stream;
mod systematic;

pub use convolve::convolve;
pub use dispatch::at_each_level;
pub use dots::dots;
pub use indexed::{gather, gather_columns, scatter_add};
pub use math::{exp, larger, ln, nearest, select, smaller};
pub use reduce::{LANES, add_scaled, dot, long_sum, max, multiply, range, scale, sum, sum_lanes};
pub use stream::Stream;
pub use systematic::draw_systematic;

/// The vectors of [`vector_kernel!`], and their methods.
pub mod vector {
    pub use fearless_simd::prelude::*;
    pub use fearless_simd::{Simd, f32x4, f32x8, f32x16, i32x16};
}

/// What [`kernel!`] expands to. Not for direct use.
#[doc(hidden)]
pub mod private {
    pub use crate::dispatch::level;
    pub use fearless_simd::dispatch;
}
