//! The density of the detections that continue no track: clutter, and new objects.
//!
//! It is measured on the recording itself, for each sign, score and place. So cosmic rays, single
//! photons and a restless corner each raise the bar for their own kind alone.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tbd_detect::Detection;

use crate::{Scan, Track};

/// Detections count as alike if their scores are within this factor.
const ALIKE: f32 = 1.6;
/// The local density is measured in 3 × 3 squares with sides of so many pixels.
const SIDE: f32 = 8.0;
/// The density over the whole frame counts as this many detections in those.
const PRIOR_WEIGHT: f32 = 3.0;

/// Twice the detector's threshold.
const CLEAR: f32 = 2.0 * tbd_detect::THRESHOLD;

/// For each frame and detection, the density of others like it, per pixel and frame.
pub(crate) struct Clutter(pub(crate) Vec<Vec<f32>>);

/// Orders the detections by sign, and then by score.
fn signed_score(detection: &Detection) -> f32 {
    detection.score.copysign(detection.height)
}

/// How many of some signed `scores`, in rising order, are like that of a detection.
fn count_alike(scores: &[f32], detection: &Detection) -> f32 {
    let [a, b] = [
        signed_score(detection) / ALIKE,
        signed_score(detection) * ALIKE,
    ];
    let below = scores.partition_point(|&own| own < a.min(b));
    (scores.partition_point(|&own| own <= a.max(b)) - below) as f32
}

fn square(detection: &Detection) -> [i32; 2] {
    detection.position.map(|at| (at / SIDE).floor() as i32)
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
        let mut squares: FxHashMap<[i32; 2], Vec<f32>> = FxHashMap::default();
        for own in loose {
            squares
                .entry(square(own))
                .or_default()
                .push(signed_score(own));
        }
        squares
            .values_mut()
            .for_each(|own| own.sort_unstable_by(f32::total_cmp));
        let frames = scans.iter().filter(|scan| !scan.blank).count().max(1) as f32;
        let area = (rows * columns) as f32;
        let share = (9.0 * SIDE * SIDE / area).min(1.0);
        let density = |detection: &Detection| {
            let all = count_alike(&scores, detection) + 1.0;
            // Before any pass, an object's own detections would count against it.
            if tracks.is_empty() {
                return all / (frames * area);
            }
            let [column, row] = square(detection);
            let around =
                (0..9).filter_map(|at| squares.get(&[column + at % 3 - 1, row + at / 3 - 1]));
            let near: f32 = around.map(|own| count_alike(own, detection)).sum();
            let weight = PRIOR_WEIGHT;
            let excess = (near + weight) / (share * all + weight);
            excess * all / (frames * area)
        };
        let of_scan = |scan: &Scan| scan.detections.iter().map(density).collect();
        Self(scans.par_iter().map(of_scan).collect())
    }
}
