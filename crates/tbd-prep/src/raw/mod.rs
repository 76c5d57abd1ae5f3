//! Faults that show in the raw frames, before any background is removed.

mod bleeds;
mod defects;
mod dither;
mod frozen;
mod mosaic;
mod smeared;
mod zeros;

pub(crate) use bleeds::Bleeds;
pub(crate) use defects::Defects;
pub(crate) use dither::Dither;
pub(crate) use frozen::Frozen;
pub(crate) use mosaic::Mosaic;
pub(crate) use smeared::Smeared;
pub(crate) use zeros::MissingZeros;
