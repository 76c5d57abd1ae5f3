//! One warp for each frame, from what lasts.
//!
//! The peaks of each frame are its landmarks. They are followed from frame to frame, and those that
//! keep their distances are the scene. Objects go their own ways and hot pixels are too sharp, so
//! neither counts. Where too little lasts, the camera is taken to be still.

mod fit;
mod follow;
mod landmark;
mod stage;

use std::ops::Range;

use tbd_model::Warp;

use crate::{Findings, SceneMotion};
use fit::{Fitter, Pair};
use follow::Trail;
pub use landmark::Landmarks;
pub(crate) use stage::Registrar;

/// A landmark must last this many frames, or three quarters of all, to show that it is fixed.
const LASTING: usize = 12;
/// The fewest fixed landmarks that make a scene. Fewer objects may move alike by chance.
const QUORUM: usize = 3;
/// Fewer spots than this are a scene only if they drift by less than so many pixels a frame.
const CONSTELLATION: usize = 8;
const DRIFT: f32 = 0.3;
/// Or if there are at least so many, and their contrasts span this factor. Those of stars follow a power
/// law, and a formation is of like objects.
const UNLIKE_STARS: f32 = 5.0;
const UNLIKE: f32 = 4.0;
/// The least share of a frame's landmarks that they must be, in a long and in a very short series.
const SHARES: [f32; 2] = [0.15, 0.5];
/// An anchor is the mean of this many sightings at most. A longer mean would follow a slow drift.
const ANCHORED: f32 = 8.0;
/// How far parallax and changing light move a fixed peak of terrain or cloud, in pixels.
const TEXTURE_SLACK: f32 = 0.6;
/// How far a fixed spot may seem to jump between frames, and to creep, as pixels cut it differently.
const SPOT_SLACK: f32 = 0.2;
const SPOT_CREEP: f32 = 0.08;
/// Up to this restlessness, a spot has only just failed to be fixed.
const NEARLY_FIXED: f32 = 8.0;
/// The restlessness that passes each round of the choice, and the least variance of a landmark in it.
/// At first, a few faint and sharp objects must not outvote a soft scene.
const ROUNDS: [(f32, f32); 3] = [(8.0, 0.5), (3.0, 0.1), (1.0, 0.0)];
/// A further parameter in each frame must lower χ² by this much on average. Noise gives 1.
const WORTH: f32 = 3.0;

/// How the scene has moved over a series of frames.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Registration {
    /// For each frame, the map from where the scene was in the frame before.
    pub warps: Vec<Warp>,
    /// The kind of these maps.
    pub motion: SceneMotion,
    /// The frames in which the scene was not found again, though it was followed before.
    pub lost: Vec<usize>,
}

impl Registration {
    /// Adds what is known of one of the frames to its findings.
    pub fn note(&self, frame: usize, findings: &mut Findings) {
        findings.motion = self.motion;
        findings.lost = self.lost.contains(&frame);
    }
}

/// Registers frames with this many rows and columns by their landmarks.
pub fn register(frames: &[&Landmarks], shape: (usize, usize)) -> Registration {
    let fitter = Fitter::new(shape);
    let trails = follow::trails(frames, &fitter);
    let shown = frames.iter().filter(|own| !own.all.is_empty()).count();
    let lasting = LASTING.min((3 * shown).div_ceil(4)).max(2);
    let mut live = vec![0; frames.len()];
    let followed = trails.iter().filter(|own| own.len() >= lasting / 2);
    followed.flatten().for_each(|seen| live[seen.frame] += 1);
    let long: Vec<&Trail> = trails.iter().filter(|own| own.len() >= lasting).collect();

    // Each round narrows the choice, so that objects which passed at first lose their pull.
    let mut fixed = long.clone();
    let mut unrest = Vec::new();
    for (allowance, least_variance) in ROUNDS {
        let kind = match fixed.len() <= QUORUM {
            true => SceneMotion::Shift,
            false => SceneMotion::Similarity,
        };
        let poses = Warp::accumulated(chain(&fixed, frames.len(), kind, least_variance, &fitter).0);
        unrest = long
            .iter()
            .map(|trail| restlessness(trail, &poses))
            .collect();
        let calm = long.iter().zip(&unrest).filter(|own| *own.1 < allowance);
        fixed = calm.map(|own| *own.0).collect();
    }
    // Stars are fixed, and objects among them far from it. Of the spots of a flow, most only just fail.
    // Two frames cannot tell the two apart, and are likelier to be of a flow.
    let spots = long.iter().zip(&unrest).filter(|own| is_spot(own.0));
    let count = |range: Range<f32>| spots.clone().filter(|own| range.contains(own.1)).count();
    if shown < 3 || count(1.0..NEARLY_FIXED) > count(0.0..1.0) {
        fixed.retain(|trail| !is_spot(trail));
    }
    let mut counts = vec![0; frames.len()];
    fixed
        .iter()
        .copied()
        .flatten()
        .for_each(|seen| counts[seen.frame] += 1);
    let share = SHARES[usize::from(shown < 6)];
    let quorum = if shown < LASTING { 2 * QUORUM } else { QUORUM };
    let agreeing = (counts.iter().zip(&live))
        .filter(|&(&fixed, &live)| fixed >= quorum && fixed as f32 >= share * live as f32);
    let agreeing = agreeing.count();
    if 2 * agreeing < shown.max(1) || is_formation(&fixed, &counts) {
        return simplest(&[], frames.len(), &fitter);
    }
    Registration {
        lost: lost(&fixed, &counts),
        ..simplest(&fixed, frames.len(), &fitter)
    }
}

