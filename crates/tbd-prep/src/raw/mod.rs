//! Faults that show in the raw frames, before any background is removed.

mod bleeds;
mod frozen;
mod zeros;

pub(crate) use bleeds::Bleeds;
pub(crate) use frozen::Frozen;
pub(crate) use zeros::MissingZeros;
