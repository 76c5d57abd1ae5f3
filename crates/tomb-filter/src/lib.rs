#![doc = include_str!("../README.md")]

mod births;
mod blinking;
mod cloud;
mod evidence;
mod gaussian;
mod index;
mod overlap;
mod paper;
mod pin;
mod scratch;
mod size;
mod sketch;
mod smooth;

pub use evidence::predictive_evidence;
pub use overlap::{OverlapFilter, OverlapSettings};
pub use paper::{Association, TombFilter, TombSettings};
pub use smooth::{Smoother, SmootherSettings};
pub use spa_assoc::Method;

/// The most particles that one track or the Poisson part of the paper's filter may be given.
const MAX_PARTICLES: usize = 4_000_000;

/// What a filter did with its latest frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// The Bernoulli components that it now holds, however unlikely.
    pub components: usize,
    /// The components that it started.
    pub started: usize,
    /// The components that it recycled or pruned.
    pub retired: usize,
    /// Whether the limit on components kept it from starting more.
    pub at_capacity: bool,
    /// The most sweeps of belief propagation that any cluster took.
    pub sweeps: usize,
    /// Whether belief propagation stopped short of its tolerance.
    pub unconverged: bool,
}

/// The probability with these log-odds.
fn logistic(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

/// The log-odds of a probability, which stay finite at 1.
fn logit(probability: f64) -> f64 {
    (probability / (1.0 - probability).max(1e-12)).ln()
}
