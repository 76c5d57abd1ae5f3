//! Updating all tracks, in an order that lets each take its neighbours as known.

use rayon::prelude::*;
use rfs_core::order::Sort;

use super::track::Company;
use super::{CHUNK, CONFIRMED, OverlapFilter, Track};
use crate::scratch::Scratch;

/// The rows of the frame whose tracks are updated together.
const BAND: usize = 32;

/// A track's place in the order of updates.
#[derive(Clone, Default)]
struct Turn {
    /// It is above those of its surer neighbours, so one level's tracks can run at once.
    level: Option<usize>,
    /// The neighbours whose signal it takes as known.
    known: Vec<usize>,
    /// Whether a close one of those is updated after it.
    is_premature: bool,
}

impl OverlapFilter {
    /// Gives each track its turn and its company.
    fn arrange(&mut self, neighbours: &[Vec<usize>]) -> Vec<Turn> {
        let Self { model, tracks, .. } = self;
        // Among tracks that are all but certain to show, the brighter is the surer.
        let sureness = |track: &Track| {
            let lit = 1.0 - track.traits.blinking.darkness();
            track.existence.min(CONFIRMED) * if lit > 0.5 { 1.0 } else { lit }
        };
        let mut order: Vec<usize> = (0..tracks.len()).collect();
        order.order_by(|&a, &b| {
            let a = &tracks[a];
            let b = &tracks[b];
            sureness(b)
                .total_cmp(&sureness(a))
                .then(b.state.intensity().total_cmp(&a.state.intensity()))
        });
        let mut turns = vec![Turn::default(); tracks.len()];
        for own in order {
            let track = &tracks[own];
            let near = neighbours[own].iter().copied();
            let surer = near.clone().filter(|&other| turns[other].level.is_some());
            // A tentative track takes no signal from a surer one.
            let known =
                near.filter(|&other| turns[other].level.is_some() || tracks[other].existence > 0.5);
            let known: Vec<usize> = known.collect();
            let glares = |other: usize| {
                let source = tracks[other].source(model);
                let independent = track.traits.is_independent();
                sureness(&tracks[other]) > 0.5
                    && source.glares_at(model.sensor(), &track.state.mean, independent)
            };
            // Windows overlap long before the signals do.
            let close = |&other: &usize| {
                let a = track.source(model);
                let b = tracks[other].source(model);
                let range = 2.0 + 1.5 * f64::from(a.width + b.width);
                a.distance(&b) < range
            };
            let company = Company {
                glared: surer.clone().any(glares),
                crowded: known.iter().any(close),
            };
            let level = surer
                .filter_map(|other| turns[other].level)
                .max()
                .map_or(0, |level| level + 1);
            let is_later = |other: &&usize| turns[**other].level.is_none();
            let is_premature = known.iter().filter(is_later).any(close);
            turns[own] = Turn {
                level: Some(level),
                known,
                is_premature,
            };
            tracks[own].company = company;
        }
        turns
    }

    /// Updates the tracks, surest first. One that comes before a close neighbour is updated twice, so that
    /// it also sees where that turned out to be.
    pub(super) fn update_tracks(&mut self, neighbours: &[Vec<usize>]) {
        let turns = self.arrange(neighbours);
        let Self {
            model,
            settings,
            habit,
            tracks,
            footprints,
            residual: patch,
            ..
        } = self;
        let mut by_level: Vec<Vec<(usize, &mut Track)>> = Vec::new();
        for (own, track) in tracks.iter_mut().enumerate() {
            let level = turns[own].level.unwrap_or(0);
            by_level.resize_with(by_level.len().max(level + 1), Vec::new);
            by_level[level].push((own, track));
        }
        for level in &mut by_level {
            // Tracks that follow each other then find their cells in the cache.
            level.order_by_key(|(_, track)| {
                (
                    track.window.rows().start / BAND,
                    track.window.columns().start,
                )
            });
        }
        for is_last_sweep in [false, true] {
            for level in &mut by_level {
                let each = level.par_iter_mut().with_min_len(CHUNK);
                let updated = each.map_init(Scratch::lend, |scratch, (own, track)| {
                    let others = turns[*own].known.iter().map(|&other| &footprints[other]);
                    let footprint = track.update((model, settings), patch, others, scratch);
                    if is_last_sweep || !turns[*own].is_premature {
                        track.settle(model, settings, scratch);
                    }
                    (*own, footprint)
                });
                for (own, footprint) in updated.collect::<Vec<_>>() {
                    footprints[own] = footprint;
                }
                level.retain(|(own, _)| turns[*own].is_premature);
            }
        }
        habit.learn(
            tracks
                .iter()
                .filter(|track| track.is_seasoned())
                .map(|track| &track.traits.blinking),
        );
    }
}
