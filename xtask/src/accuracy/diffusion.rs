//! Whether the summary's diffusion coefficient is free of bias.

use anyhow::Result;
use rayon::prelude::*;
use tbd_eval::Scenario;

use crate::project::{self, table};

const PEAKS: [f64; 3] = [1.5, 4.0, 30.0];
const STEPS: [f64; 3] = [0.2, 0.7, 2.0];

/// The mean D of all tracks, each weighted by its frames, over the true one.
fn ratio(peak: f64, step: f64, runs: u64) -> Result<f64> {
    let mut scenario = Scenario::brownian(peak);
    scenario.position_noise = step;
    // The slowest spots never leave their place, and would be background to a window of frames.
    let settings = project::settings("threads=1 background=spatial")?;
    let summaries = (0..runs as usize)
        .into_par_iter()
        .with_min_len(runs.div_ceil(2) as usize)
        .map(|seed| {
            let frames = scenario.simulate(seed as u64)?.frames;
            let mut pipeline = dimtrack::Pipeline::new(&settings)?;
            pipeline.run::<dimtrack::Error>(
                frames.iter().map(|frame| Ok(frame.values().to_owned())),
                |_| Ok(()),
            )?;
            Ok(pipeline.summaries())
        });
    let mut sum = 0.0;
    let mut frames = 0.0;
    for track in summaries.collect::<Result<Vec<_>>>()?.concat() {
        if let Some(diffusion) = track.diffusion {
            sum += diffusion * track.seen_frames as f64;
            frames += track.seen_frames as f64;
        }
    }
    Ok(sum / frames / (0.5 * step * step))
}

pub(super) fn measure(runs: u64) -> Result<String> {
    let mut rows = Vec::new();
    for peak in PEAKS {
        let cells = STEPS
            .iter()
            .map(|&step| Ok(format!("{:.2}", ratio(peak, step, runs)?)));
        rows.push(format!(
            "{peak} | {}",
            cells.collect::<Result<Vec<_>>>()?.join(" | ")
        ));
    }
    Ok(table(
        &STEPS.iter().fold("Peak (σ)".to_owned(), |row, step| {
            format!("{row} | Step {step} px")
        }),
        rows,
    ))
}
