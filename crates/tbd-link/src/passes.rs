//! Linking the detections again and again, each time by what the pass before has learnt.

use tbd_image::PointGrid;

use crate::clutter::{self, Clutter};
use crate::population::Population;
use crate::{Scan, Track, association};

/// The fewest and the most passes over the detections.
const PASSES: [usize; 2] = [2, 7];
/// The passes end once one adds less than this share to the evidence of the tracks.
const SETTLED: f32 = 0.1;
/// The share of the detections that a second start takes for clutter.
const BOLD_START: f32 = 0.1;

/// What the passes over the detections have settled on.
pub(crate) struct Passes {
    pub(crate) tracks: Vec<Track>,
    pub(crate) population: Population,
    pub(crate) clutter: Clutter,
    evidence: f32,
}

impl Passes {
    pub(crate) fn settle(
        scans: &[Scan],
        grids: &[PointGrid],
        shape: (usize, usize),
        max_speed: f32,
    ) -> Self {
        let mut found = Self::run(scans, grids, shape, max_speed, 1.0);
        // Objects that leap look like clutter for as long as their own detections count as that.
        if clutter::are_mostly_loose(scans, &found.tracks) {
            let bolder = Self::run(scans, grids, shape, max_speed, BOLD_START);
            if bolder.evidence > (1.0 + SETTLED) * found.evidence {
                found = bolder;
            }
        }
        found
    }

    /// The first pass takes the share `start` of the detections for clutter.
    fn run(
        scans: &[Scan],
        grids: &[PointGrid],
        shape: (usize, usize),
        max_speed: f32,
        start: f32,
    ) -> Self {
        let mut found = Self {
            tracks: Vec::new(),
            population: Population::learn(&[], scans),
            clutter: Clutter::new(scans, &[], shape),
            evidence: 0.0,
        };
        (found.clutter.0.iter_mut().flatten()).for_each(|density| *density *= start);
        for pass in 1..=PASSES[1] {
            if pass > 1 {
                found.clutter = Clutter::new(scans, &found.tracks, shape);
            }
            found.tracks = association::follow(
                (scans, grids),
                &found.clutter,
                &found.population,
                shape,
                max_speed,
            );
            found.population = Population::learn(&found.tracks, scans);
            let telling = found
                .tracks
                .iter()
                .filter(|own| own.is_telling(scans.len()));
            let before =
                std::mem::replace(&mut found.evidence, telling.map(|own| own.evidence).sum());
            if pass >= PASSES[0] && found.evidence <= (1.0 + SETTLED) * before {
                break;
            }
        }
        found
    }
}
