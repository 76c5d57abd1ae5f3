#![doc = include_str!("../README.md")]

mod birth;
mod echo;
mod fit;
mod footprint;
mod frame;
mod geometry;
mod grid;
mod likelihood;
mod matched;
mod model;
mod motion;
mod patch;
mod psf;
mod sensor;
mod switching;
mod tempered;
mod warp;
mod weigh;

pub use birth::UniformBirth;
pub use echo::{Echo, Fluctuation};
pub use fit::SpotFit;
pub use footprint::Footprint;
pub use frame::Frame;
pub use geometry::{Axis, Polar, RangeDoppler};
pub use grid::{Grid, Region};
pub use likelihood::{AdditiveGaussian, Likelihood, ScoreLaw, Swerling1};
pub use matched::MatchedFilter;
pub use model::Model;
pub use motion::{Brownian, ConstantVelocity, IntensityWalk};
pub use patch::Patch;
pub use psf::{GaussianSpot, OneCell, PointSpread, RingedSpot, SampledSpot};
pub use sensor::Sensor;
pub use switching::Switching;
pub use tempered::Tempered;
pub use warp::Warp;
