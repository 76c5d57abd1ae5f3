//! Tracking prepared frames, and keeping count of the tracks.

use std::collections::{BTreeSet, HashMap, VecDeque};

use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_io::Selection;
use tbd_model::Warp;
use tbd_vet::{Fault, Verdict};

use super::intake::Timed;
use super::trackers::Trackers;
use crate::deep::Deepened;
use crate::measure::{Moment, Paths, Photometer, Tally, Units, four_decimals, fuse, restore_row};
use crate::plan::Plan;
use crate::{Depth, Error, Settings, TrackSummary, Warning};

/// A few rejected tracks are the check at work. This many, if they are most, are a sign of clutter.
const MANY_REJECTED: usize = 5;
/// Once in this many frames, the tracks without any row give up their memory.
const TIDYING: usize = 64;

#[derive(Debug, Default)]
pub(super) struct Tracking {
    trackers: Option<Trackers>,
    /// Only if all columns are wanted.
    pub(super) units: Option<Units>,
    pub(super) photometer: Option<Photometer>,
    /// Only if splits and merges are wanted.
    paths: Option<Paths>,
    /// The part of the recording that the frames are. Rows are given in terms of the whole.
    pub(super) selection: Selection,
    /// The frames whose rows may yet come, with the number of the first and the most that there
    /// are.
    recent: VecDeque<(Moment, Warp)>,
    first: usize,
    lag: usize,
    /// The place of the first pixel, if the frames are a tile.
    pub(super) origin: Option<[f64; 2]>,
    /// The width of a grid that wraps.
    around: Option<f64>,
    /// The tracks that have had a row since the last tidying, and in the period before.
    active: [BTreeSet<u64>; 2],
    /// The number that each of the engine's labels is reported under.
    numbers: HashMap<u64, u64>,
    /// By number.
    tallies: Vec<Tally>,
    /// How many tracks were rejected for each fault.
    faults: Vec<(Fault, usize)>,
    rows: usize,
    full_frames: usize,
    finished: bool,
    /// The rows that wait for the deep search or for splits and merges, if there are to be any.
    held: Option<Vec<Estimate>>,
    pub(super) depth: Option<Depth>,
}

impl Tracking {
    pub(super) fn new(given: &Settings, selection: &Selection) -> Self {
        Self {
            units: given
                .has_all_columns()
                .then(|| Units::new(given, selection)),
            photometer: (given.has_all_columns() || given.summary.is_some())
                .then(Photometer::holding),
            paths: (given.lineage == Some(true)).then(Paths::default),
            selection: selection.clone(),
            held: [given.deep, given.lineage]
                .contains(&Some(true))
                .then(Vec::new),
            ..Self::default()
        }
    }

    pub(super) fn start(&mut self, plan: &Plan) -> Result<(), Error> {
        self.lag = self.trackers.insert(Trackers::new(plan)?).lag();
        self.around = plan.around();
        Ok(())
    }

    pub(super) fn has_started(&self) -> bool {
        self.trackers.is_some()
    }

    pub(super) fn step(&mut self, timed: Timed) -> Result<Vec<Estimate>, Error> {
        let Some(trackers) = &mut self.trackers else {
            return Ok(Vec::new());
        };
        let Timed {
            prepared,
            seconds,
            raw,
        } = timed;
        let rows = trackers.step(&prepared)?;
        if let Some((photometer, raw)) = self.photometer.as_mut().zip(raw) {
            photometer.hold(raw);
            photometer.release(self.first);
        }
        let frame = &prepared.frame;
        self.full_frames += usize::from(trackers.is_full());
        let intervals = self
            .recent
            .back()
            .map_or(0.0, |last| last.0.intervals + f64::from(frame.step()));
        self.recent
            .push_back((Moment { intervals, seconds }, frame.warp()));
        if let Some(held) = &mut self.held {
            held.extend(rows);
            return Ok(Vec::new());
        }
        if self.recent.len() > self.lag + 1 {
            self.recent.pop_front();
            self.first += 1;
            self.tidy();
        }
        self.enter(rows)
    }

    fn tidy(&mut self) {
        if self.first.is_multiple_of(TIDYING) {
            let [lately, before] = std::mem::take(&mut self.active);
            before
                .difference(&lately)
                .for_each(|&track| self.tallies[track as usize].displacements.forget());
            self.active[1] = lately;
        }
    }

    /// The last rows. `deepen` is given all of the filter's, if they were held for it.
    pub(super) fn finish(
        &mut self,
        deepen: Option<impl FnOnce(Vec<Estimate>) -> Result<Deepened, Error>>,
    ) -> Result<Vec<Estimate>, Error> {
        self.finished = true;
        let mut rows = self.held.take().unwrap_or_default();
        rows.extend(self.trackers.iter_mut().flat_map(Trackers::finish));
        let Some(deepen) = deepen else {
            return self.enter_last(rows);
        };
        let Deepened {
            rows,
            verdicts,
            depth,
        } = deepen(rows)?;
        let rows = self.enter_last(rows)?;
        self.enter_verdicts(verdicts);
        self.depth = Some(depth);
        Ok(rows)
    }

