//! Filling a track's short gaps with detections that no track has taken.
//!
//! A dart is too rare to be foreseen, so its first frames go unclaimed. Once the object has been found again,
//! it is known to have gone that way.

use std::f32::consts::TAU;

use tbd_image::distance;

use crate::clutter::Clutter;
use crate::component::variance;
use crate::gaps::LONGEST;
use crate::population::{Population, look};
use crate::{Scan, Sighting, Track};

/// The likelihood ratio against clutter that a detection needs, to make up for all that are tried.
const CONVINCING: f32 = 20.0;

/// For each frame and detection, whether one of the telling `tracks` has it.
fn taken(tracks: &[Track], scans: &[Scan]) -> Vec<Vec<bool>> {
    let mut taken: Vec<_> = scans
        .iter()
        .map(|scan| vec![false; scan.detections.len()])
        .collect();
    let telling = tracks.iter().filter(|own| own.is_telling(scans.len()));
    for seen in telling.flat_map(|track| &track.sightings) {
        taken[seen.frame][seen.detection] = true;
    }
    taken
}

/// Gives the tracks the detections that lie in their gaps, and drops the chance tracks that had those.
pub(crate) fn bridge_gaps(
    tracks: &mut Vec<Track>,
    scans: &[Scan],
    clutter: &Clutter,
    population: &Population,
) {
    let detection = |seen: Sighting| &scans[seen.frame].detections[seen.detection];
    let before = taken(tracks, scans);
    let mut taken = before.clone();
    // The likeliest detection in the frame after `from`, on a Brownian bridge whose steps are as long as
    // the way from there to `to`.
    let best = |from: Sighting, to: Sighting, frame: usize, taken: &[bool]| {
        let carried = |place, frames: &[Scan]| {
            frames
                .iter()
                .fold(place, |place, scan| scan.warp.moved(place))
        };
        let start = carried(detection(from).position, &scans[from.frame + 1..=frame]);
        let back = scans[frame + 1..=to.frame].iter().rev();
        let end = back.fold(detection(to).position, |place, scan| {
            scan.warp.inverse().moved(place)
        });
        let share = (frame - from.frame) as f32 / (to.frame - from.frame) as f32;
        let middle = [0, 1].map(|axis| start[axis] + share * (end[axis] - start[axis]));
        let spread = 0.5 * share * (1.0 - share) * distance(start, end).powi(2);
        let free = scans[frame]
            .detections
            .iter()
            .enumerate()
            .filter(|own| !taken[own.0]);
        let alike = free.filter(|own| own.1.height * detection(from).height > 0.0);
        let rated = alike.filter_map(|(index, own)| {
            let spread = spread + variance(own) + variance(detection(from));
            let exponent = 0.5 * distance(own.position, middle).powi(2) / spread;
            let likeness =
                (exponent < 10.0).then(|| population.likeness(look(detection(from)), own))?;
            Some((
                index,
                (-exponent).exp() / (TAU * spread) * likeness / clutter.0[frame][index],
            ))
        });
        rated
            .filter(|own| own.1 > CONVINCING)
            .max_by(|a, b| a.1.total_cmp(&b.1))
    };
    for track in tracks.iter_mut().filter(|own| own.is_telling(scans.len())) {
        let mut sightings = vec![track.sightings[0]];
        for &next in &track.sightings[1..] {
            let mut latest = sightings[sightings.len() - 1];
            let is_short = next.frame - latest.frame <= LONGEST;
            for frame in (latest.frame + 1..next.frame).filter(|_| is_short) {
                if let Some((index, ratio)) = best(latest, next, frame, &taken[frame]) {
                    taken[frame][index] = true;
                    track.evidence += ratio.ln();
                    latest = Sighting {
                        frame,
                        detection: index,
                        shared: false,
                    };
                    sightings.push(latest);
                }
            }
            sightings.push(next);
        }
        track.sightings = sightings;
    }
    let is_lost =
        |seen: &Sighting| taken[seen.frame][seen.detection] && !before[seen.frame][seen.detection];
    tracks.retain(|own| own.is_telling(scans.len()) || !own.sightings.iter().any(is_lost));
}
