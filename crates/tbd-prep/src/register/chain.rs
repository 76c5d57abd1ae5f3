//! The warps of a series of frames, from the landmarks that are known to be fixed.

use tbd_model::Warp;

use super::fit::{Fitter, Pair};
use super::follow::Trail;
use crate::SceneMotion;

/// An anchor is the mean of this many sightings at most. A longer mean would follow a slow drift.
const ANCHORED: f32 = 8.0;

/// The warps of one kind that keep the landmarks on their anchors, and their robust χ². Anchors stay
/// with the scene, so that errors do not add up from frame to frame.
pub(super) fn chain(
    trails: &[&Trail],
    frames: usize,
    kind: SceneMotion,
    least_variance: f32,
    fitter: &Fitter,
) -> (Vec<Warp>, f32) {
    let mut by_frame = vec![Vec::new(); frames];
    for (number, trail) in trails.iter().enumerate() {
        for seen in trail.iter() {
            by_frame[seen.frame].push((number, seen.landmark));
        }
    }
    // Each in the first frame's pixels, with the number of its sightings.
    let mut anchors = vec![([0.0; 2], 0.0); trails.len()];
    let mut pose = Warp::default();
    let mut cost = 0.0;
    let warps = by_frame.iter().map(|seen| {
        let known = seen.iter().filter(|entry| anchors[entry.0].1 > 0.0);
        let pairs: Vec<Pair> = known
            .map(|&(number, landmark)| Pair {
                from: pose.apply(anchors[number].0).map(|at| at as f32),
                to: landmark.position,
                variance: landmark
                    .variance
                    .max(least_variance * landmark.slightness())
                    * (1.0 + 1.0 / anchors[number].1),
            })
            .collect();
        let warp = fitter.fit(&pairs, kind);
        // The worst pair is left out: one landmark may be a slow object, and proves no motion.
        let costs = pairs.iter().map(|pair| pair.cost(&warp));
        cost += costs.clone().sum::<f32>() - costs.fold(0.0, f32::max);
        pose = pose.then(&warp);
        let back = pose.inverse();
        for &(number, landmark) in seen {
            let (anchor, count) = &mut anchors[number];
            if *count < ANCHORED {
                *count += 1.0;
                let place = back.apply(landmark.position.map(f64::from));
                *anchor = [0, 1]
                    .map(|axis| anchor[axis] + (place[axis] - anchor[axis]) / f64::from(*count));
            }
        }
        warp
    });
    (warps.collect(), cost)
}
