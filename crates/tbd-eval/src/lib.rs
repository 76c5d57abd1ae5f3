#![doc = include_str!("../README.md")]

mod assignment;
mod metric;
mod monte_carlo;
mod returns;
mod scenario;
mod score;
mod trajectories;

pub use metric::{Gospa, Metric};
pub use monte_carlo::{Interval, MonteCarlo, Run};
pub use scenario::{Layout, Noise, Scenario, Scene};
pub use score::Score;
