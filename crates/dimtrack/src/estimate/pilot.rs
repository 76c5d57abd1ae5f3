//! Trial runs on the first frames.

use std::collections::{BTreeMap, BTreeSet};

use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_model::{Frame, Grid, Model, Warp};

use tbd_vet::Verdict;

use super::Excerpt;
use crate::filter::{Engine, Role};
use crate::plan::Geometry;
use crate::plan::Plan;
use crate::prepare::Preparation;
use crate::{Error, Filter, Settings};

/// The most frames of a trial.
pub(crate) const FRAMES: usize = 64;
/// Shorter tracks say nothing reliable about objects.
const SHORTEST: usize = 5;
/// A fit needs this many rows beyond the first few of each track.
const ENOUGH: usize = 12;
/// So many rows show whether an object keeps its velocity.
const LONG_STRETCH: usize = 20;

/// The first frames, cropped and prepared.
pub(super) struct Pilot {
    pub(super) frames: Vec<Frame>,
    pub(super) grid: Grid,
    pub(super) geometry: Geometry,
    /// Whether the detector has taken objects out of them.
    pub(super) has_objects: bool,
    /// The faintest intensity to look for, if the user gave it.
    min_intensity: Option<f64>,
}

/// The tracks of a trial that have passed the check against the frames.
#[derive(Clone, Debug, Default)]
pub(super) struct Found {
    /// Each in order of frame, the longest first.
    pub(super) tracks: Vec<Vec<Estimate>>,
    /// Their log-likelihood ratio against noise as strong as the clutter around each.
    pub(super) evidence: f64,
    /// The sum of their squared signal-to-noise ratios, in which the plainest count most.
    pub(super) strength: f64,
    /// The mean life of their objects, if there was a trial.
    pub(super) lifetime: Option<f64>,
}

impl Pilot {
    /// It takes the pixels out of the `excerpt`.
    pub(super) fn new(given: &Settings, plan: &Plan, excerpt: &mut Excerpt) -> Result<Self, Error> {
        let Excerpt {
            frames,
            crop: [rows, columns],
        } = excerpt;
        let has_objects = frames.iter().any(|own| !own.objects.is_empty());
        let mut stage = match plan.detects() {
            true => Preparation::after_detector(plan)?,
            false => Preparation::new(plan)?,
        };
        let outwards = Warp::shift(columns.start as f64, rows.start as f64);
        for frame in frames {
            let part = std::mem::take(&mut frame.values);
            let warp = match frame.warp.as_shift() {
                Some(_) => frame.warp,
                None => outwards.then(&frame.warp).then(&outwards.inverse()),
            };
            stage.resume(part, frame.step, frame.findings, warp)?;
        }
        stage.close();
        let frames = std::iter::from_fn(|| stage.pop().transpose())
            .take(FRAMES)
            .collect::<Result<_, _>>()?;
        let geometry = plan
            .geometry
            .starting_at([columns.start as f64, rows.start as f64]);
        Ok(Self {
            frames,
            geometry,
            grid: Grid::new(columns.len(), rows.len())?,
            has_objects,
            min_intensity: given.min_intensity,
        })
    }

    /// The same frames with bright and dark exchanged.
    pub(super) fn negated(&self) -> Self {
        Self {
            frames: self.frames.iter().cloned().map(Frame::negated).collect(),
            ..*self
        }
    }

    /// The faintest intensity worth looking for with these settings.
    pub(super) fn faintest(&self, plan: &Plan) -> Result<f64, Error> {
        plan.sensor_type().faintest(plan, &self.frames)
    }

    /// The model of `plan` on these frames.
    pub(super) fn model(&self, plan: &Plan) -> Result<Model, Error> {
        let min_intensity = self.min_intensity.unwrap_or(plan.faintest());
        Plan {
            grid: self.grid,
            geometry: self.geometry,
            min_intensity,
            ..plan.clone()
        }
        .model()
    }

