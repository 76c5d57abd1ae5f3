//! Faults that show in the raw frames, before any background is removed.

mod frozen;
mod zeros;

pub(crate) use frozen::Frozen;
pub(crate) use zeros::MissingZeros;
