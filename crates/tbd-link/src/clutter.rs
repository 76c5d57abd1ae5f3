//! The density of the detections that continue no track: clutter, and new objects.
//!
//! It is measured on the recording itself, for each sign, score and place. So cosmic rays, single
//! photons and a restless corner each raise the bar for their own kind alone.

use tbd_detect::Detection;
use tbd_image::PointGrid;

use crate::{Scan, Track};

/// Detections count as alike if their scores are within this factor.
const ALIKE: f32 = 1.6;
/// The half side of the square in which the local density is measured, in pixels.
const NEARBY: f32 = 12.0;
/// The density over the whole frame counts as this many detections in that square.
const PRIOR_WEIGHT: f32 = 3.0;

/// Twice the detector's threshold.
const CLEAR: f32 = 2.0 * tbd_detect::THRESHOLD;

/// For each frame and detection, the density of others like it, per pixel and frame.
pub(crate) struct Clutter(pub(crate) Vec<Vec<f32>>);

/// Orders the detections by sign, and then by score.
fn signed_score(detection: &Detection) -> f32 {
    detection.score.copysign(detection.height)
}

fn alike(score: f32) -> [f32; 2] {
    let [a, b] = [score / ALIKE, score * ALIKE];
    [a.min(b), a.max(b)]
}

/// Whether the `tracks` leave out most of the detections that no noise gives, and those come about once
/// a frame or more often.
pub(crate) fn are_mostly_loose(scans: &[Scan], tracks: &[Track]) -> bool {
    let is_clear = |own: &&Detection| own.score > CLEAR && !own.is_spike;
    let all = scans
        .iter()
        .flat_map(|scan| &scan.detections)
        .filter(is_clear)
        .count();
    let telling = tracks.iter().filter(|own| own.is_telling(scans.len()));
    let seen = telling.flat_map(|track| &track.sightings);
    let linked = seen
        .map(|seen| &scans[seen.frame].detections[seen.detection])
        .filter(is_clear);
    2 * all > scans.len() && 2 * linked.count() < all
}

impl Clutter {
    /// `tracks` are those of the pass before, if there was one.
    pub(crate) fn new(scans: &[Scan], tracks: &[Track], (rows, columns): (usize, usize)) -> Self {
        let mut loose: Vec<Vec<bool>> = scans
            .iter()
            .map(|scan| vec![true; scan.detections.len()])
            .collect();
        for track in tracks.iter().filter(|own| own.is_telling(scans.len())) {
            // What was there from the start has not appeared.
            for sighting in &track.sightings[usize::from(track.first() > 0)..] {
                loose[sighting.frame][sighting.detection] = false;
            }
        }
        let each = scans.iter().zip(&loose);
        let loose: Vec<&Detection> = each
            .flat_map(|(scan, loose)| scan.detections.iter().zip(loose))
            .filter_map(|(detection, loose)| loose.then_some(detection))
            .collect();
        let mut scores: Vec<f32> = loose.iter().map(|own| signed_score(own)).collect();
        scores.sort_unstable_by(f32::total_cmp);
        let grid = PointGrid::new(loose.iter().map(|own| own.position), NEARBY);
        let frames = scans.iter().filter(|scan| !scan.blank).count().max(1) as f32;
        let area = (rows * columns) as f32;
        let share = (4.0 * NEARBY * NEARBY / area).min(1.0);
        let density = |detection: &Detection| {
            let [low, high] = alike(signed_score(detection));
            let all = scores.partition_point(|&own| own <= high)
                - scores.partition_point(|&own| own < low);
            let all = all as f32 + 1.0;
            // Before any pass, an object's own detections would count against it.
            if tracks.is_empty() {
                return all / (frames * area);
            }
            let is_near = |other: &&Detection| {
                (low..=high).contains(&signed_score(other))
                    && (0..2).all(|axis| {
                        (other.position[axis] - detection.position[axis]).abs() < NEARBY
                    })
            };
            let around = grid.near(detection.position, NEARBY).map(|at| loose[at]);
            let near = around.filter(is_near).count() as f32;
            let weight = PRIOR_WEIGHT;
            let excess = (near + weight) / (share * all + weight);
            excess * all / (frames * area)
        };
        let of_scan = |scan: &Scan| scan.detections.iter().map(density).collect();
        Self(scans.iter().map(of_scan).collect())
    }
}
