//! What is measured of the tracks: their light, their columns in the user's units, their summaries, and
//! their splits and merges.

mod diffusion;
mod flux;
mod fuse;
mod lineage;
mod photometer;
mod summary;
mod units;

pub(crate) use fuse::fuse;
pub(crate) use lineage::Paths;
pub use lineage::lineage;
pub(crate) use photometer::Photometer;
pub use summary::TrackSummary;
pub(crate) use summary::{Tally, write as write_summaries};
pub(crate) use units::{Moment, Units, four_decimals, restore_row};
