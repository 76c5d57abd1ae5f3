//! `dimtrack sensitivity`.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use crate::failure::{Failure, note, print};
use crate::input::Input;

#[derive(Args)]
pub(crate) struct Sensitivity {
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// A .png or .svg file for the plot
    #[arg(short, long, value_name = "PICTURE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    input: Input,
}

impl Sensitivity {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let settings = self.input.flags.settings()?;
        let job = self.input.open(&settings)?;
        let inputs = [self.input.flags.files(&settings), job.description().files.clone()].concat();
        // The measurement takes many runs, so a bad output is refused before them.
        if let Some(path) = &self.output {
            if !path
                .extension()
                .is_some_and(|ending| ["png", "svg"].iter().any(|own| ending.eq_ignore_ascii_case(own)))
            {
                return Err(Failure::Usage(format!("{}: the name must end in .png or .svg", path.display())));
            }
            tbd_io::OutputFile::create(path, &inputs)?.discard();
        }
        let measured = job.sensitivity(|peak, share| {
            note(format_args!("peak {peak}: {:.0}% found", 100.0 * share));
            Ok(())
        })?;
        if let Some(path) = &self.output {
            measured.plot(path, &inputs)?;
        }
        let dimtrack::Sensitivity { peaks, found, half, noise, movers, frames, .. } = measured;
        if self.json {
            let all = json!({ "peaks": peaks, "found": found, "half": half, "noise": noise, "movers": movers, "frames": frames });
            return print(format_args!("{all:#}"));
        }
        print(format_args!(
            "{movers} movers at each peak, in {frames} frames with a noise of {noise:.4}\n\n    peak  found"
        ))?;
        peaks
            .iter()
            .zip(found)
            .try_for_each(|(peak, share)| print(format_args!("{peak:>8} {:>5.0}%", 100.0 * share)))?;
        match half {
            Some(half) => print(format_args!("\nHalf are found at a peak of {half} times the noise.")),
            None => print("\nThe share does not cross a half at these peaks."),
        }
    }
}
