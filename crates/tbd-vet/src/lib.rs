#![doc = include_str!("../README.md")]

mod judge;
mod scores;
mod stack;
mod vetter;

pub use judge::{Fault, Verdict};
pub use vetter::{VetSettings, Vetter};
