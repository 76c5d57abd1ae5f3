//! `cargo xtask`: the tests, the studies, the benchmarks and the packages.

mod accuracy;
mod bench;
mod chart;
mod dist;
mod project;
mod reproduce;
mod test;

use clap::Parser;

/// dimtrack's tests, studies, benchmarks and packages.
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
    /// Build the wheel, the source package and an archive of the program
    Dist(dist::Dist),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Test(task) => task.run(),
        Task::Reproduce(task) => task.run(),
        Task::Accuracy(task) => task.run(),
        Task::Dist(task) => task.run(),
        Task::Bench(task) => task.run(),
    }
}
