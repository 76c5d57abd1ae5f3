#![doc = include_str!("../README.md")]

mod judge;
mod scores;
mod stack;
mod vetter;
mod whole;

pub use judge::{Fault, Verdict};
pub use scores::Reading;
pub use vetter::{VetSettings, Vetter};
pub use whole::{WholeCheck, judge_whole};
