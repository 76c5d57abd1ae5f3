//! The `dimtrack` command, for the program and for the Python package.

mod batch;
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

use std::ffi::OsString;

use clap::Parser;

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
    /// Track many recordings with the same settings, into one folder
    Batch(batch::Batch),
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
    /// Write tracks for TrackMate, GEFF tools, the Minor Planet Center or the tracking challenges
    Export(export::Export),
}

/// Runs a command line, whose first word is the program's name, and returns the exit status.
pub fn run(words: impl IntoIterator<Item = OsString>) -> u8 {
    let command = match Command::try_parse_from(words) {
        Ok(command) => command,
        Err(error) => {
            // If even this cannot be printed, there is nowhere left to say so.
            let _ = error.print();
            return error.exit_code() as u8;
        }
    };
    let result = match command {
        Command::Batch(command) => command.run(),
        Command::Demo(command) => command.run(),
        Command::Track(command) => command.run(),
        Command::Inspect(command) => command.run(),
        Command::Sensitivity(command) => command.run(),
        Command::Score(command) => command.run(),
        Command::Simulate(command) => command.run(),
        Command::Render(command) => command.run(),
        Command::Export(command) => command.run(),
    };
    result.map_or_else(failure::Failure::report, |()| 0)
}
