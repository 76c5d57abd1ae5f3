//! `dimtrack export`.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use dimtrack::{ExportFormat, Observatory, lineage, read_links, read_tracks};

use crate::failure::{Failure, note};
use crate::input::ReadingFlags;

#[derive(Args)]
pub(crate) struct Export {
    /// A CSV file with the columns frame, track, x and y
    tracks: PathBuf,
    /// The XML of Fiji's TrackMate or of the particle tracking challenge, MOTChallenge's text, the Graph
    /// Exchange File Format, or the Minor Planet Center's ADES
    #[arg(long, value_name = "FORMAT", ignore_case = true, value_parser = formats())]
    to: ExportFormat,
    /// The file to write, or for geff the folder
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
    /// The recording. TrackMate then opens it under the tracks, and they take its units
    #[arg(long, value_name = "INPUT")]
    recording: Option<PathBuf>,
    /// The summary of `track --lineage`, whose splits and merges go into trackmate and geff
    #[arg(long, value_name = "FILE")]
    summary: Option<PathBuf>,
    /// Look for splits and merges in the tracks, if there is no summary
    #[arg(long)]
    lineage: bool,
    #[command(flatten)]
    flags: ReadingFlags,
    #[command(flatten)]
    particulars: Particulars,
}

/// One flag for each of the things that ADES must be told.
struct Particulars(Observatory);

impl Args for Particulars {
    fn augment_args(command: Command) -> Command {
        command.args(Observatory::KEYS.iter().map(|&(name, help)| {
            Arg::new(name)
                .long(name)
                .value_name("TEXT")
                .help(help)
                .help_heading("ADES")
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Particulars {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut observatory = Observatory::default();
        for (name, _) in Observatory::KEYS {
            if let Some(value) = matches.get_one::<String>(name) {
                let refuse =
                    |fault| clap::Error::raw(ErrorKind::InvalidValue, format!("--{fault}"));
                observatory.set(name, value).map_err(refuse)?;
            }
        }
        Ok(Self(observatory))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|own| *self = own)
    }
}

fn formats() -> impl TypedValueParser<Value = ExportFormat> {
    PossibleValuesParser::new(["trackmate", "isbi", "mot", "geff", "ades"])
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
        export.observatory = self.particulars.0;
        if let Some(path) = &self.summary {
            export.links = read_links(path)?;
        } else if self.lineage || settings.lineage == Some(true) {
            export.links = lineage(&rows, settings.psf_sigma);
        }
        let inputs = [
            self.flags.files(&settings),
            vec![self.tracks],
            Vec::from_iter(self.summary),
        ]
        .concat();
        export.save(&rows, &self.output, &inputs)?;
        note(format_args!(
            "wrote {} rows to {}",
            rows.len(),
            self.output.display()
        ));
        Ok(())
    }
}
