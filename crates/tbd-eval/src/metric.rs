//! Distances between sets of points, and between sets of tracks.

use std::collections::BTreeMap;

use rfs_core::order::Sort;
use rfs_core::{Error, Estimate};

use crate::assignment::{Pair, best_matching, close_pairs};

/// The cut-off c and the order p of the OSPA family of metrics, on Euclidean distance.
///
/// A point with a NaN or infinite coordinate is beyond the cut-off of every other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Metric {
    pub(crate) cutoff: f64,
    pub(crate) order: f64,
}

/// GOSPA with α = 2. The three parts are to the power p, and sum to `distance` to that power.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Gospa {
    /// The metric.
    pub distance: f64,
    /// The sum of dᵖ over matched pairs.
    pub localisation: f64,
    /// cᵖ / 2 for each true point without a match.
    pub missed: f64,
    /// cᵖ / 2 for each estimated point without a match.
    pub false_targets: f64,
}

/// The true and the estimated rows of one frame.
pub(crate) type Sides<'a> = [Vec<&'a Estimate>; 2];

/// The frames that have any row.
pub(crate) fn by_frame<'a>(
    truth: &'a [Estimate],
    tracks: &'a [Estimate],
) -> BTreeMap<usize, Sides<'a>> {
    let mut frames: BTreeMap<usize, Sides<'a>> = BTreeMap::new();
    for (side, rows) in [truth, tracks].into_iter().enumerate() {
        rows.iter()
            .for_each(|row| frames.entry(row.frame).or_default()[side].push(row));
    }
    frames
}

pub(crate) fn points(sides: &Sides<'_>) -> [Vec<[f64; 2]>; 2] {
    sides
        .each_ref()
        .map(|rows| rows.iter().map(|row| [row.x, row.y]).collect())
}

impl Default for Metric {
    /// c = 20 and p = 2, as in the study of arXiv 2109.01490.
    fn default() -> Self {
        Self {
            cutoff: 20.0,
            order: 2.0,
        }
    }
}

impl Metric {
    /// A metric with a positive cut-off and an order from 1 to 16.
    pub fn new(cutoff: f64, order: f64) -> Result<Self, Error> {
        Ok(Self {
            cutoff: Error::check("the cutoff", cutoff, 1e-9..=1e12)?,
            order: Error::check("the order", order, 1.0..=16.0)?,
        })
    }

    /// The optimal pairs that are closer than the cut-off, each with its (d / c)ᵖ.
    pub(crate) fn matching(&self, truth: &[[f64; 2]], estimate: &[[f64; 2]]) -> Vec<Pair> {
        let mut pairs = close_pairs(truth, estimate, self.cutoff);
        pairs
            .iter_mut()
            .for_each(|pair| pair.2 = (pair.2 / self.cutoff).powf(self.order));
        best_matching(&pairs)
    }

    pub(crate) fn ospa_of(&self, matching: &[Pair], sizes: [usize; 2]) -> f64 {
        let larger = sizes[0].max(sizes[1]);
        let total = matching
            .iter()
            .fold((larger - matching.len()) as f64, |total, pair| {
                total + pair.2
            });
        self.cutoff * (total / larger.max(1) as f64).powf(1.0 / self.order)
    }

    pub(crate) fn gospa_of(&self, matching: &[Pair], sizes: [usize; 2]) -> Gospa {
        let unit = self.cutoff.powf(self.order);
        let localisation = matching
            .iter()
            .fold(0.0, |total, pair| total + unit * pair.2);
        let [missed, false_targets] = sizes.map(|size| unit / 2.0 * (size - matching.len()) as f64);
        Gospa {
            distance: (localisation + missed + false_targets).powf(1.0 / self.order),
            localisation,
            missed,
            false_targets,
        }
    }

    /// The OSPA distance between two sets of (x, y) points. It is 0 between empty sets.
    pub fn ospa(&self, truth: &[[f64; 2]], estimate: &[[f64; 2]]) -> f64 {
        self.ospa_of(
            &self.matching(truth, estimate),
            [truth.len(), estimate.len()],
        )
    }

    /// The GOSPA distance between two sets of (x, y) points, with its parts.
    pub fn gospa(&self, truth: &[[f64; 2]], estimate: &[[f64; 2]]) -> Gospa {
        self.gospa_of(
            &self.matching(truth, estimate),
            [truth.len(), estimate.len()],
        )
    }

    /// The OSPA distance in each of the first `frames` frames.
    pub fn ospa_by_frame(
        &self,
        truth: &[Estimate],
        tracks: &[Estimate],
        frames: usize,
    ) -> Vec<f64> {
        let mut distances = vec![0.0; frames];
        for (frame, sides) in by_frame(truth, tracks).range(..frames) {
            let [truth, estimate] = points(sides);
            distances[*frame] = self.ospa(&truth, &estimate);
        }
        distances
    }

    /// OSPA(2) over the whole recording: OSPA between sets of tracks.
    ///
    /// The distance of two tracks is the mean of min(d, c) over the frames in which either exists,
    /// where a frame that only one is in counts as c.
    pub fn ospa2(&self, truth: &[Estimate], tracks: &[Estimate]) -> f64 {
        // For each side, each track's number and length.
        let known = [truth, tracks].map(|rows| {
            let mut known: BTreeMap<u64, (usize, f64)> = BTreeMap::new();
            for row in rows {
                let next = known.len();
                known.entry(row.track).or_insert((next, 0.0)).1 += 1.0;
            }
            known
        });
        // For each pair that is ever close, the sum of 1 − d / c. All other pairs are at the
        // cut-off.
        let mut closeness: BTreeMap<[u64; 2], f64> = BTreeMap::new();
        for sides in by_frame(truth, tracks).values() {
            let [first, second] = points(sides);
            for (a, b, distance) in close_pairs(&first, &second, self.cutoff) {
                *closeness
                    .entry([sides[0][a].track, sides[1][b].track])
                    .or_default() += 1.0 - distance / self.cutoff;
            }
        }
        let frames = [truth, tracks].map(|rows| {
            let mut frames: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
            rows.iter()
                .for_each(|row| frames.entry(row.track).or_default().push(row.frame));
            frames
                .values_mut()
                .for_each(|frames| frames.order_by(Ord::cmp));
            frames
        });
        let pairs = closeness.iter().map(|([a, b], closeness)| {
            let shared = frames[0][a]
                .iter()
                .filter(|frame| frames[1][b].binary_search(frame).is_ok())
                .count();
            let either = known[0][a].1 + known[1][b].1 - shared as f64;
            (
                known[0][a].0,
                known[1][b].0,
                (1.0 - closeness / either).max(0.0).powf(self.order),
            )
        });
        self.ospa_of(
            &best_matching(&pairs.collect::<Vec<_>>()),
            known.each_ref().map(BTreeMap::len),
        )
    }
}
