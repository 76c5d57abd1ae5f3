#![doc = include_str!("../README.md")]

mod array;
mod error;
mod folder;
mod formats;
pub mod limits;
mod output;
mod recording;
mod sample;
mod stack;
mod text;

pub use error::{Error, Fault};
pub use formats::npy::NpyWriter;
pub use output::OutputFile;
pub use recording::{Description, ReadOptions, Recording, read_mask};
pub use text::{EXTRA_COLUMNS, TRACK_COLUMNS, TrackWriter, extra_values, read_text, read_times, read_tracks};
