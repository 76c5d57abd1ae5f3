//! Tracking prepared frames, and keeping count of the tracks.

use std::collections::HashMap;

use rfs_core::Estimate;
use tbd_model::Frame;
use tbd_vet::Fault;

use crate::engine::Engine;
use crate::summary::Tally;
use crate::{Error, TrackSummary, Warning};

/// A few rejected tracks are the check at work. This many, if they are most, are a sign of clutter.
const MANY_REJECTED: usize = 5;

#[derive(Debug, Default)]
pub(super) struct Tracking {
    pub(super) engine: Option<Engine>,
    /// The number that each of the engine's labels is reported under.
    numbers: HashMap<u64, u64>,
    /// By number.
    tallies: Vec<Tally>,
    /// How many tracks were rejected for each fault.
    faults: Vec<(Fault, usize)>,
    rows: usize,
    full_frames: usize,
    finished: bool,
}

impl Tracking {
    pub(super) fn step(&mut self, frame: &Frame) -> Result<Vec<Estimate>, Error> {
        let Some(engine) = &mut self.engine else { return Ok(Vec::new()) };
        let rows = engine.step(frame)?;
        self.full_frames += usize::from(engine.is_full());
        Ok(self.enter(rows))
    }

    pub(super) fn finish(&mut self) -> Vec<Estimate> {
        self.finished = true;
        let rows = self.engine.as_mut().map(Engine::finish);
        self.enter(rows.unwrap_or_default())
    }

    /// Numbers the tracks from 0, counts their rows, and rounds to the four decimals of the tracks file.
    fn enter(&mut self, mut rows: Vec<Estimate>) -> Vec<Estimate> {
        for row in &mut rows {
            let next = self.numbers.len() as u64;
            row.track = *self.numbers.entry(row.track).or_insert(next);
            self.tallies.resize_with(self.numbers.len(), Tally::default);
            self.tallies[row.track as usize].add(row);
            let Estimate { x, y, vx, vy, intensity, existence, x_std, y_std, .. } = row;
            // Adding zero turns −0 into 0.
            [x, y, vx, vy, intensity, existence, x_std, y_std]
                .into_iter()
                .for_each(|value| *value = (*value * 1e4).round() / 1e4 + 0.0);
        }
        rows.sort_by_key(|row| (row.frame, row.track));
        self.rows += rows.len();
        self.enter_verdicts();
        rows
    }

    fn enter_verdicts(&mut self) {
        for verdict in self.engine.as_mut().map(Engine::verdicts).unwrap_or_default() {
            if let Some(&number) = self.numbers.get(&verdict.track) {
                self.tallies[number as usize].note(verdict);
            } else if let Some(fault) = verdict.fault {
                match self.faults.iter_mut().find(|entry| entry.0 == fault) {
                    Some(entry) => entry.1 += 1,
                    None => self.faults.push((fault, 1)),
                }
            }
        }
    }

    pub(super) fn kept(&self) -> usize {
        self.numbers.len()
    }

    pub(super) fn rejected(&self) -> usize {
        self.faults.iter().map(|entry| entry.1).sum()
    }

    pub(super) fn summaries(&self) -> Vec<TrackSummary> {
        (0..).zip(&self.tallies).map(|(track, tally)| tally.summary(track)).collect()
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = Warning> {
        let (kept, rejected) = (self.kept(), self.rejected());
        let commonest = self.faults.iter().max_by_key(|entry| entry.1).map(|entry| entry.0);
        let mostly = commonest.filter(|_| rejected >= MANY_REJECTED && rejected > kept);
        let all = [
            (self.full_frames > 0).then_some(Warning::TooManyTracks(self.full_frames)),
            mostly.map(|fault| Warning::MostlyRejected { kept, rejected, fault }),
            (self.finished && kept >= 20 && self.rows < 6 * kept).then_some(Warning::ShortTracks),
            (self.finished && kept == 0).then_some(Warning::NothingFound),
        ];
        all.into_iter().flatten()
    }
}