/// The frames into which next to no fixed landmark leads, though many are in them and before them.
/// `counts` has their number in each frame.
fn lost(fixed: &[&Trail], counts: &[usize]) -> Vec<usize> {
    let mut continued = vec![0; counts.len()];
    for seen in fixed.iter().flat_map(|trail| &trail[1..]) {
        continued[seen.frame] += 1;
    }
    let is_lost = |&frame: &usize| {
        let fewer = counts[frame - 1].min(counts[frame]);
        fewer >= 2 * QUORUM && 4 * continued[frame] < counts[frame]
    };
    (1..counts.len()).filter(is_lost).collect()
}

/// The simplest kind of motion that no richer one plainly beats.
fn simplest(fixed: &[&Trail], frames: usize, fitter: &Fitter) -> Registration {
    let sightings: usize = fixed.iter().map(|trail| trail.len()).sum();
    let kinds = [
        SceneMotion::Still,
        SceneMotion::Shift,
        SceneMotion::Similarity,
        SceneMotion::Homography,
    ];
    let supported = kinds.into_iter().filter(|&kind| {
        // Fewer landmarks than unknowns leave too little to check the fit by.
        5 * sightings >= fit::unknowns(kind).pow(2) * frames
    });
    let fits: Vec<_> = supported
        .map(|motion| (motion, chain(fixed, frames, motion, 0.0, fitter)))
        .collect();
    let fitted = |motion: SceneMotion| (fit::unknowns(motion) * frames) as f32;
    // The peaks of a changing haze wander by more than their noise, and any warp takes up a share of
    // that. So a parameter's worth is measured by what the richest fit leaves, as in an F-test.
    let dispersion = fits.last().map_or(1.0, |(motion, (_, cost))| {
        // Each trail loses its first sighting, and each frame its worst.
        let freedom = 2.0 * (sightings as f32 - (fixed.len() + frames) as f32) - fitted(*motion);
        (cost / freedom.max(frames as f32)).max(1.0)
    });
    let penalised = fits.into_iter().map(|(motion, (warps, cost))| {
        let registration = Registration {
            warps,
            motion,
            lost: Vec::new(),
        };
        (cost + WORTH * dispersion * fitted(motion), registration)
    });
    let best = penalised.min_by(|a, b| a.0.total_cmp(&b.0));
    best.map(|best| best.1).unwrap_or_default()
}

