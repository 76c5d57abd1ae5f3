//! What is measured of the tracks: their columns in the user's units, and their summaries.

mod diffusion;
mod summary;
mod units;

pub use summary::TrackSummary;
pub(crate) use summary::{Tally, write as write_summaries};
pub(crate) use units::{Moment, Units};
