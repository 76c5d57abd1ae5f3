#![doc = include_str!("../README.md")]

mod decoys;
mod deep;
mod detect;
mod error;
mod estimate;
mod filter;
mod job;
mod measure;
mod pipeline;
mod plan;
mod prepare;
#[cfg(feature = "render")]
mod render;
mod report;
mod sensitivity;
mod sensor;
mod settings;
mod simulation;
mod tiling;
mod validate;
mod warning;

pub use error::Error;
pub use job::{Batch, BatchEntry, BatchStatus, Builder, Inspection, Job, track};
pub use measure::{TrackSummary, lineage};
pub use ndarray;
pub use pipeline::Pipeline;
#[cfg(feature = "render")]
pub use render::{View, render};
pub use report::{BackgroundFound, Depth, NoiseFound, Report};
pub use rfs_core::{ChannelFluxes, Estimate, MotionModel, StatesMut, Stream};
pub use sensitivity::Sensitivity;
pub use settings::{
    Background, Columns, Filter, Fluctuation, FrameRange, GridKind, Key, Motion, Noise, Order,
    Polarity, Preset, Project, Region, Scale, Settings,
};
pub use simulation::Simulation;
pub use tbd_eval::{Metric, Score};
pub use tbd_io::{
    Description, EXTRA_COLUMNS, Export, ExportFormat, Link, MORE_COLUMNS, Observatory, PixelSize,
    Recording, Sky, TRACK_COLUMNS, basic_values, extra_values, more_values, read_links,
    read_tracks,
};
pub use tbd_model::PointSpread;
#[cfg(feature = "render")]
pub use tbd_plot::Html;
pub use tbd_prep::{EachFrame, Sheet, Stage};
pub use tbd_vet::Fault;
pub use tiling::{Tile, TileTracks, Tiling};
pub use warning::{Doubt, Warning};
