#![doc = include_str!("../README.md")]

mod convolve;
mod dispatch;
mod dots;
mod indexed;
mod math;
mod reduce;
mod rows;
mod stream;
mod systematic;
pub mod vector;

pub use convolve::convolve;
pub use dispatch::{at_each_level, vectorised};
pub use dots::dots;
pub use indexed::{gather, gather_columns, scatter_add};
pub use math::{exp, hypot, larger, ln, nearest, select, smaller};
pub use reduce::{LANES, add_scaled, dot, long_sum, max, multiply, range, scale, sum, sum_lanes};
pub use rows::copy_rows;
pub use stream::Stream;
pub use systematic::draw_systematic;

/// What [`kernel!`] expands to. Not for direct use.
#[doc(hidden)]
pub mod private {
    pub use crate::dispatch::level;
    pub use fearless_simd::dispatch;
}
