//! `cargo xtask accuracy`.

mod calibration;
mod cfar;
mod diffusion;

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use plotters::chart::SeriesLabelPosition;
use rayon::prelude::*;
use rfs_core::Estimate;
use tbd_eval::{Interval, Metric, Scenario, Score};

use crate::chart::{self, Chart};
use crate::project::{self, table};

/// The settings for the paper's scenes.
const ONE_CELL: &str = "noise=rayleigh psf_sigma=0";

#[derive(Args)]
pub(crate) struct Accuracy {
    /// The folder for the tables and the plot
    #[arg(short, long, value_name = "FOLDER", default_value = "target/accuracy")]
    output: PathBuf,
    /// The scenes for each figure
    #[arg(long, value_name = "N", default_value_t = 40, value_parser = clap::value_parser!(u64).range(2..))]
    runs: u64,
    /// Make only the tables whose title holds one of these words
    #[arg(long, value_name = "WORD", value_delimiter = ',')]
    only: Vec<String>,
}

/// The truth and the tracks of one scene.
type Outcome = (Vec<Estimate>, Vec<Estimate>);

/// Tracks scenes through the whole pipeline, as the command does.
fn outcomes(scenario: &Scenario, settings: &str, runs: u64) -> Result<Vec<Outcome>> {
    // A thread that waits for the pipeline's pool may start another run, so runs are handed out in
    // few pieces.
    let seeds: Vec<u64> = (0..runs).collect();
    let pieces = seeds
        .par_chunks(seeds.len().div_ceil(rayon::current_num_threads()))
        .flat_map_iter(|seeds| {
            seeds.iter().map(|&seed| {
                let scene = scenario.simulate(seed)?;
                Ok((scene.truth, project::track(&scene.frames, settings)?))
            })
        });
    pieces.collect()
}

fn scores(scenario: &Scenario, settings: &str, runs: u64) -> Result<Vec<Score>> {
    let score = |(truth, tracks): Outcome| {
        Ok(Score::new(
            &truth,
            &tracks,
            Some(scenario.frames),
            Metric::default(),
            3.0,
        )?)
    };
    outcomes(scenario, settings, runs)?
        .into_iter()
        .map(score)
        .collect()
}

fn mean(scores: &[Score], figure: fn(&Score) -> f64) -> Interval {
    Interval::of(scores.iter().map(figure))
}

impl Accuracy {
    pub(crate) fn run(self) -> Result<()> {
        let sections: [(&str, &dyn Fn() -> Result<String>); 8] = [
            ("The paper's scenes", &|| self.paper()),
            ("Without settings", &|| self.untuned()),
            ("Crossing objects", &|| self.crossing()),
            ("Pure noise", &|| self.noise()),
            ("Calibration", &|| calibration::measure(5 * self.runs)),
            ("Diffusion", &|| diffusion::measure(self.runs.div_ceil(5))),
            ("Against CFAR", &|| {
                cfar::measure(self.runs.div_ceil(5).max(2), &self.output.join("cfar.png"))
            }),
            ("F1 against signal level", &|| self.levels()),
        ];
        let mut text = String::new();
        let wanted =
            |title: &str| self.only.is_empty() || self.only.iter().any(|word| title.contains(word));
        for (title, measure) in sections.into_iter().filter(|section| wanted(section.0)) {
            let section = format!("## {title}\n\n{}\n", measure()?);
            print!("{section}");
            text += &section;
        }
        project::save(&self.output.join("accuracy.md"), text)
    }

    fn paper(&self) -> Result<String> {
        let mut rows = Vec::new();
        let engines = [
            ("Paper preset", "preset=paper".into()),
            ("Default engine, online", format!("{ONE_CELL} lag=0")),
            ("Default engine, smoothed", ONE_CELL.into()),
        ];
        for (name, settings) in engines {
            let mospa = |gamma| {
                anyhow::Ok(mean(
                    &scores(&Scenario::paper(gamma), &settings, self.runs)?,
                    |score| score.ospa,
                ))
            };
            rows.push(format!("{name} | {} | {}", mospa(10.0)?, mospa(4.0)?));
        }
        Ok(table("Tracker | MOSPA, γ = 10 | MOSPA, γ = 4", rows))
    }

