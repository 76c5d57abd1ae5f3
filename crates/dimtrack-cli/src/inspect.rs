//! `dimtrack inspect`.

use clap::Args;

use crate::failure::{Failure, note, print};
use crate::input::Input;

#[derive(Args)]
pub(crate) struct Inspect {
    /// Print JSON
    #[arg(long, conflicts_with = "print_config")]
    json: bool,
    /// Print the settings as a TOML file for --config, which gives the same tracks
    #[arg(long)]
    print_config: bool,
    #[command(flatten)]
    input: Input,
}

impl Inspect {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let job = self.input.open(&self.input.flags.settings()?)?;
        for own in &job.description().notes {
            note(format_args!("warning: {own}"));
        }
        if self.print_config {
            print(job.estimate()?.to_toml().trim_end())
        } else if self.json {
            print(job.inspect()?.to_json())
        } else {
            print(job.inspect()?)
        }
    }
}
