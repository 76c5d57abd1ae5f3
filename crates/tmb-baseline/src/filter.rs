//! The filter.

use std::collections::HashMap;

use rayon::prelude::*;
use rfs_core::{Bernoulli, Error, Estimate, MultiBernoulli, Resampler, Stream, Tracker};
use tbd_model::{Frame, MatchedFilter, Model, Patch, Region};

use crate::TmbSettings;

/// The multi-Bernoulli filter of Vo, Vo, Pham and Suter, with births from the bright cells of the
/// frame before.
///
/// Each component is updated on its own, as if no other lit its cells.
#[derive(Clone, Debug)]
pub struct TmbFilter {
    model: Model,
    settings: TmbSettings,
    tracks: MultiBernoulli,
    /// The cells of the latest frame that start components in the next, brightest first.
    seeds: Vec<[f32; 2]>,
    patch: Patch,
    matched: MatchedFilter,
    frame: usize,
    next_label: u64,
}

impl TmbFilter {
    /// A filter that knows of no objects yet. It takes velocities and intensities from the model's
    /// births, and ignores their rate.
    pub fn new(model: Model, settings: TmbSettings) -> Result<Self, Error> {
        settings.check()?;
        let (tracks, patch, matched) = Default::default();
        Ok(Self {
            model,
            settings,
            tracks,
            seeds: Vec::new(),
            patch,
            matched,
            frame: 0,
            next_label: 0,
        })
    }

    /// The posterior after the latest frame.
    pub fn posterior(&self) -> &MultiBernoulli {
        &self.tracks
    }

    /// Adds an empty component for each seed, then predicts and updates all. Returns their
    /// estimates.
    fn update(&mut self, frame: &Frame) -> Result<Vec<Estimate>, Error> {
        let Self {
            model,
            settings,
            patch,
            seeds,
            ..
        } = self;
        let tracks = &mut self.tracks.components;
        let known = tracks.len();
        for _ in 0..seeds.len().min(settings.max_tracks.saturating_sub(known)) {
            tracks.push(Bernoulli::new(
                self.next_label,
                settings.birth_existence,
                model.no_particles(),
            )?);
            self.next_label += 1;
        }
        let each = tracks.par_iter_mut().enumerate().map_init(
            <(Resampler, Vec<f32>)>::default,
            |(resampler, ratios), (index, track)| {
                let noise =
                    &mut Stream::new(settings.seed, (self.frame as u64) << 32 | index as u64);
                let particles = track.particles_mut();
                let mut survival = model.survival(frame.step());
                if let Some([x, y]) = index.checked_sub(known).map(|seed| seeds[seed]) {
                    let born = particles.grow(
                        settings.track_particles,
                        1.0 / settings.track_particles as f32,
                    );
                    noise.fill_uniform(born.x, x - 0.5, x + 0.5);
                    noise.fill_uniform(born.y, y - 0.5, y + 0.5);
                    model.draw_newborn(born, noise);
                    survival = 1.0;
                }
                model.predict(particles, frame.step(), frame.drift(), noise);
                let staying = particles.normalise(1.0).min(1.0);
                model.sensor().log_ratios(patch, particles.states(), ratios);
                let evidence = particles.reweigh(ratios);
                let predicted = (track.existence() * survival * staying).min(1.0 - 1e-12);
                track.set_existence(1.0 / (1.0 + ((1.0 / predicted - 1.0).ln() - evidence).exp()));
                if track.existence() < settings.prune_threshold {
                    return None;
                }
                resampler.resample(
                    track.particles_mut(),
                    settings.track_particles,
                    noise.uniform(),
                );
                Some(track.estimate(self.frame))
            },
        );
        let estimates = each.collect::<Vec<_>>().into_iter().flatten().collect();
        tracks.retain(|track| track.existence() >= settings.prune_threshold);
        Ok(estimates)
    }

    /// Within this distance, two components are one object.
    fn radius(&self) -> f64 {
        f64::from(self.model.sensor().spot_width() * 1.5).max(1.0)
    }

