//! Trial runs on the first frames.

use std::collections::BTreeMap;

use ndarray::{Array2, s};
use rfs_core::Estimate;
use tbd_model::{Frame, Grid, MatchedFilter, Model, Patch};

use super::crop;
use crate::engine::Engine;
use crate::pipeline::preparation::Preparation;
use crate::plan::Plan;
use crate::{Error, Filter, Settings};

/// The most frames of a trial.
const FRAMES: usize = 64;
/// Shorter tracks say nothing reliable about objects.
const SHORTEST: usize = 5;

/// The first frames, cropped and prepared.
pub(super) struct Pilot {
    pub(super) frames: Vec<Frame>,
    pub(super) grid: Grid,
    /// The faintest intensity to look for, if the user gave it.
    min_intensity: Option<f64>,
}

/// The tracks of a trial, each in order of frame, the longest first.
#[derive(Clone, Debug, Default)]
pub(super) struct Found(pub(super) Vec<Vec<Estimate>>);

impl Pilot {
    pub(super) fn new(
        given: &Settings,
        plan: &Plan,
        frames: &[Array2<f32>],
        steps: &[f64],
    ) -> Result<Self, Error> {
        let [rows, columns] = crop::busiest(frames);
        let mut stage = Preparation::new(plan)?;
        for (frame, &step) in frames.iter().zip(steps) {
            stage.push(frame.slice(s![rows.clone(), columns.clone()]).to_owned(), step)?;
        }
        stage.close();
        let frames = std::iter::from_fn(|| stage.pop().transpose()).take(FRAMES).collect::<Result<_, _>>()?;
        Ok(Self { frames, grid: Grid::new(columns.len(), rows.len())?, min_intensity: given.min_intensity })
    }

    /// The faintest intensity worth looking for with these settings.
    ///
    /// If the matched filter varies more than noise would make it, the frames hold a haze of things too faint
    /// and crowded to follow, and an object must stand above that. It is measured on the dark side.
    pub(super) fn faintest(&self, plan: &Plan) -> Result<f64, Error> {
        let sensor = plan.sensor_type().sensor(plan)?;
        let (mut patch, mut matched, mut scores, mut all) =
            (Patch::default(), MatchedFilter::default(), Vec::new(), Vec::new());
        let frames = self.frames.iter().step_by(self.frames.len().div_ceil(4).max(1));
        for frame in frames.filter(|_| sensor.likelihood().is_additive_gaussian()) {
            sensor.load(frame, &mut patch);
            matched.update(&sensor, &patch);
            matched.scores(patch.region(), &mut scores);
            all.extend(scores.iter().step_by(3).filter(|score| score.abs() > 1e-5));
        }
        let mut at = |share: f64| {
            let rank = (share * all.len() as f64) as usize;
            if all.len() < 1000 {
                0.0
            } else {
                f64::from(*all.select_nth_unstable_by(rank, f32::total_cmp).1)
            }
        };
        let spread = (at(0.25) - at(0.02)) / 1.38;
        Ok(plan.faintest() * (1.0 + 4.0 * (spread - 1.15).max(0.0)))
    }

    /// The model of `plan` on these frames.
    pub(super) fn model(&self, plan: &Plan) -> Result<Model, Error> {
        let min_intensity = self.min_intensity.unwrap_or(plan.faintest());
        Plan { grid: self.grid, min_intensity, ..plan.clone() }.model()
    }

    /// Tracks the frames with the spot and the motion of `plan`.
    pub(super) fn run(&self, plan: &Plan) -> Result<Found, Error> {
        let own = Plan {
            grid: self.grid,
            filter: Filter::Tomb,
            lag: FRAMES,
            particles: 256,
            max_tracks: (self.grid.cells() / 40).max(200),
            min_existence: 0.5,
            false_tracks: 1e-3,
            objects: (self.grid.cells() as f64 / 2000.0).max(5.0),
            min_intensity: self.min_intensity.map_or_else(|| self.faintest(plan), Ok)?,
            ..plan.clone()
        };
        let mut tracks: BTreeMap<u64, Vec<Estimate>> = BTreeMap::new();
        for row in Engine::new(&own)?.run(&self.frames)? {
            tracks.entry(row.track).or_default().push(row);
        }
        let mut tracks: Vec<_> = tracks.into_values().filter(|rows| rows.len() >= SHORTEST).collect();
        tracks.sort_by_key(|rows| std::cmp::Reverse(rows.len()));
        Ok(Found(tracks))
    }
}

impl Found {
    /// How much the trial followed. Each track costs a few rows, so that whole tracks beat pieces.
    pub(super) fn coverage(&self) -> usize {
        self.0.iter().map(|rows| rows.len() + 1 - SHORTEST).sum()
    }

    /// Up to `count` tracks. Of many, they are spread over the half with the most signal, which is the half
    /// that is least likely to be clutter.
    pub(super) fn sample(&self, count: usize) -> Vec<&[Estimate]> {
        let mut tracks: Vec<&[Estimate]> = self.0.iter().map(Vec::as_slice).collect();
        let signal = |rows: &[Estimate]| rows.iter().map(|row| row.intensity).sum::<f64>();
        tracks.sort_by(|a, b| signal(b).total_cmp(&signal(a)));
        tracks.into_iter().step_by((self.0.len() / (2 * count)).max(1)).take(count).collect()
    }

    /// The most objects in any one frame.
    pub(super) fn most_at_once(&self) -> usize {
        let mut counts = [0; FRAMES];
        self.0.iter().flatten().for_each(|row| counts[row.frame] += 1);
        counts.into_iter().max().unwrap_or(0)
    }

    /// The median intensity of each track, from the faintest up.
    pub(super) fn intensities(&self) -> Vec<f64> {
        let sorted = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            values
        };
        sorted(
            self.0
                .iter()
                .map(|rows| sorted(rows.iter().map(|row| row.intensity).collect())[rows.len() / 2])
                .collect(),
        )
    }
}