    fn enter_last(&mut self, rows: Vec<Estimate>) -> Result<Vec<Estimate>, Error> {
        match self.paths {
            Some(_) => self.enter(fuse(rows)),
            None => self.enter(rows),
        }
    }

    /// Numbers the tracks from 0, measures and counts their rows, and rounds to the four decimals of the
    /// tracks file.
    fn enter(&mut self, mut rows: Vec<Estimate>) -> Result<Vec<Estimate>, Error> {
        for row in &mut rows {
            let next = self.numbers.len() as u64;
            row.track = *self.numbers.entry(row.track).or_insert(next);
        }
        self.tallies.resize_with(self.numbers.len(), Tally::default);
        rows.order_by_key(|row| (row.frame, row.track));
        if let Some(photometer) = &mut self.photometer {
            photometer.measure(&mut rows)?;
        }
        for row in &mut rows {
            let (moment, warp) = self
                .recent
                .get(row.frame.wrapping_sub(self.first))
                .copied()
                .unwrap_or_default();
            self.tallies[row.track as usize].add(row, moment.intervals, &warp, self.around);
            self.active[0].insert(row.track);
            self.paths.iter_mut().for_each(|paths| paths.add(row));
            let [left, top] = self.origin.unwrap_or_default();
            row.x += left;
            row.y += top;
            let Estimate {
                x,
                y,
                vx,
                vy,
                intensity,
                existence,
                x_std,
                y_std,
                seen,
                width,
                length,
                angle,
                ..
            } = row;
            [
                x, y, vx, vy, intensity, existence, x_std, y_std, seen, width, length, angle,
            ]
            .into_iter()
            .for_each(|value| *value = four_decimals(*value));
            match &self.units {
                Some(units) => units.fill(row, moment),
                // The rows are then exactly what the basic tracks file holds.
                None => {
                    (row.seen, row.width, row.length, row.angle) = (1.0, 0.0, 0.0, 0.0);
                    (row.flux, row.flux_std, row.background) = (None, None, None);
                }
            }
            restore_row(row, &self.selection);
        }
        self.rows += rows.len();
        let verdicts = self.trackers.as_mut().map(Trackers::verdicts);
        self.enter_verdicts(verdicts.unwrap_or_default());
        Ok(rows)
    }

    fn enter_verdicts(&mut self, verdicts: Vec<Verdict>) {
        for verdict in verdicts {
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
        let faulty: usize = self.faults.iter().map(|entry| entry.1).sum();
        faulty + self.trackers.as_ref().map_or(0, Trackers::invalid)
    }

    pub(super) fn summaries(&self) -> Vec<TrackSummary> {
        let mut detected = vec![None; self.tallies.len()];
        for (label, snr) in self.trackers.iter().flat_map(Trackers::detected_snr) {
            if let Some(&number) = self.numbers.get(&label) {
                detected[number as usize] = Some(snr);
            }
        }
        let each = (0..).zip(self.tallies.iter().zip(detected));
        let mut summaries: Vec<_> = each
            .map(|(track, (tally, detected))| tally.summary(track, detected))
            .collect();
        for (label, expected) in self.trackers.iter().flat_map(Trackers::expected_false) {
            if let Some(&number) = self.numbers.get(&label) {
                summaries[number as usize].expected_false =
                    Some(expected).filter(|own| own.is_finite());
            }
        }
        if let Some(paths) = self.paths.clone() {
            paths.enter(&mut summaries);
        }
        summaries
            .iter_mut()
            .for_each(|own| own.restore(&self.selection));
        summaries
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = Warning> {
        let kept = self.kept();
        let rejected = self.rejected();
        let commonest = self
            .faults
            .iter()
            .max_by_key(|entry| entry.1)
            .map(|entry| entry.0);
        let mostly = commonest.filter(|_| rejected >= MANY_REJECTED && rejected > kept);
        let mut doubts = self.trackers.as_ref().and_then(Trackers::doubts);
        if let Some(Some(Warning::Doubtful {
            columns,
            rows,
            frames,
            ..
        })) = &mut doubts
        {
            let starts = self
                .origin
                .unwrap_or_default()
                .into_iter()
                .zip(self.selection.origin());
            for (range, (tile, part)) in [columns, rows].into_iter().zip(starts) {
                let start = tile as usize + part;
                *range = range.start() + start..=range.end() + start;
            }
            *frames = self.selection.frame(*frames.start())..=self.selection.frame(*frames.end());
        }
        let frames = self.first + self.recent.len();
        let all = [
            (self.full_frames > 0).then_some(Warning::TooManyTracks(self.full_frames)),
            // Without validation or without tracks, the count of rejections is the only sign of clutter.
            doubts
                .filter(|own| kept > 0 || own.is_some())
                .unwrap_or(mostly.map(|fault| Warning::MostlyRejected {
                    kept,
                    rejected,
                    fault,
                })),
            (self.finished && kept >= 20 && self.rows < kept * (frames / 2).min(6))
                .then_some(Warning::ShortTracks),
            (self.finished && kept == 0).then_some(Warning::NothingFound),
        ];
        all.into_iter().flatten()
    }
}
