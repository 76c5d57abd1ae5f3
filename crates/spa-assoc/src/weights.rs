//! The sparse weight matrix.

use std::ops::Range;

use crate::Error;

/// Association weights: for each track, a weight for taking no measurement and one per candidate.
///
/// A joint association gives each track at most one measurement, and each measurement at most one
/// track. Its weight is the product of the tracks' entries. So divide each entry by the weight that
/// its measurement has when no track takes it (clutter, or a new object).
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Weights {
    pub(crate) missed: Vec<f64>,
    pub(crate) ends: Vec<usize>,
    pub(crate) edges: Vec<(usize, f64)>,
}

impl Weights {
    /// A matrix without tracks.
    pub fn new() -> Self {
        Self::default()
    }

    /// Removes all tracks and keeps the memory.
    pub fn clear(&mut self) {
        self.missed.clear();
        self.ends.clear();
        self.edges.clear();
    }

    /// Adds a track with its `(measurement, weight)` pairs, and returns its index.
    ///
    /// Measurements are named by any numbers. Zero is a legal weight, also for `missed`.
    /// A track that is refused leaves the matrix as it was.
    pub fn push_track(
        &mut self,
        missed: f64,
        candidates: impl IntoIterator<Item = (usize, f64)>,
    ) -> Result<usize, Error> {
        let track = self.missed.len();
        let start = self.edges.len();
        self.edges.extend(candidates);
        let row = &mut self.edges[start..];
        row.sort_unstable_by_key(|edge| edge.0);
        let mut values = row.iter().map(|edge| edge.1).chain([missed]);
        let fault = match values.find(|value| !(value.is_finite() && *value >= 0.0)) {
            Some(value) => Some(Error::Weight { track, value }),
            None => row
                .windows(2)
                .find(|pair| pair[0].0 == pair[1].0)
                .map(|pair| Error::Repeated {
                    track,
                    measurement: pair[0].0,
                }),
        };
        if let Some(fault) = fault {
            self.edges.truncate(start);
            return Err(fault);
        }
        self.missed.push(missed);
        self.ends.push(self.edges.len());
        Ok(track)
    }

    /// The number of tracks.
    pub fn tracks(&self) -> usize {
        self.missed.len()
    }

    /// Where the track's entries lie in `edges`; nowhere for an unknown track.
    pub(crate) fn row(&self, track: usize) -> Range<usize> {
        let Some(&end) = self.ends.get(track) else {
            return 0..0;
        };
        track.checked_sub(1).map_or(0, |before| self.ends[before])..end
    }
}
