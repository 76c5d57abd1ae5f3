#![doc = include_str!("../README.md")]

mod cluster;
mod exact;
mod propagate;
mod solver;
mod weights;

pub use solver::{Marginals, Method, Solver};
pub use weights::Weights;

/// Weights or settings for which there are no marginals.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A weight is negative, infinite or NaN.
    #[error("track {track} has the weight {value}, but weights must be finite and not negative")]
    #[non_exhaustive]
    Weight {
        /// The track.
        track: usize,
        /// The weight.
        value: f64,
    },
    /// A track lists a measurement twice.
    #[error("track {track} lists measurement {measurement} twice")]
    #[non_exhaustive]
    Repeated {
        /// The track.
        track: usize,
        /// The measurement.
        measurement: usize,
    },
    /// Every joint association has weight zero.
    #[error(
        "no association is possible for track {track}: it may not go unassociated, and no \
         measurement is left"
    )]
    #[non_exhaustive]
    Infeasible {
        /// A track of the cluster at fault.
        track: usize,
    },
    /// A cluster is too large for [`Method::Exact`].
    #[error(
        "a cluster of {tracks} tracks and {measurements} measurements is too large to solve \
         exactly: use belief propagation"
    )]
    #[non_exhaustive]
    TooLarge {
        /// The cluster's tracks.
        tracks: usize,
        /// The cluster's measurements.
        measurements: usize,
    },
    /// The tolerance is negative or NaN.
    #[error("the tolerance is {0}, but must not be negative")]
    Tolerance(f64),
}
