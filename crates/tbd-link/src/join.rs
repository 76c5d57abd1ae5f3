//! Closing the gaps between pieces of tracks, as in Jaqaman and others (2008).
//!
//! A piece that ends and one that begins may be one object that was dark or darted off, or a death and a birth. How
//! often each happens, and for how long objects stay dark, is fitted to all pieces by expectation and
//! maximisation. Firm decisions would not do: each false link would teach that objects blink.

use std::f32::consts::TAU;

use rayon::prelude::*;
use spa_assoc::{Marginals, Solver, Weights};
use tbd_detect::Detection;
use tbd_image::{PointGrid, distance};

use crate::component::variance;
use crate::motion::{Filter, MODES};
use crate::population::{Population, look};
use crate::{Scan, Sighting, Track};

/// One way in which an object comes back.
#[derive(Clone, Copy)]
struct Return {
    /// The shortest and the longest gap, in frames. All between are as likely.
    gaps: [usize; 2],
    /// The σ of its displacement along an axis, if it has broken with its motion.
    dart: Option<f32>,
}

impl Return {
    const fn dark(shortest: usize, longest: usize) -> Self {
        Self {
            gaps: [shortest, longest],
            dart: None,
        }
    }

    const fn dart(pixels: f32) -> Self {
        Self {
            gaps: [1, 4],
            dart: Some(pixels),
        }
    }

    /// The share of its gaps that are longer than so many frames.
    fn later_than(&self, frames: usize) -> f32 {
        let [shortest, longest] = self.gaps;
        longest.saturating_sub(frames.max(shortest - 1)) as f32 / (longest + 1 - shortest) as f32
    }
}

/// Both ladders go up by factors of 2 to 2.5, which fit any law between their rungs well enough.
const RETURNS: [Return; KINDS] = [
    Return::dark(1, 1),
    Return::dark(2, 4),
    Return::dark(5, 8),
    Return::dark(9, 16),
    Return::dark(17, LONGEST),
    Return::dart(5.0),
    Return::dart(12.0),
];
/// Four σ of the longest dart, in pixels.
const DART_REACH: f32 = 48.0;
const KINDS: usize = 7;
const LONGEST: usize = 32;
/// The last sightings of a piece, which give its motion, and the first of the next, which test it.
const PAST: usize = 16;
const COMING: usize = 3;
/// The deaths that are counted before any is seen, beside one return of any kind.
const PRIOR_DEATHS: f32 = 1.0;
/// Births are denser in some places, as at the edges. They are counted within so many pixels, beside
/// so many of an even density.
const NEARBY: f32 = 16.0;
const PRIOR_BIRTHS: f32 = 2.0;
const ROUNDS: usize = 12;
/// The probability that a link needs. A wrong one does more harm than a missing one.
const SURE: f64 = 0.7;

/// A piece that may continue another.
#[derive(Clone, Copy)]
struct Sequel {
    /// Its place among the pieces that begin.
    piece: usize,
    /// For each kind of return, the density of its start, per square pixel and frame.
    densities: [f32; KINDS],
}

struct Pieces<'a> {
    tracks: &'a [Track],
    scans: &'a [Scan],
    population: &'a Population,
    max_speed: f32,
    /// The tracks that end before the last frame, and those that begin after the first.
    ending: Vec<usize>,
    beginning: Vec<usize>,
    /// For each frame, the places among `beginning` of those that begin in it, and where they do.
    by_frame: Vec<(Vec<usize>, PointGrid)>,
}

