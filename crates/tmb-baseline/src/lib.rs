#![doc = include_str!("../README.md")]

mod filter;
mod settings;

pub use filter::TmbFilter;
pub use settings::TmbSettings;
