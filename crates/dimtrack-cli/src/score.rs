//! `dimtrack score`.

use std::path::PathBuf;

use clap::Args;
use dimtrack::{Metric, read_tracks};
use serde_json::{Map, Value};

use crate::failure::{Failure, note, print};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Score {
    /// A CSV file of the true positions, with the columns frame, track, x and y
    truth: PathBuf,
    /// A CSV file of the tracks, with the same columns
    tracks: PathBuf,
    /// The length of the recording. Default: up to the last frame of either file
    #[arg(long, value_name = "N")]
    frames: Option<usize>,
    /// The cut-off of OSPA and GOSPA, in pixels
    #[arg(long, value_name = "C", default_value_t = 20.0)]
    cutoff: f64,
    /// The order of OSPA and GOSPA
    #[arg(long, value_name = "P", default_value_t = 2.0)]
    order: f64,
    /// For F1 and the counts, a match is closer than this, in pixels
    #[arg(long, value_name = "PX", default_value_t = 3.0)]
    radius: f64,
    /// What a change of partner costs in trajectory GOSPA, in pixels. Default: the cut-off
    #[arg(long, value_name = "PX")]
    switch_penalty: Option<f64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Score {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let metric = Metric::new(self.cutoff, self.order)
            .map_err(|error| Failure::Usage(error.to_string()))?;
        let truth = read_tracks(&self.truth)?;
        let tracks = read_tracks(&self.tracks)?;
        let score = dimtrack::Score::new(&truth, &tracks, self.frames, metric, self.radius)
            .map_err(dimtrack::Error::from)?;
        let whole =
            metric.trajectory_gospa(&truth, &tracks, self.switch_penalty.unwrap_or(self.cutoff));
        let whole = whole.map_err(|error| Failure::Usage(error.to_string()))?;
        if whole.is_none() {
            note(
                "trajectory_gospa is left out: too many tracks come within the cut-off of each \
                 other. A smaller --cutoff may help",
            );
        }
        let figures = score
            .named()
            .into_iter()
            .chain(whole.map(|value| ("trajectory_gospa", value)));
        if self.json {
            let number = |value: f64| {
                if value.fract() == 0.0 && value < 1e15 {
                    Value::from(value as u64)
                } else {
                    value.into()
                }
            };
            return print(format_args!(
                "{:#}",
                Value::Object(
                    figures
                        .map(|(name, value)| (name.into(), number(value)))
                        .collect::<Map<_, _>>()
                )
            ));
        }
        print(
            figures
                .map(|(name, value)| format!("{name:<20}{}", (value * 1e4).round() / 1e4))
                .collect::<Vec<_>>()
                .join("\n"),
        )
    }
}
