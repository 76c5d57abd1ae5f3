//! The check as a stage of a stream.

use std::collections::{BTreeMap, VecDeque};

use rayon::prelude::*;
use rfs_core::{Error, Estimate};
use tbd_model::{Frame, Patch, Sensor};

use crate::judge::{Standard, judge};
use crate::scores::Scores;
use crate::stack::Stack;
use crate::{Fault, Verdict};

/// A rejected track is heard again after this many rows, and one that was kept on little evidence after each.
const APPEAL: usize = 8;
/// With this many rows in its stack, a track that has passed is not heard again.
const SETTLED: usize = 16;
/// The stack of a rejected track starts anew after this many rows, in case it has found an object since.
const MEMORY: usize = 64;
/// A track without rows for this many frames has ended.
const SILENCE: usize = 64;

/// Settings of [`Vetter`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VetSettings {
    /// How many frames the tracker's rows come late. That many frames are kept, at 4 bytes a cell.
    pub lag: usize,
    /// The rate of false tracks per frame to allow. It sets how far a track must stand out from clutter.
    pub false_tracks: f64,
    /// Whether tracks that fail lose their rows. Otherwise they are only measured.
    pub reject: bool,
}

impl Default for VetSettings {
    fn default() -> Self {
        Self { lag: 0, false_tracks: 1e-4, reject: true }
    }
}

/// What is known of one track.
#[derive(Debug)]
struct Case {
    /// The rows that have been sifted.
    past: Stack,
    width: f32,
    last_frame: usize,
    /// The rows until its next hearing, if there is to be one.
    wait: Option<usize>,
    /// What spoke against it at its last hearing, and whether any of its rows have passed.
    fault: Option<Fault>,
    passed: bool,
}

/// Lets through the rows of the tracks that the frames bear out.
///
/// [`observe`](Self::observe) each frame that the tracker takes, and [`sift`](Self::sift) the rows that it returns.
#[derive(Debug)]
pub struct Vetter {
    sensor: Sensor,
    settings: VetSettings,
    recent: VecDeque<Scores>,
    frames: usize,
    buffer: Patch,
    cases: BTreeMap<u64, Case>,
    ended: Vec<Verdict>,
}

impl Vetter {
    /// A check for the frames of this sensor, from frame 0 on.
    pub fn new(sensor: Sensor, settings: VetSettings) -> Result<Self, Error> {
        Error::check_count("lag", settings.lag, 0..=10_000)?;
        Error::check("false_tracks", settings.false_tracks, 1e-12..=1e6)?;
        Ok(Self {
            sensor,
            settings,
            recent: VecDeque::new(),
            frames: 0,
            buffer: Patch::default(),
            cases: BTreeMap::new(),
            ended: Vec::new(),
        })
    }

    /// Takes the next frame.
    pub fn observe(&mut self, frame: &Frame) {
        let spare = if self.recent.len() > self.settings.lag { self.recent.pop_front() } else { None };
        let mut scores = spare.unwrap_or_default();
        scores.load(&self.sensor, frame, &mut self.buffer);
        self.recent.push_back(scores);
        self.frames += 1;
        self.end_cases(self.frames.saturating_sub(self.settings.lag + SILENCE));
    }

