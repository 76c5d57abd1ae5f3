//! `dimtrack export`.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use dimtrack::{ExportFormat, read_tracks};

use crate::failure::{Failure, note};
use crate::input::ReadingFlags;

#[derive(Args)]
pub(crate) struct Export {
    /// A CSV file with the columns frame, track, x and y
    tracks: PathBuf,
    /// The XML of Fiji's TrackMate or of the particle tracking challenge, or MOTChallenge's text
    #[arg(long, value_name = "FORMAT", ignore_case = true, value_parser = formats())]
    to: ExportFormat,
    /// The file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The recording. TrackMate then opens it under the tracks, and they take its units
    #[arg(long, value_name = "INPUT")]
    recording: Option<PathBuf>,
    #[command(flatten)]
    flags: ReadingFlags,
}

fn formats() -> impl TypedValueParser<Value = ExportFormat> {
    PossibleValuesParser::new(["trackmate", "isbi", "mot"])
        .try_map(|name| name.parse::<ExportFormat>())
}

impl Export {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let settings = self.flags.settings()?;
        let rows = read_tracks(&self.tracks)?;
        let mut export = dimtrack::Export::new(self.to);
        export.spot_width = settings.psf_sigma;
        if let Some(path) = &self.recording {
            export.recording = Some(settings.open(&[path])?.description().clone());
        }
        let inputs = [self.flags.files(&settings), vec![self.tracks]].concat();
        export.save(&rows, &self.output, &inputs)?;
        note(format_args!(
            "wrote {} rows to {}",
            rows.len(),
            self.output.display()
        ));
        Ok(())
    }
}
