#![doc = include_str!("../README.md")]

mod filter;
mod grid;
mod parallel;
mod plane;
mod quantile;
mod resample;
mod robust;
mod taps;
mod warp;

pub use filter::RowFilter;
pub use grid::{PointGrid, distance};
pub use parallel::in_parallel;
pub use plane::{Plane, Rows, known, known_or};
pub use quantile::{median, quantile};
pub use robust::{LeastSquares, Sortable, scatter, sort_eight, sort_sixteen};
pub use taps::Taps;