impl Pieces<'_> {
    fn detection(&self, seen: &Sighting) -> &Detection {
        &self.scans[seen.frame].detections[seen.detection]
    }

    fn start(&self, piece: usize) -> &Detection {
        self.detection(&self.tracks[self.beginning[piece]].sightings[0])
    }

    /// Takes `filter` through some sightings in a row, and returns their joint density. It has been
    /// predicted to the first.
    fn follow(&self, filter: &mut Filter, sightings: &[Sighting], track: &Track) -> f64 {
        let prior = self.population.modes_of(track);
        let mut density = 1.0;
        let mut frame = sightings.first().map_or(0, |seen| seen.frame);
        for seen in sightings {
            for scan in &self.scans[frame + 1..=seen.frame] {
                filter.predict(scan.step, &scan.warp, &prior);
            }
            frame = seen.frame;
            let detection = self.detection(seen);
            let spread = f32::from(seen.shared) * detection.shape.length;
            let variance = variance(detection) + spread * spread;
            density *= f64::from(filter.density(detection.position, variance));
            filter.update(detection.position, variance);
        }
        density
    }

    /// The filter after some `sightings` of a track, at least two, and the density of all but the
    /// first.
    fn afresh(&self, sightings: &[Sighting], track: &Track) -> (Filter, f64) {
        let first = self.detection(&sightings[0]);
        let prior = self.population.modes_of(track);
        let mut filter = Filter::new(first.position, variance(first), &prior);
        for scan in &self.scans[sightings[0].frame + 1..=sightings[1].frame] {
            filter.predict(scan.step, &scan.warp, &prior);
        }
        let density = self.follow(&mut filter, &sightings[1..], track);
        (filter, density)
    }

    /// The density of the start of a `piece` under the `filter` of `track`, which has been predicted to
    /// it. The velocity of the piece counts too.
    fn continuation(&self, filter: &Filter, track: &Track, piece: usize) -> f32 {
        let next = &self.tracks[self.beginning[piece]];
        let coming = &next.sightings[..COMING.min(next.sightings.len())];
        let continued = self.follow(&mut filter.clone(), coming, track);
        let density = (continued / self.afresh(coming, next).1) as f32;
        if density.is_normal() { density } else { 0.0 }
    }

    /// The pieces that may continue `track` with at least this density.
    fn sequels(&self, track: &Track, least: f32) -> Vec<Sequel> {
        let past = &track.sightings[track.sightings.len().saturating_sub(PAST)..];
        let last = self.detection(&past[past.len() - 1]);
        let mean_look = [0, 1].map(|part| {
            tbd_image::median(past.iter().map(|seen| look(self.detection(seen))[part]))
        });
        let prior = self.population.modes_of(track);
        let mut filter = self.afresh(past, track).0;
        let mut latest = last.position;
        let mut elapsed = 0.0;
        let mut gap = 0;
        let mut sequels = Vec::new();
        for (frame, scan) in self.scans.iter().enumerate().skip(track.last() + 1) {
            filter.predict(scan.step, &scan.warp, &prior);
            latest = scan.warp.moved(latest);
            elapsed += scan.step;
            gap += usize::from(!scan.blank);
            if gap > LONGEST {
                break;
            }
            let (pieces, grid) = &self.by_frame[frame];
            if gap == 0 || pieces.is_empty() {
                continue;
            }
            let reach = filter.reach(latest, variance(last), least / MODES as f32);
            let mut near: Vec<_> = grid.near(latest, reach.max(DART_REACH)).collect();
            near.sort_unstable();
            for piece in near.into_iter().map(|at| pieces[at]) {
                let start = self.start(piece);
                let travel = distance(start.position, latest);
                if start.height * last.height < 0.0 || travel > self.max_speed * elapsed + 1.0 {
                    continue;
                }
                let is_near = filter.density(start.position, variance(start)) > least;
                let steady = if is_near {
                    self.continuation(&filter, track, piece)
                } else {
                    0.0
                };
                let densities = RETURNS.map(|kind| {
                    let timing = kind.later_than(gap - 1) - kind.later_than(gap);
                    timing
                        * kind.dart.map_or(steady, |sigma| {
                            (-0.5 * (travel / sigma).powi(2)).exp() / (TAU * sigma * sigma)
                        })
                });
                if densities.iter().any(|&own| own > least / LONGEST as f32) {
                    let likeness = self.population.likeness(mean_look, start);
                    sequels.push(Sequel {
                        piece,
                        densities: densities.map(|own| own * likeness),
                    });
                }
            }
        }
        sequels
    }
}

/// What becomes of a piece that ends, and how often a new object appears.
struct Fates {
    /// The probabilities of each kind of return, and of a death.
    returns: [f32; KINDS],
    death: f32,
    /// For each piece that begins, the density of births around it, per square pixel and frame.
    births: Vec<f32>,
}

impl Fates {
    /// For each kind, the probability of a return after more than so many frames.
    fn unseen(&self, frames: usize) -> [f32; KINDS] {
        std::array::from_fn(|kind| self.returns[kind] * RETURNS[kind].later_than(frames))
    }

    /// For each kind, how much likelier a sequel is such a return than a birth.
    fn weights(&self, sequel: &Sequel) -> [f32; KINDS] {
        std::array::from_fn(|kind| {
            self.returns[kind] * sequel.densities[kind] / self.births[sequel.piece]
        })
    }
}

