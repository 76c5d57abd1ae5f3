//! `dimtrack batch`.

use std::path::PathBuf;

use clap::Args;
use dimtrack::{BatchEntry, BatchStatus};

use crate::failure::{Failure, note};
use crate::input::Flags;
use crate::progress;

#[derive(Args)]
pub(crate) struct Batch {
    /// The recordings. Each is a stack, a folder of frames, or a pattern in quotes
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The folder for NAME.csv, NAME.summary.csv and index.csv. Results in it are kept while their
    /// recording and the settings stay the same
    #[arg(short, long, value_name = "FOLDER")]
    output: PathBuf,
    #[command(flatten)]
    flags: Flags,
}

/// The lines that tell what became of a recording, which is the `number`th of `all`.
fn tell(entry: &BatchEntry, number: u64, all: usize) {
    let input = entry.input.display().to_string();
    let place = format!("[{number}/{all}] {input}");
    match &entry.error {
        Some(error) => {
            let cause = error.strip_prefix(&format!("{input}: ")).unwrap_or(error);
            note(format_args!("error: {place}: {cause}"));
        }
        None => {
            let plural = if entry.tracks == 1 { "" } else { "s" };
            note(format_args!(
                "{place}: {} track{plural} in {}.csv",
                entry.tracks, entry.name
            ));
        }
    }
    for warning in &entry.warnings {
        note(format_args!("warning: {input}: {warning}"));
    }
}

impl Batch {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let batch = dimtrack::Batch::new(&self.inputs, &self.output, &self.flags.settings()?)?;
        let all = batch.recordings();
        let bar = progress::over_recordings(all);
        // Without a handler the signal still ends the program safely, only without this message.
        let _ = ctrlc::set_handler(|| {
            note("\ninterrupted: the same command goes on from here");
            std::process::exit(130);
        });
        let entries = batch.run(|entry| {
            bar.inc(1);
            match entry.status {
                BatchStatus::Kept => bar.reset_eta(),
                _ => {
                    let number = bar.position();
                    bar.suspend(|| tell(entry, number, all));
                }
            }
            Ok(())
        })?;
        bar.finish_and_clear();
        let count = |status| entries.iter().filter(|own| own.status == status).count();
        let failed = count(BatchStatus::Failed);
        let index = self.output.join("index.csv");
        note(format_args!(
            "{} tracked, {} kept from an earlier run, {failed} failed; see {}",
            count(BatchStatus::Tracked),
            count(BatchStatus::Kept),
            index.display()
        ));
        match failed {
            0 => Ok(()),
            _ => Err(Failure::Input(format!(
                "{failed} of {all} recordings could not be tracked"
            ))),
        }
    }
}
