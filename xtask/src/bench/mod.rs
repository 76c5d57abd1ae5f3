//! `cargo xtask bench`.

mod command;
mod deep;
mod stages;
mod terrain;

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::Args;
use plotters::chart::SeriesLabelPosition;
use rfs_core::Tracker;
use tbd_eval::Scenario;
use xtask::ScalarFilter;

use crate::chart::{self, Chart};
use crate::project::{self, table};
use command::{Cost, Scene};

#[derive(Args)]
pub(crate) struct Bench {
    /// The folder for the tables and the plots
    #[arg(short, long, value_name = "FOLDER", default_value = "target/bench")]
    output: PathBuf,
    /// How often each time is measured. The shortest counts
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,
    /// Time trackpy too, on the large scene and on each of your recordings that is a folder of PNG
    /// files
    #[arg(long)]
    trackpy: bool,
    /// Also time the command on a recording of your own
    #[arg(long, value_name = "INPUT")]
    recording: Vec<PathBuf>,
    /// Add 100 frames of 8192 × 8192 to the scaling, which takes 27 GB of the temporary folder
    #[arg(long)]
    huge: bool,
    /// After the filters, make only the tables whose title holds one of these words
    #[arg(long, value_name = "WORD", value_delimiter = ',')]
    only: Vec<String>,
}

/// The milliseconds that `work` takes.
fn time<T>(work: impl FnOnce() -> Result<T>) -> Result<f64> {
    let started = Instant::now();
    std::hint::black_box(work()?);
    Ok(1e3 * started.elapsed().as_secs_f64())
}

impl Bench {
    pub(crate) fn run(self) -> Result<()> {
        project::build_dimtrack()?;
        let program = project::dimtrack()?;
        let mut text = String::new();
        let mut report = |title: &str, table: String| {
            let section = format!("## {title}\n\n{table}\n");
            print!("{section}");
            text += &section;
        };
        let (baseline, filters) = self.filters()?;
        report("The paper's scene, on one thread", filters);

        let stages =
            || stages::measure(&Scene::spots(&program, 1024, 200, 100)?.path, self.repeats);
        let sections: [(&str, &dyn Fn() -> Result<String>); 4] = [
            ("The whole command", &|| self.commands(&program, baseline)),
            ("Where a frame's time goes, on one thread", &stages),
            ("The deep search, on 2 threads", &deep::measure),
            ("Scaling, on 2 threads", &|| self.scaling(&program)),
        ];
        for (title, measure) in sections {
            if self.only.is_empty() || self.only.iter().any(|word| title.contains(word)) {
                report(title, measure()?);
            }
        }
        project::save(&self.output.join("bench.md"), text)
    }

    /// The table of the command without flags, against the `baseline`'s milliseconds a frame.
    fn commands(&self, program: &Path, baseline: f64) -> Result<String> {
        let mut rows = Vec::new();
        let mut add = |scene: &str, run: &str, cost: &Cost| {
            let Cost {
                per_frame,
                memory,
                f1,
                ..
            } = cost;
            let frames = per_frame / baseline;
            rows.push(
                format!("{scene} | {run} | {per_frame:.1} | {frames:.1} | {memory:.0} | {f1:.4}")
                    .replace("NaN", ""),
            );
        };
        let name = "1024 × 1024, 200 objects";
        let large = Scene::spots(program, 1024, 200, 100)?;
        let [one, two] = [large.track(1, self.repeats)?, large.track(2, self.repeats)?];
        ensure!(
            one.tracks == two.tracks,
            "the tracks depend on the number of threads"
        );
        add(name, "1 thread", &one);
        add(name, "2 threads", &two);
        if self.trackpy {
            add(name, "trackpy, 1 thread", &large.trackpy(1)?);
        }
        add(
            "A moving thermal camera, 256 × 256",
            "2 threads",
            &Scene::terrain(program)?.track(2, self.repeats)?,
        );
        for path in &self.recording {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let scene = Scene::given(program, path)?;
            add(&name, "2 threads", &scene.track(2, self.repeats)?);
            if self.trackpy && path.is_dir() {
                add(&name, "trackpy, 2 processes", &scene.trackpy(self.repeats)?);
            }
        }
        Ok(table(
            "Recording | Run | ms a frame | Baseline frames | Peak MiB | F1",
            rows,
        ))
    }

