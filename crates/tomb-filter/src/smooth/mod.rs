//! The fixed-lag smoother.

mod history;
mod join;
mod merge;
mod trajectory;

use std::collections::{BTreeMap, HashMap, HashSet};

use rayon::prelude::*;
use rfs_core::order::Sort;
use rfs_core::{Error, Estimate, Tracker};
use tbd_model::{Frame, Model};

use crate::OverlapFilter;
use crate::index::RegionIndex;
use crate::overlap::CONFIRMED;
use crate::scratch::Scratch;
use history::{History, Record};
use merge::Hosts;
use trajectory::Trajectory;

/// Frames between a track's confirmation and the search for its birth, so that its velocity is
/// known.
const SETTLING: usize = 6;
/// States are smoothed this many times in a lag. The last few frames of it tell next to nothing of the first.
const SWEEPS: usize = 4;
/// A pass over the nodes of fewer trajectories is not worth a thread.
const CROWD: usize = 32;

/// Settings of [`Smoother`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SmootherSettings {
    /// How many frames a row may wait. The smoother keeps a share in that many frames.
    pub lag: usize,
    /// The rate of false tracks per frame to allow on pure noise. It sets the evidence that a track
    /// needs.
    pub false_tracks: f64,
    /// How many frames share one draw of noise, as in sea clutter. A track needs that many times
    /// the evidence.
    pub shared_frames: f64,
}

impl Default for SmootherSettings {
    fn default() -> Self {
        Self {
            lag: 32,
            false_tracks: 1e-4,
            shared_frames: 1.0,
        }
    }
}

/// A fixed-lag smoother around an [`OverlapFilter`].
///
/// It moves births back to the first frame with evidence, trims deaths, fills dark frames, joins
/// the pieces of one object, drops tracks with too little evidence, and refines positions. Each
/// step returns the rows of the frame `lag` frames ago. Tracks are numbered from 0 in the order in
/// which they are first reported.
#[derive(Debug)]
pub struct Smoother {
    filter: OverlapFilter,
    lag: usize,
    needed_evidence: f64,
    history: History,
    /// By the label of the filter's track that now extends each.
    trajectories: BTreeMap<u64, Trajectory>,
    /// Those labels, by the numbers that have been reported.
    labels: HashMap<u64, u64>,
    /// The evidence of each track that has been reported, by its number.
    evidence: Vec<f64>,
}

impl Smoother {
    /// Smooths the output of `filter` from its next frame on.
    pub fn new(mut filter: OverlapFilter, settings: SmootherSettings) -> Result<Self, Error> {
        let lag = Error::check_count("lag", settings.lag, 1..=10_000)?;
        let false_tracks = Error::check("false_tracks", settings.false_tracks, 1e-12..=1e6)?;
        let shared_frames = Error::check("shared_frames", settings.shared_frames, 1.0..=1e4)?;
        // By Ville's inequality, noise reaches a log-likelihood ratio of t from one start with a
        // chance below e⁻ᵗ.
        let starts = filter.model.grid().cells() as f64;
        filter.linked = true;
        Ok(Self {
            lag,
            needed_evidence: shared_frames * ((starts / false_tracks).ln().max(1.0) + 2.0),
            history: History {
                first: filter.frames,
                ..History::default()
            },
            trajectories: BTreeMap::new(),
            labels: HashMap::new(),
            evidence: Vec::new(),
            filter,
        })
    }

    /// The filter, which has the online estimates of the latest frame.
    pub fn filter(&self) -> &OverlapFilter {
        &self.filter
    }

    /// Goes on with another model, as [`OverlapFilter::set_model`] does.
    pub fn set_model(&mut self, model: Model) -> Result<(), Error> {
        self.filter.set_model(model)
    }

    /// The log-likelihood ratio of a track's rows so far, beyond what a track needs. No frame gives
    /// more than two fifths of that need.
    pub fn evidence(&self, track: u64) -> Option<f64> {
        self.evidence.get(usize::try_from(track).ok()?).copied()
    }

    /// Traces the birth of the trajectories that have been confirmed for `settling` frames, and then
    /// applies `smooth` to all that are confirmed.
    fn revise(&mut self, settling: usize, smooth: fn(&mut Trajectory, usize)) {
        let Self {
            filter,
            history,
            trajectories,
            ..
        } = self;
        let now = filter.frames - 1;
        let confirmation = |piece: &Trajectory| {
            piece
                .nodes
                .iter()
                .position(|node| node.existence > CONFIRMED)
        };
        let tentative = trajectories
            .iter()
            .filter(|(_, piece)| !piece.traced && confirmation(piece).is_none());
        let tentative: HashSet<u64> = tentative.map(|entry| *entry.0).collect();
        let mut pieces: Vec<_> = trajectories
            .iter_mut()
            .filter(|entry| !tentative.contains(entry.0))
            .collect();
        pieces.par_iter_mut().with_min_len(8).for_each_init(
            Scratch::lend,
            |scratch, (label, piece)| {
                let anchor = confirmation(piece).map(|offset| piece.first + offset);
                if let Some(anchor) =
                    anchor.filter(|anchor| !piece.traced && anchor + settling <= now)
                {
                    piece.smooth(now);
                    history.trace(
                        filter,
                        (**label, piece),
                        anchor,
                        &|other| !tentative.contains(&other),
                        scratch,
                    );
                }
                smooth(piece, now);
            },
        );
    }

