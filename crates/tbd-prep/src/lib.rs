#![doc = include_str!("../README.md")]

mod background;
mod change;
mod detect;
mod findings;
mod grain;
mod measured;
mod noise;
mod preparer;
mod radar;
mod raw;
mod register;
mod scene_fit;
mod scenery;
mod settings;
mod sheet;
mod stage;
mod tiles;
mod window;

pub use detect::{decibel_step, detect_sensor};
pub use findings::{Findings, SceneMotion};
pub use grain::least_noise;
pub use preparer::Preparer;
pub use register::{Landmarks, Registration, register};
pub use scenery::{NEIGHBOURS, Residual, Scenery};
pub use settings::{PrepSettings, Scale, SensorKind};
pub use sheet::{Prepared, Sheet};
pub use stage::{EachFrame, Stage};

/// Frames or settings that cannot be prepared.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A frame or the mask differs in size from the first frame.
    #[error("{what} has {} rows and {} columns, but the first frame has {} and {}", found.0, found.1, expected.0, expected.1)]
    #[non_exhaustive]
    Shape {
        /// The frame or the mask.
        what: String,
        /// Its rows and columns.
        found: (usize, usize),
        /// Those of the first frame.
        expected: (usize, usize),
    },
    /// A frame has no pixels.
    #[error("the frame has no pixels")]
    EmptyFrame,
    /// The window is too short or too long.
    #[error("the window is {0} frames, but must be from 8 to 4096")]
    Window(usize),
}