    /// Tracks the frames with the spot and the motion of `plan`.
    pub(super) fn run(&self, plan: &Plan) -> Result<Found, Error> {
        let own = Plan {
            grid: self.grid,
            geometry: self.geometry,
            keep_learning: false,
            filter: Filter::Tomb,
            lag: FRAMES,
            vet: true,
            measures: true,
            is_trial: true,
            particles: 256,
            max_tracks: (self.grid.cells() / 40).max(200),
            min_existence: 0.5,
            false_tracks: 1e-3,
            objects: (self.grid.cells() as f64 / 2000.0)
                .max(5.0)
                .max(plan.objects),
            min_intensity: self.min_intensity.map_or_else(|| self.faintest(plan), Ok)?,
            ..plan.clone()
        };
        let mut tracks: BTreeMap<u64, Vec<Estimate>> = BTreeMap::new();
        let mut engine = Engine::new(&own, Role::Alone)?;
        let mut rows = Vec::new();
        for frame in &self.frames {
            rows.extend(engine.step(frame)?);
        }
        for row in rows.into_iter().chain(engine.finish()) {
            tracks.entry(row.track).or_default().push(row);
        }
        let mut verdicts = engine.verdicts();
        verdicts.retain(|verdict| {
            tracks
                .get(&verdict.track)
                .is_some_and(|rows| rows.len() >= SHORTEST)
        });
        let kept: BTreeSet<u64> = verdicts.iter().map(|verdict| verdict.track).collect();
        tracks.retain(|track, _| kept.contains(track));
        // Clutter lowers a track's evidence only as far as the track has no signal to spare.
        let worth = |verdict: Verdict| {
            engine
                .evidence(verdict.track)
                .min(0.5 * verdict.snr.powi(2))
                .max(0.0)
        };
        let strength = verdicts.iter().map(|verdict| verdict.snr.powi(2)).sum();
        let evidence = verdicts.into_iter().map(worth).sum();
        let mut tracks: Vec<_> = tracks.into_values().collect();
        tracks.order_by_key(|rows| std::cmp::Reverse(rows.len()));
        Ok(Found {
            tracks,
            evidence,
            strength,
            lifetime: Some(engine.census.lifetime()),
        })
    }
}

impl Found {
    /// Whether there is enough to fit a model to.
    pub(super) fn is_telling(&self) -> bool {
        self.tracks
            .iter()
            .map(|rows| rows.len() + 1 - SHORTEST)
            .sum::<usize>()
            >= ENOUGH
    }

    /// Up to `count` tracks. Of many, they are spread over the half with the most signal, which is
    /// the half that is least likely to be clutter.
    pub(super) fn sample(&self, count: usize) -> Vec<&[Estimate]> {
        let mut tracks: Vec<&[Estimate]> = self.tracks.iter().map(Vec::as_slice).collect();
        let signal = |rows: &[Estimate]| rows.iter().map(|row| row.intensity).sum::<f64>();
        tracks.order_by(|a, b| signal(b).total_cmp(&signal(a)));
        let stride = (tracks.len() / (2 * count)).max(1);
        tracks.into_iter().step_by(stride).take(count).collect()
    }

    /// The `count` longest stretches of tracks that have no other row within so many pixels, if there are as many
    /// long ones. In a crowd, the light of neighbours and exchanged tracks would pass for wild motion.
    pub(super) fn stretches_apart(&self, count: usize, reach: f64) -> Option<Vec<&[Estimate]>> {
        let mut by_frame = vec![Vec::new(); FRAMES];
        self.tracks
            .iter()
            .flatten()
            .for_each(|row| by_frame[row.frame].push(row));
        let has_company = |row: &Estimate| {
            let is_near = |other: &&Estimate| {
                (other.x - row.x).powi(2) + (other.y - row.y).powi(2) < reach * reach
            };
            by_frame[row.frame]
                .iter()
                .filter(|other| other.track != row.track)
                .any(is_near)
        };
        let longest = self
            .tracks
            .iter()
            .filter_map(|rows| rows.split(has_company).max_by_key(|own| own.len()));
        let mut stretches: Vec<_> = longest.filter(|own| own.len() >= LONG_STRETCH).collect();
        stretches.order_by_key(|own| std::cmp::Reverse(own.len()));
        stretches.get(..count).map(<[_]>::to_vec)
    }

    /// The most objects in any one frame.
    pub(super) fn most_at_once(&self) -> usize {
        let mut counts = [0; FRAMES];
        self.tracks
            .iter()
            .flatten()
            .for_each(|row| counts[row.frame] += 1);
        counts.into_iter().max().unwrap_or(0)
    }

    /// The median intensity of each track, from the faintest up.
    pub(super) fn intensities(&self) -> Vec<f64> {
        let sorted = |mut values: Vec<f64>| {
            values.order_by(f64::total_cmp);
            values
        };
        sorted(
            self.tracks
                .iter()
                .map(|rows| sorted(rows.iter().map(|row| row.intensity).collect())[rows.len() / 2])
                .collect(),
        )
    }
}