/// The warps of one kind that keep the landmarks on their anchors, and their robust χ². Anchors stay
/// with the scene, so that errors do not add up from frame to frame.
fn chain(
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

/// Whether the landmarks are a few spots that travel together. A handful of stars may drift or shake,
/// but what crosses the frame so is likelier to be objects. `counts` has their number in each frame.
fn is_formation(fixed: &[&Trail], counts: &[usize]) -> bool {
    let speed = |trail: &&Trail| {
        let steps = || {
            trail.windows(2).map(|pair| {
                [0, 1].map(|axis| pair[1].landmark.position[axis] - pair[0].landmark.position[axis])
            })
        };
        let [across, down] = [0, 1].map(|axis| tbd_image::median(steps().map(|step| step[axis])));
        let jitter = tbd_image::median(steps().map(|[x, y]| (x - across).hypot(y - down)));
        across.hypot(down) - jitter / (trail.len() as f32).sqrt()
    };
    // A texture has peaks of both signs.
    let bright = fixed
        .iter()
        .filter(|trail| trail[0].landmark.contrast > 0.0)
        .count();
    let has_one_sign = 4 * bright.min(fixed.len() - bright) < fixed.len();
    let count = tbd_image::median(counts.iter().map(|&count| count as f32));
    let are_spots = has_one_sign || fixed.iter().all(|trail| is_spot(trail));
    let contrast =
        |trail: &&Trail| tbd_image::median(trail.iter().map(|seen| seen.landmark.contrast.abs()));
    let (faintest, brightest) = tbd_simd::range(&fixed.iter().map(contrast).collect::<Vec<_>>());
    let are_stars =
        count >= CONSTELLATION as f32 || (count >= UNLIKE_STARS && brightest > UNLIKE * faintest);
    are_spots && !are_stars && tbd_image::median(fixed.iter().map(speed)) > DRIFT
}

/// Whether a landmark is a spot on a plain background, and no part of a texture.
fn is_spot(trail: &Trail) -> bool {
    2 * trail.iter().filter(|seen| seen.landmark.is_alone).count() >= trail.len()
}

/// How much a landmark moves against the scene, over what a fixed one may.
fn restlessness(trail: &Trail, poses: &[Warp]) -> f32 {
    let middle = poses[trail[trail.len() / 2].frame];
    let places: Vec<[f64; 2]> = trail
        .iter()
        .map(|seen| {
            let to_middle = poses[seen.frame].towards(&middle);
            to_middle.apply(seen.landmark.position.map(f64::from))
        })
        .collect();
    // Half the mean squared step along an axis over a span, which for a fixed point is its variance.
    let semivariance = |span: usize| {
        let steps = places.iter().zip(&places[span..]);
        let squares = steps.map(|(a, b)| ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)) as f32);
        // The median of a χ² with 2 degrees of freedom is 1.39.
        tbd_image::median(squares) / (2.0 * 1.39)
    };
    let count = trail.len() as f32;
    let variance = trail.iter().map(|seen| seen.landmark.variance).sum::<f32>() / count;
    let near = semivariance(1);
    let far = semivariance(
        (2 * trail.len() / 3)
            .clamp(1, 2 * LASTING)
            .min(trail.len() - 1),
    );
    if !is_spot(trail) {
        return far / (3.0 * variance + TEXTURE_SLACK.max(0.2 * trail[0].landmark.size).powi(2));
    }
    // Spots may be objects in a flow. Those creep apart, where stars only jitter.
    let jitter = near.max(far) / (3.0 * variance + SPOT_SLACK * SPOT_SLACK);
    jitter.max(far / (2.0 * near + SPOT_CREEP * SPOT_CREEP))
}

#[cfg(test)]
mod tests {
    use super::follow::Seen;
    use super::landmark::Landmark;
    use super::*;

    const FRAMES: usize = 40;

    fn trail(start: [f32; 2], speed: f32, variance: f32) -> Trail {
        let seen = |frame: usize| Seen {
            frame,
            landmark: Landmark {
                position: [start[0] + speed * frame as f32, start[1]],
                variance,
                contrast: 1.0,
                size: 5.0,
                octave: 0,
                is_alone: false,
            },
        };
        (0..FRAMES).map(seen).collect()
    }

    /// The motion of one sharp landmark that creeps, among three soft ones with this speed.
    fn motion(speed: f32) -> SceneMotion {
        let soft = [[9.0, 9.0], [50.0, 12.0], [20.0, 55.0]].map(|start| trail(start, speed, 0.5));
        let sharp = trail([30.0, 30.0], 0.1, 0.002);
        let all: Vec<&Trail> = soft.iter().chain([&sharp]).collect();
        simplest(&all, FRAMES, &Fitter::new((64, 64))).motion
    }

    #[test]
    fn one_sharp_landmark_that_creeps_does_not_move_the_camera() {
        assert_eq!(motion(0.0), SceneMotion::Still);
        assert_eq!(motion(0.1), SceneMotion::Shift);
    }

    #[test]
    fn a_few_spots_that_travel_together_are_stars_if_their_contrasts_differ_widely() {
        let is_of_objects = |contrasts: [f32; 5]| {
            let mut trails = [5.0, 20.0, 35.0, 50.0, 60.0].map(|y| trail([5.0, y], 0.6, 0.01));
            for (trail, contrast) in trails.iter_mut().zip(contrasts) {
                trail
                    .iter_mut()
                    .for_each(|seen| seen.landmark.contrast = contrast);
            }
            is_formation(&trails.each_ref(), &[5; FRAMES])
        };
        assert!(is_of_objects([10.0, 12.0, 9.0, 15.0, 11.0]));
        assert!(!is_of_objects([10.0, 70.0, 9.0, 25.0, 11.0]));
    }

    #[test]
    fn peaks_that_wander_each_on_its_own_do_not_move_the_camera() {
        let mut noise = tbd_simd::Stream::new(1, 0);
        let starts = [
            [9.0, 9.0],
            [50.0, 12.0],
            [20.0, 55.0],
            [48.0, 50.0],
            [30.0, 30.0],
        ];
        let mut trails = starts.map(|start| trail(start, 0.0, 0.05));
        for seen in trails.iter_mut().flatten() {
            noise.add_normal(&mut seen.landmark.position, 0.45);
        }
        let found = simplest(&trails.each_ref(), FRAMES, &Fitter::new((64, 64)));
        assert_eq!(found.motion, SceneMotion::Still);
    }
}
