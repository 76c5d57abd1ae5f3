#![doc = include_str!("../README.md")]

mod array;
mod axes;
mod choice;
mod clock;
mod error;
mod export;
mod folder;
mod formats;
pub mod limits;
mod metadata;
mod options;
mod output;
mod recording;
mod sample;
mod sky;
mod stack;
mod survey;
mod text;

pub use error::{Error, Fault};
pub use export::{Export, ExportFormat, Link, Observatory};
pub use formats::npy::NpyWriter;
pub use metadata::PixelSize;
pub use options::{Order, Projection, ReadOptions};
pub use output::OutputFile;
pub use recording::{Description, Recording, Selection, name_files, read_mask};
pub use sky::Sky;
pub use text::{
    EXTRA_COLUMNS, MORE_COLUMNS, TRACK_COLUMNS, TrackWriter, basic_values, channel_column,
    column_channel, extra_values, measured_channels, more_values, read_links, read_text,
    read_times, read_tracks,
};
