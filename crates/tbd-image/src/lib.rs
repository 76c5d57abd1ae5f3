#![doc = include_str!("../README.md")]

mod plane;
mod robust;
mod taps;

pub use plane::{Plane, catmull_rom, known, known_or};
pub use robust::{LeastSquares, median, quantile, scatter, sort_eight};
pub use taps::Taps;
