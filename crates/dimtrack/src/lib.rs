#![doc = include_str!("../README.md")]

mod engine;
mod error;
mod estimate;
mod job;
mod model;
mod pipeline;
mod plan;
#[cfg(feature = "render")]
mod render;
mod report;
mod sensor;
mod settings;
mod simulation;
mod summary;
mod warning;

pub use error::Error;
pub use job::{Job, track};
pub use ndarray;
pub use pipeline::Pipeline;
#[cfg(feature = "render")]
pub use render::{View, render};
pub use report::{BackgroundFound, NoiseFound, Report};
pub use rfs_core::Estimate;
pub use settings::{Background, Filter, Fluctuation, Key, Motion, Noise, Polarity, Preset, Scale, Settings};
pub use simulation::Simulation;
pub use summary::TrackSummary;
pub use tbd_eval::{Metric, Score};
pub use tbd_io::{Description, Recording, TRACK_COLUMNS, read_tracks};
pub use tbd_vet::Fault;
pub use warning::Warning;
