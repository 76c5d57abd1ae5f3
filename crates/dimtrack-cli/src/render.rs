//! `dimtrack render`.

use std::path::PathBuf;

use clap::Args;
use dimtrack::{View, read_tracks};

use crate::failure::{Failure, note};
use crate::input::Flags;

#[derive(Args)]
pub(crate) struct Render {
    /// A stack, a folder of frames, or a list of frame files
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// A CSV file with the columns frame, track, x and y
    tracks: PathBuf,
    /// A .png or .svg file for a picture, or a .gif or .apng file for an animation
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Show only the frames stacked along each track, for all tracks
    #[arg(long)]
    stacks: bool,
    #[command(flatten)]
    flags: Flags,
}

impl Render {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let (settings, rows) = (self.flags.settings()?, read_tracks(&self.tracks)?);
        let others = [self.flags.files(&settings), vec![self.tracks]].concat();
        tbd_io::OutputFile::create(&self.output, &others)?.discard();
        dimtrack::render(
            &self.inputs,
            &rows,
            &settings,
            if self.stacks { View::Stacks } else { View::Overview },
            &self.output,
        )?;
        note(format_args!("wrote {}", self.output.display()));
        Ok(())
    }
}
