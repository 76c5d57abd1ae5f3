//! How faint an object would have been found in a recording.

#[cfg(feature = "render")]
mod picture;
mod plant;

use ndarray::Array2;
use rfs_core::Estimate;
use tbd_model::Warp;

use crate::plan::{Plan, three_digits};
use crate::prepare::Preparation;
use crate::{Error, Job, Pipeline, Settings};
use plant::{Movers, Shot};

/// Beyond this many frames, the filter finds nothing fainter.
const FILTER_FRAMES: usize = 128;
const FEWEST_FRAMES: usize = 8;
/// Runs are repeated at each peak until this many movers have been planted.
const MOVERS: usize = 24;
/// The ratio of neighbouring peaks, and the most steps from the first in each direction.
const RATIO: f64 = 1.3;
const MOST_STEPS: usize = 16;

/// The share of planted movers that was found, against their brightness.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The intensities that were planted, ascending: peaks over the noise σ, or powers over the
    /// noise power.
    pub peaks: Vec<f64>,
    /// For each, the share of movers that a track followed in at least half of the frames.
    pub found: Vec<f64>,
    /// The peak at which half are found, if the shares cross a half.
    pub half: Option<f64>,
    /// The unit of the peaks, in the units of the recording.
    pub noise: f64,
    /// The movers planted at each peak.
    pub movers: usize,
    /// The frames that were used, from the first.
    pub frames: usize,
}

/// A recording in memory, and a way to track it as the user would.
struct Trial<'a> {
    frames: Vec<Array2<f32>>,
    start: &'a dyn Fn() -> Result<Pipeline, Error>,
}

impl Trial<'_> {
    /// Tracks the frames, each after `change`.
    fn run(
        &self,
        change: impl Fn(&mut Array2<f32>, usize) + Sync,
    ) -> Result<(Pipeline, Vec<Estimate>), Error> {
        let mut pipeline = (self.start)()?;
        let mut rows = Vec::new();
        let changed = self
            .frames
            .iter()
            .cloned()
            .enumerate()
            .map(|(number, mut frame)| {
                change(&mut frame, number);
                Ok::<_, Error>(frame)
            });
        pipeline.run(changed, |found| {
            rows.extend_from_slice(found);
            Ok(())
        })?;
        Ok((pipeline, rows))
    }

    /// The time and the view of each frame.
    fn shots(&self, plan: &Plan, steps: &[f64]) -> Result<Vec<Shot>, Error> {
        let mut preparation = Preparation::new(plan)?;
        self.frames
            .iter()
            .zip(steps)
            .try_for_each(|(frame, &step)| preparation.push(frame.clone(), step))?;
        preparation.close();
        let mut shots: Vec<Shot> = Vec::new();
        while let Some(frame) = preparation.pop()? {
            let next = |last: &Shot| Shot {
                time: last.time + f64::from(frame.step()),
                view: last.view.then(&frame.warp()),
            };
            shots.push(shots.last().map_or(
                Shot {
                    time: 0.0,
                    view: Warp::default(),
                },
                next,
            ));
        }
        Ok(shots)
    }
}

impl Job {
    /// Measures how faint an object would have been found, as [`Sensitivity::measure`] does.
    pub fn sensitivity(
        mut self,
        progress: impl FnMut(f64, f64) -> Result<(), Error>,
    ) -> Result<Sensitivity, Error> {
        self.prepare_whole()?;
        let Self {
            source, pipeline, ..
        } = self;
        Sensitivity::measure(
            source,
            pipeline.given(),
            |other| pipeline.share_extras(other),
            progress,
        )
    }
}

impl Sensitivity {
    /// The fields as a JSON object.
    pub fn to_json(&self) -> String {
        let all = serde_json::json!({
            "peaks": self.peaks,
            "found": self.found,
            "half": self.half,
            "noise": self.noise,
            "movers": self.movers,
            "frames": self.frames,
        });
        format!("{all:#}")
    }

