//! `dimtrack sensitivity`.

use std::path::PathBuf;

use clap::Args;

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
        let inputs = [
            self.input.flags.files(&settings),
            job.description().files.clone(),
        ]
        .concat();
        if let Some(path) = &self.output {
            dimtrack::Sensitivity::check_plot(path, &inputs)?;
        }
        let measured = job.sensitivity(|peak, share| {
            note(format_args!("peak {peak}: {:.0}% found", 100.0 * share));
            Ok(())
        })?;
        if let Some(path) = &self.output {
            measured.plot(path, &inputs)?;
        }
        if self.json {
            return print(measured.to_json());
        }
        let dimtrack::Sensitivity {
            peaks,
            found,
            half,
            noise,
            movers,
            frames,
            ..
        } = measured;
        print(format_args!(
            "{movers} movers at each peak, in {frames} frames with a noise of \
             {noise:.4}\n\n    peak  found"
        ))?;
        peaks.iter().zip(found).try_for_each(|(peak, share)| {
            print(format_args!("{peak:>8} {:>5.0}%", 100.0 * share))
        })?;
        match half {
            Some(half) => print(format_args!(
                "\nHalf are found at a peak of {half} times the noise."
            )),
            None => print("\nThe share does not cross a half at these peaks."),
        }
    }
}
