#![doc = include_str!("../README.md")]

mod exposure;
mod fit;
mod law;
mod layer;
mod path;
mod rows;
mod search;
mod still;
mod threshold;
mod tree;

pub use search::{DeepSettings, DeepTrack, Found, Search};
