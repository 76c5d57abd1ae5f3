//! `dimtrack render`.

use std::path::PathBuf;

use clap::Args;
use dimtrack::{Job, View, read_links, read_tracks};

use crate::failure::{Failure, note};
use crate::input::Flags;
use crate::progress;

#[derive(Args)]
pub(crate) struct Render {
    /// A stack, a folder of frames, or a list of frame files
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// A CSV file with the columns frame, track, x and y
    tracks: PathBuf,
    /// An .html file to check the tracks in a browser, a .png or .svg picture, or a .gif or .apng
    /// animation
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
        let settings = self.flags.settings()?.for_whole();
        let rows = read_tracks(&self.tracks)?;
        let others = [
            self.flags.files(&settings),
            vec![self.tracks],
            Vec::from_iter(settings.summary.clone()),
        ]
        .concat();
        tbd_io::OutputFile::create(&self.output, &others)?.discard();
        let mut job = Job::open(&self.inputs, &settings)?;
        // A config may name a summary that has not been written.
        if let Some(path) = settings.summary.as_deref().filter(|own| own.exists()) {
            match read_links(path) {
                Ok(links) if !links.is_empty() => job.set_links(links),
                Ok(_) => {}
                Err(error) => note(format_args!(
                    "warning: no splits or merges are shown. {error}"
                )),
            }
        }
        let bar = progress::over_frames(job.description().frames, "drawing");
        job.on_frame(move |read| {
            bar.set_position(read as u64);
            Ok(())
        });
        let view = if self.stacks {
            View::Stacks
        } else {
            View::Overview
        };
        job.render(&rows, view, &self.output)?
            .into_iter()
            .for_each(note);
        note(format_args!("wrote {}", self.output.display()));
        Ok(())
    }
}