    /// The baseline's milliseconds a frame, and the table of all filters against it.
    fn filters(&self) -> Result<(f64, String)> {
        const ONLINE: &str = "noise=rayleigh psf_sigma=0 lag=0";
        let mut totals = [0.0; 4];
        let scenes = 3;
        for seed in 0..scenes {
            let frames = Scenario::paper(10.0).simulate(seed)?.frames;
            let mut pipeline = dimtrack::Pipeline::new(&project::settings(ONLINE)?)?;
            pipeline.run::<dimtrack::Error>(
                frames.iter().map(|frame| Ok(frame.values().to_owned())),
                |_| Ok(()),
            )?;
            let known = dimtrack::Settings::KEYS.iter().filter_map(|key| {
                Some(format!(
                    "{}={}",
                    key.name,
                    pipeline.settings()?.get(key.name)?
                ))
            });
            let known = known.collect::<Vec<_>>().join(" ");
            let mut best = [f64::INFINITY; 4];
            // In turns, so that a slow spell of the machine meets them all.
            for _ in 0..self.repeats {
                best[0] = best[0].min(time(|| Ok(ScalarFilter::new(0).run(&frames)?))?);
                for (best, settings) in best[1..].iter_mut().zip(["preset=paper", &known, ONLINE]) {
                    *best = best.min(time(|| project::track(&frames, settings))?);
                }
            }
            totals
                .iter_mut()
                .zip(best)
                .for_each(|(total, best)| *total += best / (frames.len() as f64 * scenes as f64));
        }
        let names = [
            "Scalar f64 baseline",
            "Paper preset",
            "Default engine, online",
            "The same, with estimation over 200 frames",
        ];
        let rows = names
            .iter()
            .zip(totals)
            .map(|(name, own)| format!("{name} | {own:.2} | {:.1}", totals[0] / own));
        Ok((
            totals[0],
            table("Filter | ms a frame | Times the baseline", rows),
        ))
    }

    fn scaling(&self, program: &Path) -> Result<String> {
        // Each series has (side, objects, frames), and its last two differ tenfold.
        let series = [
            (
                "Area and objects",
                ["megapixels", "ms a frame"],
                [(102, 2, 100), (324, 20, 100), (1024, 200, 100)],
            ),
            (
                "Objects in 1024 × 1024",
                ["objects", "ms a frame"],
                [(1024, 50, 100), (1024, 500, 100), (1024, 5000, 100)],
            ),
            (
                "Frames of 256 × 256",
                ["frames", "peak MiB"],
                [(256, 12, 100), (256, 12, 300), (256, 12, 3000)],
            ),
        ];
        let mut rows = Vec::new();
        let mut charts = Vec::new();
        for (kind, (title, labels, cases)) in series.into_iter().enumerate() {
            let mut points: Vec<[f64; 3]> = Vec::new();
            for (side, count, frames) in cases {
                let Cost {
                    per_frame,
                    memory,
                    f1,
                    ..
                } = Scene::spots(program, side, count, frames)?.track(2, self.repeats.min(2))?;
                let point = [
                    [(side * side) as f64 / 1e6, per_frame],
                    [count as f64, per_frame],
                    [frames as f64, memory],
                ][kind];
                let growth = points
                    .last()
                    .map_or(String::new(), |last| format!("{:.2}", point[1] / last[1]));
                rows.push(format!(
                    "{title} | {side} | {count} | {frames} | {per_frame:.1} | {memory:.0} | \
                     {f1:.3} | {growth}"
                ));
                points.push([point[0], point[1], 0.0]);
            }
            let linear = points
                .iter()
                .map(|point| [point[0], points[0][1] * point[0] / points[0][0], 0.0])
                .collect();
            let series = vec![("measured".into(), points), ("proportional".into(), linear)];
            charts.push(Chart {
                title: title.into(),
                labels,
                logarithmic: true,
                legend: SeriesLabelPosition::UpperLeft,
                series,
            });
        }
        if self.huge {
            let Cost {
                per_frame,
                memory,
                f1,
                ..
            } = Scene::spots(program, 8192, 12_800, 100)?.track(2, 1)?;
            rows.push(format!(
                "In tiles | 8192 | 12800 | 100 | {per_frame:.1} | {memory:.0} | {f1:.3} | "
            ));
        }
        chart::save(&self.output.join("scaling.png"), &charts)?;
        Ok(table(
            "Series | Side | Objects | Frames | ms a frame | Peak MiB | F1 | Growth",
            rows,
        ))
    }
}
