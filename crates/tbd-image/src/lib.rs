#![doc = include_str!("../README.md")]

mod filter;
mod grid;
mod plane;
mod resample;
mod robust;
mod taps;
mod warp;

pub use filter::RowFilter;
pub use grid::{PointGrid, distance};
pub use plane::{Plane, known, known_or};
pub use robust::{LeastSquares, median, quantile, scatter, sort_eight, sort_sixteen};
pub use taps::Taps;
