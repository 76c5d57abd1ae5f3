//! What the tasks share with their tests and benchmarks.

mod reference;

pub use reference::ScalarFilter;
