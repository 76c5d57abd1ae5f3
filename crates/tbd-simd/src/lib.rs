#![doc = include_str!("../README.md")]

mod convolve;
mod dispatch;
mod math;
mod reduce;
mod stream;

pub use convolve::convolve;
pub use dispatch::at_each_level;
pub use math::{exp, larger, ln, nearest, smaller};
pub use reduce::{LANES, dot, max, range, scale, sum, sum_lanes};
pub use stream::Stream;

/// What [`kernel!`] expands to. Not for direct use.
#[doc(hidden)]
pub mod private {
    pub use crate::dispatch::level;
    pub use fearless_simd::dispatch;
}
