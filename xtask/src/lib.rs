//! What the tasks share with their tests and benchmarks.

mod reference;

pub use reference::ScalarFilter;

#[cfg(doctest)]
#[doc = include_str!("../../docs/crates.md")]
struct Manual;