    /// Plants straight movers with the recording's own spot in its raw `frames`, and tracks them
    /// with `settings`.
    ///
    /// `prepare` may give each pipeline a mask or times. `progress` is told each peak and its
    /// share; an error from it ends the work. Without `deep`, only the first 128 frames are used.
    pub fn measure(
        frames: impl IntoIterator<Item = Result<Array2<f32>, Error>>,
        settings: &Settings,
        prepare: impl Fn(&mut Pipeline),
        mut progress: impl FnMut(f64, f64) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let settings = Settings {
            summary: None,
            columns: None,
            measure_channels: None,
            lineage: None,
            ..settings.for_whole()
        };
        let start = || {
            let mut pipeline = Pipeline::new(&settings)?;
            prepare(&mut pipeline);
            Ok(pipeline)
        };
        let most = if settings.deep == Some(true) {
            usize::MAX
        } else {
            FILTER_FRAMES
        };
        let trial = Trial {
            frames: frames.into_iter().take(most).collect::<Result<_, _>>()?,
            start: &start,
        };
        let (plain, _) = trial.run(|_, _| ())?;
        let count = trial.frames.len();
        let Some(plan) = plain.plan().filter(|_| count >= FEWEST_FRAMES) else {
            return Err(Error::Input(format!(
                "the recording has {count} frames, but needs at least {FEWEST_FRAMES}"
            )));
        };
        let report = plain.report();
        let shots = trial.shots(plan, &plain.steps(count))?;
        let noise = plan
            .sensor_type()
            .units(plan, &trial.frames, report.noise.level() as f32);
        let mut sets: Vec<Movers> = Vec::new();
        while sets.iter().map(Movers::count).sum::<usize>() < MOVERS {
            sets.push(Movers::new(
                plan,
                &shots,
                report.depth.map(|depth| depth.max_speed),
                sets.len() as u64,
            )?);
        }
        let movers = sets.iter().map(Movers::count).sum();
        let share = |peak: f64| {
            let mut found = 0;
            for set in &sets {
                found += set.found(
                    &trial
                        .run(|frame, number| set.plant(frame, number, peak, plan, &noise))?
                        .1,
                );
            }
            let share = found as f64 / movers as f64;
            progress(peak, share).map(|()| share)
        };
        let stacked = report
            .depth
            .map(|depth| depth.threshold / (plan.spot_energy() * count as f64).sqrt());
        let (peaks, found): (Vec<_>, Vec<_>) =
            ladder(stacked.unwrap_or(plan.min_intensity), share)?
                .into_iter()
                .unzip();
        Ok(Self {
            half: half(&peaks, &found),
            peaks,
            found,
            noise: report.noise.level(),
            movers,
            frames: count,
        })
    }
}

/// Peaks from where almost none is found to where almost all are, or no more are, each with its
/// `share`.
fn ladder(
    first: f64,
    mut share: impl FnMut(f64) -> Result<f64, Error>,
) -> Result<Vec<(f64, f64)>, Error> {
    let mut rung = |peak: f64| Ok::<_, Error>((three_digits(peak), share(three_digits(peak))?));
    let mut rungs = vec![rung(first)?];
    for _ in 0..MOST_STEPS {
        if rungs[0].1 <= 0.1 {
            break;
        }
        rungs.insert(0, rung(rungs[0].0 / RATIO)?);
    }
    for _ in 0..MOST_STEPS {
        let (peak, found) = rungs[rungs.len() - 1];
        let levelled = rungs.len() > 2 && found > 0.6 && found <= rungs[rungs.len() - 3].1 + 0.05;
        if found >= 0.9 || levelled {
            break;
        }
        rungs.push(rung(peak * RATIO)?);
    }
    Ok(rungs)
}

/// Where the shares last rise through a half, by interpolation in the logarithm of the peak.
fn half(peaks: &[f64], found: &[f64]) -> Option<f64> {
    let below = found
        .windows(2)
        .rposition(|pair| pair[0] < 0.5 && pair[1] >= 0.5)?;
    let part = (0.5 - found[below]) / (found[below + 1] - found[below]);
    Some(three_digits(
        peaks[below] * (peaks[below + 1] / peaks[below]).powf(part),
    ))
}