/// The probability of each link between the `pieces`, whose `sequels` are known.
fn fit(pieces: &Pieces<'_>, sequels: &[Vec<Sequel>], area: f32) -> Option<Marginals> {
    let count = pieces.beginning.len();
    let frames = pieces.scans.len();
    let places: Vec<_> = (0..count)
        .map(|piece| pieces.start(piece).position)
        .collect();
    let grid = PointGrid::new(places.iter().copied(), NEARBY);
    let others_near = |piece: usize| {
        let near = grid.near(places[piece], NEARBY);
        near.filter(|&other| other != piece && distance(places[other], places[piece]) < NEARBY)
            .collect::<Vec<_>>()
    };
    let neighbours: Vec<_> = (0..count).map(others_near).collect();
    let share = (std::f32::consts::PI * NEARBY * NEARBY / area).min(1.0);
    let births = |new: &[f32]| -> Vec<f32> {
        let all = 1.0 + new.iter().sum::<f32>();
        let excess = |others: &Vec<usize>| {
            (others.iter().map(|&other| new[other]).sum::<f32>() + PRIOR_BIRTHS)
                / (share * all + PRIOR_BIRTHS)
        };
        neighbours
            .iter()
            .map(|others| excess(others) * all / (area * frames as f32))
            .collect()
    };
    let mut fates = Fates {
        returns: [0.5 / KINDS as f32; KINDS],
        death: 0.5,
        births: births(&vec![0.5; count]),
    };
    let mut marginals = None;
    for _ in 0..ROUNDS {
        let left = |&track: &usize| fates.unseen(frames - 1 - pieces.tracks[track].last());
        let unseen: Vec<_> = pieces.ending.iter().map(left).collect();
        let missed = |piece: usize| fates.death + unseen[piece].iter().sum::<f32>();
        let mut weights = Weights::new();
        for (piece, own) in sequels.iter().enumerate() {
            let row = own.iter().map(|sequel| {
                (
                    sequel.piece,
                    fates.weights(sequel).iter().sum::<f32>().into(),
                )
            });
            weights.push_track(missed(piece).into(), row).ok()?;
        }
        let solver = Solver::default().with_stopping(1e-3, 30).ok()?;
        let found = marginals.insert(solver.solve(&weights).ok()?);
        let mut returns = [1.0 / KINDS as f32; KINDS];
        let mut deaths = PRIOR_DEATHS;
        for (piece, own) in sequels.iter().enumerate() {
            for sequel in own {
                let kinds = fates.weights(sequel);
                let linked = found.probability(piece, sequel.piece) as f32
                    / kinds.iter().sum::<f32>().max(f32::MIN_POSITIVE);
                for (count, weight) in returns.iter_mut().zip(kinds) {
                    *count += linked * weight;
                }
            }
            let unlinked = found.missed(piece) as f32 / missed(piece);
            deaths += unlinked * fates.death;
            for (count, later) in returns.iter_mut().zip(unseen[piece]) {
                *count += unlinked * later;
            }
        }
        let total = deaths + returns.iter().sum::<f32>();
        let new: Vec<f32> = (0..count)
            .map(|piece| found.unclaimed(piece) as f32)
            .collect();
        fates = Fates {
            returns: returns.map(|count| count / total),
            death: deaths / total,
            births: births(&new),
        };
    }
    marginals
}

/// The tracks, with those pieces joined that are very likely one object.
pub(crate) fn close_gaps(
    tracks: Vec<Track>,
    scans: &[Scan],
    population: &Population,
    (rows, columns): (usize, usize),
    max_speed: f32,
) -> Vec<Track> {
    let telling = (0..tracks.len()).filter(|&at| tracks[at].is_telling(scans.len()));
    let beginning: Vec<usize> = telling
        .clone()
        .filter(|&at| tracks[at].first() > 0)
        .collect();
    let mut by_frame = vec![Vec::new(); scans.len()];
    for (piece, &at) in beginning.iter().enumerate() {
        by_frame[tracks[at].first()].push(piece);
    }
    let with_grid = |pieces: Vec<usize>| {
        let starts = pieces
            .iter()
            .map(|&piece| tracks[beginning[piece]].sightings[0]);
        let places = starts.map(|seen| scans[seen.frame].detections[seen.detection].position);
        let grid = PointGrid::new(places, DART_REACH);
        (pieces, grid)
    };
    let by_frame = by_frame.into_iter().map(with_grid).collect();
    let pieces = Pieces {
        tracks: &tracks,
        scans,
        population,
        max_speed,
        ending: telling
            .filter(|&at| tracks[at].last() + 1 < scans.len())
            .collect(),
        beginning,
        by_frame,
    };
    let area = (rows * columns) as f32;
    // A start that is no likelier than one anywhere in the frame is no sign of the same object.
    let each = pieces.ending.par_iter();
    let sequels: Vec<_> = each
        .map(|&at| pieces.sequels(&tracks[at], 1.0 / area))
        .collect();
    let mut next = vec![None; tracks.len()];
    if let Some(marginals) = fit(&pieces, &sequels, area) {
        for (piece, &at) in pieces.ending.iter().enumerate() {
            let sure = marginals.candidates(piece).iter().find(|own| own.1 > SURE);
            next[at] = sure.map(|own| pieces.beginning[own.0]);
        }
    }
    chained(tracks, &next)
}

/// Appends to each track its `next`, which begins later.
fn chained(tracks: Vec<Track>, next: &[Option<usize>]) -> Vec<Track> {
    let mut order: Vec<usize> = (0..tracks.len()).collect();
    order.sort_by_key(|&at| std::cmp::Reverse(tracks[at].first()));
    let mut tracks: Vec<Option<Track>> = tracks.into_iter().map(Some).collect();
    for at in order {
        let later = next[at].and_then(|next| tracks[next].take());
        if let Some((track, later)) = tracks[at].as_mut().zip(later) {
            track.sightings.extend(later.sightings);
            track.evidence += later.evidence;
            for mode in 0..MODES {
                track.later_modes[mode] += later.later_modes[mode];
            }
        }
    }
    tracks.into_iter().flatten().collect()
}
