//! `cargo xtask`: the tests, the studies and the benchmarks.

mod accuracy;
mod bench;
mod chart;
mod project;
mod reproduce;
mod test;

use clap::Parser;

/// dimtrack's tests, studies and benchmarks.
#[derive(Parser)]
#[command(bin_name = "cargo xtask", max_term_width = 110)]
enum Task {
    /// Run every test, in Rust and in Python
    Test(test::Test),
    /// Repeat the study of arXiv 2109.01490, and draw its two figures
    Reproduce(reproduce::Reproduce),
    /// Measure the accuracy figures of the docs
    Accuracy(accuracy::Accuracy),
    /// Measure the speed figures of the docs
    Bench(bench::Bench),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Test(task) => task.run(),
        Task::Reproduce(task) => task.run(),
        Task::Accuracy(task) => task.run(),
        Task::Bench(task) => task.run(),
    }
}
