#![doc = include_str!("../README.md")]

mod error;
mod estimate;
#[doc(hidden)]
pub mod order;
mod particles;
mod resample;
mod sets;
mod traits;

pub use error::Error;
pub use estimate::{ChannelFluxes, Estimate};
pub use particles::{Particles, States, StatesMut};
pub use resample::Resampler;
pub use sets::{Bernoulli, Cardinality, MultiBernoulli, Poisson, PoissonMultiBernoulli};
pub use tbd_simd::Stream;
pub use traits::{BirthModel, MotionModel, Tracker};
