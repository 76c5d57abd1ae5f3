//! The `dimtrack` command.

mod demo;
mod export;
mod failure;
mod input;
mod inspect;
mod progress;
mod render;
mod score;
mod sensitivity;
mod simulate;
mod track;

use std::process::ExitCode;

use clap::Parser;

/// Frames and clouds come and go all the time. This allocator keeps their memory at hand, in large
/// pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Finds and follows objects that are too faint to detect in any one frame.
#[derive(Parser)]
#[command(
    name = "dimtrack",
    version,
    max_term_width = 110,
    after_help = "Start with `dimtrack demo`, or `dimtrack track RECORDING -o tracks.csv`."
)]
enum Command {
    /// Simulate a scene, track it, print the score, and write the tracks, a picture and a report
    Demo(demo::Demo),
    /// Track a recording
    Track(track::Track),
    /// Say how a recording is read, and what is estimated from it
    Inspect(inspect::Inspect),
    /// Plant faint movers in a recording, and say how faint they may be and still be found
    Sensitivity(sensitivity::Sensitivity),
    /// Compare tracks with the truth
    Score(score::Score),
    /// Write a simulated recording and its truth
    Simulate(simulate::Simulate),
    /// Draw tracks over their recording, as a page for a browser, a picture or an animation
    Render(render::Render),
    /// Write tracks for TrackMate, the particle tracking challenge or MOTChallenge tools
    Export(export::Export),
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Demo(command) => command.run(),
        Command::Track(command) => command.run(),
        Command::Inspect(command) => command.run(),
        Command::Sensitivity(command) => command.run(),
        Command::Score(command) => command.run(),
        Command::Simulate(command) => command.run(),
        Command::Render(command) => command.run(),
        Command::Export(command) => command.run(),
    };
    result.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
