//! Objects that are hidden in the detection of another.

use tbd_detect::Detection;
use tbd_image::{PointGrid, median};

use crate::component::{ESTABLISHED, variance};
use crate::motion::Filter;
use crate::population::{Population, light, look};
use crate::{Scan, Sighting, Track};

/// Two objects give one detection within this many of their sizes.
const TOUCHING: f32 = 3.0;
/// An object is hidden in a detection within this many of their joint widths.
const HIDDEN: f32 = 2.2;
/// The first sightings of a track, from which it is followed back.
const EARLY: usize = 32;

/// The others in a detection move it by under half a width if one object has this share of its light.
const DOMINANT: f32 = 0.8;

/// Whether a detection with `all` this light is as good as that of the object with `own`.
pub(crate) fn dominates(own: f32, all: f32) -> bool {
    own >= DOMINANT * all
}

/// The detection that may hold an object of this look and sign, which is expected at `place`.
pub(crate) fn hiding_place(
    scan: &Scan,
    grid: &PointGrid,
    place: [f32; 2],
    own_look: [f32; 2],
    bright: bool,
) -> Option<usize> {
    let size = own_look[1].exp();
    let widths = |index: usize| {
        let detection = &scan.detections[index];
        let offset = [0, 1].map(|axis| detection.position[axis] - place[axis]);
        detection.shape.distance(offset, size)
    };
    // A far fainter detection cannot hold it.
    let could_hold = |detection: &Detection| {
        (detection.height > 0.0) == bright && look(detection)[0] > own_look[0] - 0.7
    };
    let near = grid.near(place, 4.0 * TOUCHING * size);
    near.filter(|&index| widths(index) < HIDDEN && could_hold(&scan.detections[index]))
        .min_by(|&a, &b| widths(a).total_cmp(&widths(b)))
}

/// Follows back the tracks that come out of another's detection. If they can have been in it from the
/// first frame on, they were.
pub(crate) fn trace_back(
    tracks: &mut [Track],
    scans: &[Scan],
    grids: &[PointGrid],
    population: &Population,
) {
    let detection = |seen: &Sighting| &scans[seen.frame].detections[seen.detection];
    let hidden_past = |track: &Track| {
        let prior = population.modes_of(track);
        let mut early = track.sightings.iter().take(EARLY).rev().peekable();
        let start = early.next()?;
        let own_look = look(detection(start));
        let mut filter = Filter::new(
            detection(start).position,
            variance(detection(start)),
            &prior,
        );
        let mut found = Vec::new();
        for frame in (0..start.frame).rev() {
            filter.predict(
                scans[frame + 1].step,
                &scans[frame + 1].warp.inverse(),
                &prior,
            );
            let seen = match early.next_if(|seen| seen.frame == frame) {
                Some(seen) => *seen,
                None if frame > track.first() || scans[frame].blank => continue,
                None => {
                    let bright = detection(start).height > 0.0;
                    let index = hiding_place(
                        &scans[frame],
                        &grids[frame],
                        filter.position(),
                        own_look,
                        bright,
                    )?;
                    found.push(Sighting {
                        frame,
                        detection: index,
                        shared: true,
                    });
                    found[found.len() - 1]
                }
            };
            let spread = f32::from(seen.shared) * detection(&seen).shape.length;
            filter.update(
                detection(&seen).position,
                variance(detection(&seen)) + spread * spread,
            );
        }
        Some(found)
    };
    let is_late = |own: &&mut Track| own.first() > 0 && own.evidence > 2.0 * ESTABLISHED;
    for track in tracks.iter_mut().filter(is_late) {
        let found = hidden_past(track).unwrap_or_default();
        track.sightings.splice(..0, found.into_iter().rev());
    }
}

/// Marks the sightings whose detection has much light from others of the tracks that have remained.
pub(crate) fn mark_shared(tracks: &mut [Track], scans: &[Scan]) {
    let usual_light = |track: &Track| {
        let own = track.sightings.iter().filter(|seen| !seen.shared);
        median(own.map(|seen| light(look(&scans[seen.frame].detections[seen.detection]))))
    };
    let lights: Vec<f32> = tracks.iter().map(usual_light).collect();
    let mut totals: Vec<_> = scans
        .iter()
        .map(|scan| vec![0.0; scan.detections.len()])
        .collect();
    for (track, light) in tracks.iter().zip(&lights) {
        for seen in &track.sightings {
            totals[seen.frame][seen.detection] += light;
        }
    }
    for (track, &light) in tracks.iter_mut().zip(&lights) {
        for seen in &mut track.sightings {
            seen.shared = !dominates(light, totals[seen.frame][seen.detection]);
        }
    }
}