    fn untuned(&self) -> Result<String> {
        let spots =
            [0.7, 1.0, 2.0, 30.0].map(|level| (format!("spots {level}"), Scenario::spots(level)));
        let others = [
            ("brownian 1.5".into(), Scenario::brownian(1.5)),
            ("radar 3".into(), Scenario::radar(3.0)),
        ];
        let mut rows = Vec::new();
        for (name, scenario) in spots.into_iter().chain(others) {
            let online = scores(&scenario, "lag=0", self.runs)?;
            let smoothed = scores(&scenario, "", self.runs)?;
            let [online, f1] = [&online, &smoothed].map(|scores| mean(scores, |score| score.f1));
            let error = mean(&smoothed, |score| score.rmse);
            let false_tracks = mean(&smoothed, |score| score.false_tracks as f64);
            rows.push(format!(
                "{name} | {online:.3} | {f1:.3} | {:.2} | {:.2}",
                error.mean, false_tracks.mean
            ));
        }
        Ok(table(
            "Scene | F1, online | F1, smoothed | Error (px) | False tracks per scene",
            rows,
        ))
    }

    /// The share of runs in which each object has the same track 15 frames before and after the
    /// crossing.
    fn crossing(&self) -> Result<String> {
        let scenario = Scenario::crossing(10.0);
        let mut rows = Vec::new();
        for (name, lag) in [("Online", "lag=0"), ("Smoothed", "")] {
            let all = outcomes(&scenario, &format!("{ONE_CELL} {lag}"), 5 * self.runs)?;
            let kept = all.iter().filter(|(truth, tracks)| {
                let label = |object, frame| {
                    let own = truth
                        .iter()
                        .find(|row| (row.track, row.frame) == (object, frame))?;
                    tracks
                        .iter()
                        .find(|row| row.frame == frame && distance(row, own) < 3.0)
                        .map(|row| row.track)
                };
                let middle = scenario.frames / 2;
                (0..2).all(|object| {
                    label(object, middle - 15)
                        .is_some_and(|before| label(object, middle + 15) == Some(before))
                })
            });
            rows.push(format!("{name} | {} of {}", kept.count(), all.len()));
        }
        Ok(table("Tracker | Runs that keep both labels", rows))
    }

    fn noise(&self) -> Result<String> {
        let cases = [
            ("Camera, 128 × 128", Scenario::spots(0.0), ""),
            ("Radar, 128 × 128", Scenario::radar(0.0), ""),
            (
                "Paper preset, 64 × 64",
                Scenario::paper(0.0),
                "preset=paper",
            ),
        ];
        let mut rows = Vec::new();
        let runs = self.runs.div_ceil(4);
        for (name, mut scenario, settings) in cases {
            scenario.count = 0;
            scenario.frames = 2000;
            let counts = scores(&scenario, settings, runs)?
                .into_iter()
                .map(|score| score.tracks);
            rows.push(format!(
                "{name} | {} | {}",
                2000 * runs,
                counts.sum::<usize>()
            ));
        }
        Ok(table("Scene | Frames | Tracks", rows))
    }

    fn levels(&self) -> Result<String> {
        const LEVELS: [f64; 6] = [1.5, 2.0, 3.0, 4.0, 6.0, 10.0];
        let comparator = |gamma: f64| {
            format!(
                "preset=paper filter=tmb birth_threshold={}",
                1.5 * (gamma + 1.0).sqrt()
            )
        };
        let engines: [(&str, &dyn Fn(f64) -> String); 3] = [
            ("Default engine", &|_| ONE_CELL.into()),
            ("T-TOMB/P", &|_| "preset=paper".into()),
            ("T-MB", &comparator),
        ];
        let mut series = Vec::new();
        let mut rows = Vec::new();
        for (name, settings) in engines {
            let mut points = Vec::new();
            for gamma in LEVELS {
                let f1 = mean(
                    &scores(
                        &Scenario::paper(gamma),
                        &settings(gamma),
                        self.runs.div_ceil(2),
                    )?,
                    |score| score.f1,
                );
                points.push([gamma, f1.mean, f1.margin]);
            }
            rows.push(points.iter().fold(name.to_owned(), |row, point| {
                format!("{row} | {:.3}", point[1])
            }));
            series.push((name.into(), points));
        }
        let title = "The paper's scenes".into();
        let legend = SeriesLabelPosition::LowerRight;
        chart::save(
            &self.output.join("f1.png"),
            &[Chart {
                title,
                labels: ["intensity γ", "F1"],
                logarithmic: false,
                legend,
                series,
            }],
        )?;
        Ok(table(
            &LEVELS
                .iter()
                .fold("γ".to_owned(), |row, gamma| format!("{row} | {gamma}")),
            rows,
        ))
    }
}

fn distance(a: &Estimate, b: &Estimate) -> f64 {
    (a.x - b.x).hypot(a.y - b.y)
}
