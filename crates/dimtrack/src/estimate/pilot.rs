//! Trial runs on the first frames.

use std::collections::BTreeMap;

use ndarray::{Array2, s};
use rfs_core::Estimate;
use tbd_model::{Frame, Grid, MatchedFilter, Patch};

use super::crop;
use crate::engine::{self, Engine};
use crate::pipeline::stage::Stage;
use crate::{Error, Filter, Settings};

/// The most frames of a trial.
const FRAMES: usize = 64;
/// Shorter tracks say nothing reliable about objects.
const SHORTEST: usize = 5;

/// The first frames, cropped and prepared.
pub(super) struct Pilot {
    pub(super) frames: Vec<Frame>,
    pub(super) grid: Grid,
}

/// The tracks of a trial, each in order of frame, the longest first.
#[derive(Clone, Debug, Default)]
pub(super) struct Found(pub(super) Vec<Vec<Estimate>>);

impl Pilot {
    pub(super) fn new(settings: &Settings, frames: &[Array2<f32>], steps: &[f64]) -> Result<Self, Error> {
        let [rows, columns] = crop::busiest(frames);
        let mut stage = Stage::new(settings)?;
        for (frame, &step) in frames.iter().zip(steps) {
            stage.push(frame.slice(s![rows.clone(), columns.clone()]).to_owned(), step)?;
        }
        stage.close();
        let frames = std::iter::from_fn(|| stage.pop().transpose()).take(FRAMES).collect::<Result<_, _>>()?;
        Ok(Self { frames, grid: Grid::new(columns.len(), rows.len())? })
    }

    /// The faintest intensity worth looking for with these settings.
    ///
    /// If the matched filter varies more than noise would make it, the frames hold a haze of things too faint
    /// and crowded to follow, and an object must stand above that. It is measured on the dark side.
    pub(super) fn faintest(&self, settings: &Settings) -> Result<f64, Error> {
        let sensor = engine::sensor(settings)?;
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
        Ok(engine::faintest(settings) * (1.0 + 4.0 * (spread - 1.15).max(0.0)))
    }

    /// Tracks the frames with settings that say all about the sensor and the motion.
    pub(super) fn run(&self, settings: &Settings) -> Result<Found, Error> {
        let mut own = settings.clone();
        (own.filter, own.lag, own.particles, own.max_tracks) =
            (Some(Filter::Tomb), Some(FRAMES), Some(256), None);
        (own.min_existence, own.false_tracks, own.objects) =
            (None, Some(1e-3), Some((self.grid.cells() as f64 / 2000.0).max(5.0)));
        own.min_intensity = Some(own.min_intensity.map_or_else(|| self.faintest(settings), Ok)?);
        let mut tracks: BTreeMap<u64, Vec<Estimate>> = BTreeMap::new();
        for row in Engine::new(&own, self.grid)?.run(&self.frames)? {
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
