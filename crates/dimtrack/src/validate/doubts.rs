//! Signs that a result is wrong, and where and when they show.
//!
//! The shares were chosen on 263 drawn and real recordings. Together they told 27 of the 37 results with
//! an F1 under 0.7, and 6 of the 164 with 0.9 or more.

use std::ops::RangeInclusive;

use super::record::Record;
use crate::warning::{Doubt, Warning};

/// A spot with this signal-to-noise ratio is plain in one frame. If the detector has not taken it, it is
/// no whole object to the detector.
const PLAIN: f32 = 9.0;
/// Clutter reaches about this merit.
const WEAK: f32 = 20.0;
/// An echo that is seen at fewer places has hardly moved.
const FEW_PLACES: usize = 4;
/// In a crowd, objects pass each other for up to this share of their rows.
const PASSING: f64 = 0.3;
/// The share of the kept rows from which each sign counts.
const PLAIN_SHARE: f64 = 0.35;
const BESIDE_SHARE: f64 = 0.15;
const SHAPED_SHARE: f64 = 0.45;
const WEAK_SHARE: f64 = 0.6;
const RESTING_SHARE: f64 = 0.2;
const DROPPED_SHARE: f64 = 0.12;
/// Weak tracks are in doubt only if this many rows for each of theirs were rejected too.
const REJECTED_SHARE: f64 = 0.8;

/// Some rows, and where and when they lie.
#[derive(Clone, Copy, Debug, Default)]
struct Rows {
    count: f64,
    /// The sums of x, y and the frame, and of their squares.
    sums: [[f64; 2]; 3],
}

impl Rows {
    /// Adds so many rows of a track.
    fn add(&mut self, record: &Record, rows: usize) {
        let [x, y] = record.bounds_on_sensor().map(|ends| ends.map(f64::from));
        let frames = [record.first_frame, record.last_frame].map(|frame| frame as f64);
        for (sums, [low, high]) in self
            .sums
            .iter_mut()
            .zip([x, y, frames])
            .filter(|_| rows > 0)
        {
            let middle = 0.5 * (low + high);
            sums[0] += rows as f64 * middle;
            sums[1] += rows as f64 * (middle * middle + (high - low).powi(2) / 12.0);
        }
        self.count += rows as f64;
    }

    /// The even spread with their mean and variance along x, y and time, within these sizes.
    fn ranges(&self, sizes: [usize; 3]) -> [RangeInclusive<usize>; 3] {
        std::array::from_fn(|axis| {
            let [mean, square] = self.sums[axis].map(|sum| sum / self.count);
            let half = (3.0 * (square - mean * mean).max(0.0)).sqrt();
            let last = sizes[axis].saturating_sub(1);
            ((mean - half) as usize).min(last)..=((mean + half).ceil() as usize).min(last)
        })
    }
}

/// The rows of the tracks that have ended, by what speaks against them.
#[derive(Debug, Default)]
pub(super) struct Doubts {
    kept: f64,
    rejected: f64,
    /// Of the filter's tracks: those that single frames show, those beside others, those in noise that
    /// had to be whitened, and a radar's that rest.
    plain: Rows,
    beside: Rows,
    shaped: Rows,
    resting: Rows,
    weak: Rows,
    /// The detector's objects that were not reported.
    dropped: Rows,
}

/// What the noise of the frames is like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    White,
    Shaped,
    Speckle,
}

impl Doubts {
    /// Takes in a track that has ended.
    pub(super) fn add(&mut self, record: &Record, noise: Kind, may_be_bare: bool) {
        let rows = record.rows;
        let Some([claim, _]) = record.claims(may_be_bare) else {
            return;
        };
        let if_so = |holds: bool| if holds { rows } else { 0 };
        if !record.passed {
            match record.detected {
                Some(_) => self.dropped.add(record, if_so(noise != Kind::Speckle)),
                None => self.rejected += rows as f64,
            }
            return;
        }
        self.kept += rows as f64;
        let merit = record.detected.map_or(claim.merit, |own| own.merit);
        self.weak
            .add(record, if_so(merit < WEAK && noise != Kind::Speckle));
        if record.detected.is_none() {
            self.plain.add(
                record,
                if_so(record.score() > PLAIN && noise != Kind::Speckle),
            );
            let beside = record.beside.values().copied().max().unwrap_or(0);
            let is_lasting = beside as f64 > PASSING * rows as f64;
            self.beside.add(record, if is_lasting { beside } else { 0 });
            self.shaped.add(record, if_so(noise == Kind::Shaped));
            self.resting.add(
                record,
                if_so(noise == Kind::Speckle && record.places() < FEW_PLACES),
            );
        }
    }

    /// The first sign that holds, in a recording with so many columns, rows and frames.
    pub(super) fn warning(&self, sizes: [usize; 3]) -> Option<Warning> {
        let much_is_rejected = self.rejected > REJECTED_SHARE * self.kept;
        let signs = [
            (&self.beside, BESIDE_SHARE, Doubt::InPieces),
            (&self.shaped, SHAPED_SHARE, Doubt::InClutter),
            (&self.plain, PLAIN_SHARE, Doubt::Unlinked),
            (&self.resting, RESTING_SHARE, Doubt::InClutter),
            (
                &self.weak,
                if much_is_rejected {
                    WEAK_SHARE
                } else {
                    f64::INFINITY
                },
                Doubt::InClutter,
            ),
            (&self.dropped, DROPPED_SHARE, Doubt::Dropped),
        ];
        let (rows, _, doubt) = signs
            .into_iter()
            .find(|own| own.0.count > own.1 * self.kept)?;
        let [columns, lines, frames] = rows.ranges(sizes);
        Some(Warning::Doubtful {
            doubt,
            count: rows.count as usize,
            columns,
            rows: lines,
            frames,
        })
    }
}
