//! Filling a track's short gaps with detections that no track has taken.
//!
//! A dart is too rare to be foreseen, so its first frames go unclaimed. Once the object has been found again,
//! it is known to have gone that way.

use std::f32::consts::TAU;

use tbd_detect::Detection;
use tbd_image::{PointGrid, distance};

use crate::clutter::Clutter;
use crate::component::variance;
use crate::gaps::LONGEST;
use crate::population::{Population, look};
use crate::{Scan, Sighting, Track};

/// The likelihood ratio against clutter that a detection needs, to make up for all that are tried.
const CONVINCING: f32 = 20.0;
/// None has that ratio beyond so many σ.
const GATE: f32 = 4.5;

struct Bridger<'a> {
    scans: &'a [Scan],
    grids: &'a [PointGrid],
    clutter: &'a Clutter,
    population: &'a Population,
    /// For each frame and detection, whether a telling track has it.
    taken: Vec<Vec<bool>>,
}

impl Bridger<'_> {
    fn detection(&self, seen: Sighting) -> &Detection {
        &self.scans[seen.frame].detections[seen.detection]
    }

    /// Where an object is in a `frame` between two sightings, and the variance of that. It is a Brownian
    /// bridge whose steps add up to the way between them.
    fn between(&self, from: Sighting, to: Sighting, frame: usize) -> ([f32; 2], f32) {
        let before = self.scans[from.frame + 1..=frame].iter();
        let start = before.fold(self.detection(from).position, |place, scan| {
            scan.warp.moved(place)
        });
        let after = self.scans[frame + 1..=to.frame].iter().rev();
        let end = after.fold(self.detection(to).position, |place, scan| {
            scan.warp.inverse().moved(place)
        });
        let share = (frame - from.frame) as f32 / (to.frame - from.frame) as f32;
        let place = [0, 1].map(|axis| start[axis] + share * (end[axis] - start[axis]));
        (
            place,
            0.5 * share * (1.0 - share) * distance(start, end).powi(2),
        )
    }

    /// The likeliest free detection of such a frame, and its likelihood ratio, if that convinces.
    fn best(&self, from: Sighting, to: Sighting, frame: usize) -> Option<(usize, f32)> {
        let known = self.detection(from);
        let (place, wandering) = self.between(from, to, frame);
        // Each detection of the object has about the same error.
        let spread = wandering + 2.0 * variance(known);
        let ratio = |index: usize| {
            let own = &self.scans[frame].detections[index];
            let density =
                (-0.5 * distance(own.position, place).powi(2) / spread).exp() / (TAU * spread);
            let likeness = self.population.likeness(look(known), own);
            let has_sign = own.height * known.height > 0.0;
            f32::from(has_sign) * density * likeness / self.clutter.0[frame][index]
        };
        let near = self.grids[frame].near(place, GATE * spread.sqrt());
        let free = near.filter(|&index| !self.taken[frame][index]);
        let convincing = free
            .map(|index| (index, ratio(index)))
            .filter(|own| own.1 > CONVINCING);
        convincing.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    fn fill(&mut self, track: &mut Track) {
        let mut sightings = vec![track.sightings[0]];
        for &next in &track.sightings[1..] {
            let mut latest = sightings[sightings.len() - 1];
            let is_short = next.frame - latest.frame <= LONGEST;
            for frame in (latest.frame + 1..next.frame).filter(|_| is_short) {
                if let Some((detection, ratio)) = self.best(latest, next, frame) {
                    self.taken[frame][detection] = true;
                    track.evidence += ratio.ln();
                    latest = Sighting {
                        frame,
                        detection,
                        shared: false,
                    };
                    sightings.push(latest);
                }
            }
            sightings.push(next);
        }
        track.sightings = sightings;
    }
}

/// Gives the tracks the detections that lie in their gaps, and drops the chance tracks that had those.
pub(crate) fn bridge_gaps(
    tracks: &mut Vec<Track>,
    scans: &[Scan],
    grids: &[PointGrid],
    clutter: &Clutter,
    population: &Population,
) {
    let is_telling = |track: &Track| track.is_telling(scans.len());
    let mut before: Vec<_> = scans
        .iter()
        .map(|scan| vec![false; scan.detections.len()])
        .collect();
    for seen in tracks
        .iter()
        .filter(|own| is_telling(own))
        .flat_map(|own| &own.sightings)
    {
        before[seen.frame][seen.detection] = true;
    }
    let mut bridger = Bridger {
        scans,
        grids,
        clutter,
        population,
        taken: before.clone(),
    };
    for track in tracks.iter_mut().filter(|own| is_telling(own)) {
        bridger.fill(track);
    }
    let is_lost = |seen: &Sighting| {
        bridger.taken[seen.frame][seen.detection] && !before[seen.frame][seen.detection]
    };
    tracks.retain(|own| is_telling(own) || !own.sightings.iter().any(is_lost));
}
