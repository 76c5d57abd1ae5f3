//! `cargo xtask reproduce`.

mod report;
mod store;
mod trackers;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tbd_eval::{Metric, MonteCarlo, Scenario};

use crate::project;
use store::{Record, Store};

#[derive(Args)]
pub(crate) struct Reproduce {
    /// The folder for the finished runs, the figures and the tables
    #[arg(short, long, value_name = "FOLDER", default_value = "study")]
    output: PathBuf,
    /// The runs for each γ. Those that the folder already has are not repeated
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
    runs: u64,
    /// Make 80 runs, which takes about a minute on 2 cores
    #[arg(long, conflicts_with = "runs")]
    quick: bool,
    /// The trackers to compare. An unknown name lists all
    #[arg(
        long,
        value_name = "NAMES",
        value_delimiter = ',',
        default_value = "t-tomb-p,t-mb"
    )]
    trackers: Vec<String>,
    /// Add all the ablations to the trackers
    #[arg(long)]
    ablations: bool,
    /// Make only share I of N of the runs, counted from 0 (or from 1: N/N is 0/N), and no figures
    #[arg(long, value_name = "I/N", value_parser = parse_shard)]
    shard: Option<(u64, u64)>,
    /// Make no runs: add those of these folders to the output, and report on all that it then has
    #[arg(long, value_name = "FOLDER", num_args = 0.., conflicts_with_all = ["shard", "runs", "quick"])]
    merge: Option<Vec<PathBuf>>,
    /// The objects' intensities γ
    #[arg(
        long,
        value_name = "LEVELS",
        value_delimiter = ',',
        default_value = "10,4",
        help_heading = "Scenario"
    )]
    gamma: Vec<f64>,
    #[command(flatten)]
    setting: Setting,
}

/// What all the runs in a folder share.
#[derive(Args, Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
#[command(next_help_heading = "Scenario")]
struct Setting {
    /// The side of the frames
    #[arg(long, value_name = "CELLS", default_value_t = 64)]
    size: usize,
    /// The number of frames
    #[arg(long, value_name = "N", default_value_t = 200)]
    frames: usize,
    /// The number of objects
    #[arg(long, value_name = "N", default_value_t = 10)]
    count: usize,
    /// The standard deviation of an object's first velocity along each axis
    #[arg(long, value_name = "CELLS", default_value_t = 0.1)]
    speed: f64,
    /// The variance of the noise on each position and velocity, per frame
    #[arg(long, value_name = "VARIANCE", default_value_t = 1e-3)]
    process_noise: f64,
}

impl Setting {
    fn scenario(&self, gamma: f64) -> Scenario {
        let mut scenario = Scenario::paper(gamma);
        scenario.width = self.size;
        scenario.height = self.size;
        scenario.frames = self.frames;
        scenario.count = self.count;
        scenario.speed = self.speed;
        scenario.position_noise = self.process_noise.sqrt();
        scenario.velocity_noise = self.process_noise.sqrt();
        scenario
    }
}

fn parse_shard(text: &str) -> Result<(u64, u64), String> {
    match text
        .split_once('/')
        .and_then(|(share, all)| share.parse::<u64>().ok().zip(all.parse().ok()))
    {
        Some((share, all)) if all > 0 && share <= all => Ok((share % all, all)),
        _ => Err("write the share and the number of shares, such as 3/8".into()),
    }
}

impl Reproduce {
    pub(crate) fn run(self) -> Result<()> {
        let mut store = Store::open(&self.output)?;
        if let Some(folders) = &self.merge {
            store.merge(folders)?;
            return report::write(&self.output, &store.records().collect::<Vec<_>>());
        }
        let runs = if self.quick { 80 } else { self.runs };
        let (share, shares) = self.shard.unwrap_or((0, 1));
        let mut studies = Vec::new();
        for (index, &gamma) in self.gamma.iter().enumerate() {
            if self.gamma[..index].contains(&gamma) {
                bail!("--gamma names {gamma} twice");
            }
            self.setting.scenario(gamma).stream(0).map(drop)?;
            for entry in trackers::select(&self.setting, gamma, &self.trackers, self.ablations)? {
                let blank = Record::new(self.setting, gamma, &entry.name, entry.parameters.clone());
                store.check(&blank)?;
                studies.push((
                    blank,
                    entry.join(MonteCarlo::new(
                        self.setting.scenario(gamma),
                        Metric::default(),
                    )),
                ));
            }
        }

        let all = (0..runs)
            .filter(|run| run % shares == share)
            .flat_map(|run| studies.iter().map(move |study| (study, run)));
        let missing: Vec<_> = all
            .filter(|((blank, _), run)| !store.has(blank, *run))
            .collect();
        eprintln!(
            "{} runs to make; {} has {}",
            missing.len(),
            self.output.display(),
            store.records().count()
        );
        let bar = project::progress(missing.len())?;
        let step = missing.len().div_ceil(20) as u64;
        missing
            .into_iter()
            .par_bridge()
            .try_for_each(|((blank, study), run)| {
                // Runs are the units of parallel work. A pool of its own keeps one from starting
                // inside another.
                let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
                let result = std::thread::scope(|scope| {
                    scope.spawn(|| pool.install(|| study.run(run))).join()
                });
                let result = result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
                store.save(
                    &blank.finished(run, result.first().context("the study has no tracker")?),
                )?;
                bar.inc(1);
                if bar.is_hidden() && bar.position().is_multiple_of(step) {
                    eprintln!("{} runs made", bar.position());
                }
                anyhow::Ok(())
            })?;
        bar.finish_and_clear();
        if self.shard.is_some() {
            eprintln!("once all shards have ended, run `cargo xtask reproduce --merge FOLDER...`");
            return Ok(());
        }
        let store = Store::open(&self.output)?;
        let asked = |record: &&Record| {
            record.run < runs
                && studies
                    .iter()
                    .any(|study| study.0.group() == record.group())
        };
        report::write(
            &self.output,
            &store.records().filter(asked).collect::<Vec<_>>(),
        )
    }
}