    /// Merges each component into a close one that is confirmed and older, or else more likely.
    fn merge(&mut self, estimates: &mut Vec<Estimate>) {
        let mut order: Vec<usize> = (0..estimates.len()).collect();
        order.sort_by(|&a, &b| {
            estimates[b]
                .existence
                .min(0.9)
                .total_cmp(&estimates[a].existence.min(0.9))
        });
        let mut kept = Places::new(self.radius());
        let tracks = &mut self.tracks.components;
        for index in order {
            let row = estimates[index];
            if let Some(into) = kept.near(row.x, row.y) {
                estimates[into].existence = estimates[into].existence.max(row.existence);
                tracks[into].set_existence(estimates[into].existence);
                tracks[index].set_existence(0.0);
                estimates[index].existence = 0.0;
            } else {
                kept.insert(row.x, row.y, index);
            }
        }
        tracks.retain(|track| track.existence() > 0.0);
        estimates.retain(|row| row.existence > 0.0);
    }

    /// Finds the cells that start components in the next frame.
    fn find_seeds(&mut self, estimates: &[Estimate]) {
        let sensor = self.model.sensor();
        let width = self.model.grid().width();
        let mut scores = Vec::new();
        let mut around = Vec::new();
        let spread = sensor.reach() != [0, 0];
        if spread {
            self.matched.update(sensor, &self.patch);
            self.matched.scores(self.patch.region(), &mut scores);
        } else {
            scores.extend(
                self.patch
                    .values()
                    .iter()
                    .zip(self.patch.variances())
                    .map(|(value, variance)| value / variance.sqrt()),
            );
        }
        let mut confirmed = Places::new(self.radius());
        for row in estimates
            .iter()
            .filter(|row| self.settings.merge && row.existence > 0.5)
        {
            confirmed.insert(row.x, row.y, 0);
        }
        let mut bright = Vec::new();
        for (cell, &score) in scores
            .iter()
            .enumerate()
            .filter(|entry| f64::from(*entry.1) > self.settings.birth_threshold)
        {
            let x = (cell % width) as f32;
            let y = (cell / width) as f32;
            if spread {
                self.matched
                    .scores(Region::around([x, x], [y, y], [1, 1]), &mut around);
            }
            if around.iter().all(|&other| other <= score)
                && confirmed.near(x.into(), y.into()).is_none()
            {
                bright.push((score, [x, y]));
            }
        }
        bright.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.seeds = bright.into_iter().map(|seed| seed.1).collect();
    }
}

impl Tracker<Frame> for TmbFilter {
    fn step(&mut self, frame: &Frame) -> Result<Vec<Estimate>, Error> {
        self.model.check(frame)?;
        self.model.sensor().load(frame, &mut self.patch);
        let mut estimates = self.update(frame)?;
        if self.settings.merge {
            self.merge(&mut estimates);
        }
        self.find_seeds(&estimates);
        self.frame += 1;
        estimates.retain(|row| row.existence > self.settings.report_threshold);
        Ok(estimates)
    }
}

/// Numbered points, hashed by square so that finding a close one takes constant time.
struct Places {
    radius: f64,
    squares: HashMap<[i64; 2], Vec<(f64, f64, usize)>>,
}

impl Places {
    fn new(radius: f64) -> Self {
        Self {
            radius,
            squares: HashMap::new(),
        }
    }

    fn square(&self, x: f64, y: f64) -> [i64; 2] {
        [x, y].map(|at| (at / self.radius).floor() as i64)
    }

    fn insert(&mut self, x: f64, y: f64, number: usize) {
        self.squares
            .entry(self.square(x, y))
            .or_default()
            .push((x, y, number));
    }

    fn near(&self, x: f64, y: f64) -> Option<usize> {
        let [column, row] = self.square(x, y);
        let squares = (-1..=1).flat_map(|dy| (-1..=1).map(move |dx| [column + dx, row + dy]));
        let mut points = squares
            .filter_map(|square| self.squares.get(&square))
            .flatten();
        points
            .find(|point| (point.0 - x).hypot(point.1 - y) < self.radius)
            .map(|point| point.2)
    }
}