    /// For each trajectory that begins with `frame`, whether it is reported. No frame gives more than `ceiling`.
    fn accepted(&self, frame: usize, ceiling: f64) -> Vec<bool> {
        let all = || self.trajectories.values();
        let due: Vec<_> = all().filter(|piece| piece.first == frame).collect();
        let convinces = |piece: &&Trajectory| {
            piece.traced
                && (piece.number.is_some() || piece.evidence(ceiling) >= self.needed_evidence)
        };
        let mut accepted: Vec<bool> = due.iter().map(convinces).collect();
        let each = due.into_iter().zip(&mut accepted);
        let newcomers: Vec<_> = each
            .filter(|(piece, passes)| **passes && piece.number.is_none())
            .collect();
        if !newcomers.is_empty() {
            let hosts = Hosts::new(self.filter.model.grid(), all());
            let each = newcomers.into_par_iter().with_min_len(CROWD);
            each.for_each(|(piece, passes)| *passes = !hosts.have(piece));
        }
        accepted
    }

    /// Reports the oldest frame and forgets it.
    fn release(&mut self) -> Vec<Estimate> {
        let frame = self.history.first;
        let now = self.filter.frames - 1;
        join::join_pieces(&mut self.trajectories, &self.history, &self.filter, now);
        // No two frames alone make a track, however bright.
        let ceiling = self.needed_evidence / 2.5;
        let mut rows = Vec::new();
        let accepted = self.accepted(frame, ceiling);
        let due = self
            .trajectories
            .values_mut()
            .filter(|own| own.first == frame);
        for (piece, accepted) in due.zip(accepted) {
            piece.first += 1;
            let Some(node) = piece.nodes.pop_front().filter(|_| piece.traced) else {
                continue;
            };
            if node.alive > 0.5 {
                piece.past_evidence += node.evidence.min(ceiling);
            }
            if accepted && node.alive > self.filter.settings.report_threshold {
                let number = *piece.number.get_or_insert(self.evidence.len() as u64);
                self.evidence
                    .resize(self.evidence.len().max(number as usize + 1), 0.0);
                self.evidence[number as usize] = piece.past_evidence - self.needed_evidence;
                rows.push(node.estimate(frame, number));
            }
        }
        self.trajectories.retain(|_, piece| !piece.nodes.is_empty());
        let numbered = self.trajectories.iter();
        self.labels = numbered
            .filter_map(|(&label, piece)| Some((piece.number?, label)))
            .collect();
        self.history.first += 1;
        self.history.records.pop_front();
        rows.order_by_key(|row| row.track);
        rows
    }
}

impl Tracker<Frame> for Smoother {
    fn step(&mut self, frame: &Frame) -> Result<Vec<Estimate>, Error> {
        let filter = &mut self.filter;
        filter.step(frame)?;
        for track in &filter.tracks {
            let fresh = || Trajectory {
                first: filter.frames - 1,
                ..Trajectory::default()
            };
            self.trajectories
                .entry(track.label)
                .or_insert_with(fresh)
                .push(track, &filter.model, self.lag + 1);
        }
        self.history.records.push_back(Record {
            frame: frame.clone(),
            index: RegionIndex::new(
                filter.model.grid(),
                filter.footprints.iter().map(|footprint| footprint.region()),
            ),
            footprints: filter
                .tracks
                .iter()
                .map(|track| (track.label, track.source(&filter.model)))
                .zip(std::mem::take(&mut filter.footprints))
                .collect(),
        });
        let releasing = self.history.records.len() > self.lag;
        let sweeps = self.history.first.is_multiple_of(self.lag.div_ceil(SWEEPS));
        let smooth = match (releasing, sweeps) {
            (false, _) => |_: &mut _, _| (),
            (true, false) => Trajectory::smooth_existence,
            (true, true) => Trajectory::smooth,
        };
        self.revise(SETTLING.min(self.lag / 4), smooth);
        Ok(if releasing {
            self.release()
        } else {
            Vec::new()
        })
    }

    fn preview(&self, track: u64) -> Vec<Estimate> {
        let label = self.labels.get(&track);
        let Some(piece) = label.and_then(|label| self.trajectories.get(label)) else {
            return Vec::new();
        };
        let living = (piece.first..)
            .zip(&piece.nodes)
            .filter(|(_, node)| node.alive > 0.5);
        living
            .map(|(frame, node)| node.estimate(frame, track))
            .collect()
    }

    fn finish(&mut self) -> Vec<Estimate> {
        let mut rows = Vec::new();
        if !self.history.records.is_empty() {
            self.revise(0, Trajectory::smooth);
        }
        while !self.history.records.is_empty() {
            rows.extend(self.release());
        }
        rows
    }
}