    /// Returns the `rows` of the tracks that pass. They must be in order of frame.
    ///
    /// A track is judged on its rows so far, those in `rows`, and the later ones that `preview` gives for its
    /// label, as [`Tracker::preview`](rfs_core::Tracker::preview) does.
    pub fn sift(
        &mut self,
        mut rows: Vec<Estimate>,
        preview: impl Fn(u64) -> Vec<Estimate> + Sync,
    ) -> Vec<Estimate> {
        let mut by_track: BTreeMap<u64, Vec<Estimate>> = BTreeMap::new();
        rows.iter().for_each(|row| by_track.entry(row.track).or_default().push(*row));
        let mut open: Vec<_> =
            by_track.into_iter().map(|(track, rows)| (track, self.take_case(&rows[0]), rows)).collect();
        let passes = open.par_iter_mut().with_min_len(16).map(|(track, case, rows)| {
            let passes: Vec<bool> =
                (0..rows.len()).map(|at| self.hear(case, &rows[at..], &preview)).collect();
            (*track, passes.into_iter())
        });
        let mut passes: BTreeMap<u64, _> = passes.collect();
        self.cases.extend(open.into_iter().map(|(track, case, _)| (track, case)));
        rows.retain(|row| passes.get_mut(&row.track).and_then(Iterator::next).unwrap_or(false));
        rows
    }

    /// Ends all tracks, so that [`verdicts`](Self::verdicts) has them.
    pub fn finish(&mut self) {
        self.end_cases(usize::MAX);
    }

    /// The verdicts on the tracks that have ended since the last call. One with a fault has had no row passed.
    pub fn verdicts(&mut self) -> Vec<Verdict> {
        std::mem::take(&mut self.ended)
    }

    fn take_case(&mut self, row: &Estimate) -> Case {
        let width =
            if row.width > 0.0 { (row.width as f32).clamp(0.5, 64.0) } else { self.sensor.spot_width() };
        let fresh = || Case {
            past: Stack::new(width),
            width,
            last_frame: 0,
            wait: Some(0),
            fault: None,
            passed: false,
        };
        self.cases.remove(&row.track).unwrap_or_else(fresh)
    }

    fn add(&self, stack: &mut Stack, row: &Estimate) {
        let index = row.frame.checked_sub(self.frames - self.recent.len());
        if let Some(scores) = index.and_then(|index| self.recent.get(index)) {
            stack.add(scores, row);
        }
    }

    fn standard(&self) -> Standard {
        // Noise reaches a score of √(2 ln n) about once in n tries.
        let cells = self.recent.back().map_or(1, |scores| scores.cells.len());
        let least_snr = (2.0 * (cells as f64 / self.settings.false_tracks).ln().max(1.0)).sqrt() as f32;
        Standard { width: self.sensor.spot_width(), least_snr }
    }

    /// Takes the first of a track's `rows` into its case, and says whether it passes.
    fn hear(&self, case: &mut Case, rows: &[Estimate], preview: &impl Fn(u64) -> Vec<Estimate>) -> bool {
        let row = &rows[0];
        if case.wait == Some(0) && self.settings.reject {
            if !case.passed && case.past.rows >= MEMORY {
                case.past = Stack::new(case.width);
            }
            let mut stack = case.past.clone();
            rows.iter().chain(&preview(row.track)).for_each(|row| self.add(&mut stack, row));
            let verdict = judge(row.track, &stack, case.width, self.standard());
            // An online filter reports a track on evidence from before its first row, which the stack lacks.
            let young = self.settings.lag < SETTLED && stack.rows < SETTLED;
            let plain = verdict.clutter > 1.5 || verdict.snr > 4.0;
            case.fault = verdict.fault.filter(|_| plain || !young);
            case.wait = match case.fault {
                _ if young => Some(1),
                Some(_) => Some(APPEAL),
                None => None,
            };
        }
        self.add(&mut case.past, row);
        case.wait = case.wait.map(|rows| rows.saturating_sub(1));
        case.last_frame = row.frame;
        case.passed |= case.fault.is_none();
        case.fault.is_none()
    }

    /// Ends the tracks whose last row is before this frame.
    fn end_cases(&mut self, frame: usize) {
        let standard = self.standard();
        let Self { cases, ended, .. } = self;
        cases.retain(|&track, case| {
            if case.last_frame < frame {
                let fault = case.fault.filter(|_| !case.passed);
                ended.push(Verdict { fault, ..judge(track, &case.past, case.width, standard) });
            }
            case.last_frame >= frame
        });
    }
}
