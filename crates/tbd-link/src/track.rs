//! The detections of one object.

use crate::motion::Shares;

/// An object in one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sighting {
    /// The place of the scan among those that were linked.
    pub frame: usize,
    /// The place of the detection in that scan.
    pub detection: usize,
    /// Whether the detection holds another object too.
    pub shared: bool,
}

/// A track shows how objects behave once it has this log-likelihood ratio, and 1 for each link.
const TELLING: f32 = 4.0;

/// One object.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Track {
    /// In order of frame. There are at least two.
    pub sightings: Vec<Sighting>,
    /// The log-likelihood ratio of one object against detections that have nothing to do with each
    /// other.
    pub evidence: f32,
    /// The probabilities of the modes in its first step, and their sums over its later ones.
    pub(crate) first_mode: Shares,
    pub(crate) later_modes: Shares,
}

impl Track {
    /// The frame of the first sighting.
    pub fn first(&self) -> usize {
        self.sightings.first().map_or(0, |own| own.frame)
    }

    /// The frame of the last sighting.
    pub fn last(&self) -> usize {
        self.sightings.last().map_or(0, |own| own.frame)
    }

    /// Whether it is likelier an object than chance, in a recording of so many frames. Few frames
    /// cannot give much evidence, and also give chance few tries.
    pub(crate) fn is_telling(&self, frames: usize) -> bool {
        let links = self.sightings.len() as f32 - 1.0;
        self.evidence > TELLING.max(links).min(frames as f32 - 2.0)
    }
}
