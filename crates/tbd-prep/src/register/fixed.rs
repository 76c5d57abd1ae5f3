//! Which landmarks are the fixed scene: those that last, and keep their distances.

use std::ops::Range;

use tbd_image::{distance, in_parallel};
use tbd_model::Warp;

use super::chain::chain;
use super::fit::Fitter;
use super::follow::Trail;
use crate::SceneMotion;

/// A landmark must last this many frames, or three quarters of all, to show that it is fixed.
pub(super) const LASTING: usize = 12;
/// The fewest fixed landmarks that make a scene. Fewer objects may move alike by chance.
pub(super) const QUORUM: usize = 3;
/// Fewer spots than this are a scene only if they drift by less than so many pixels a frame.
const CONSTELLATION: usize = 8;
const DRIFT: f32 = 0.3;
/// Or if there are at least so many, and their contrasts span this factor. Those of stars follow a power
/// law, and a formation is of like objects.
const UNLIKE_STARS: f32 = 5.0;
const UNLIKE: f32 = 4.0;
/// How far parallax and changing light move a fixed peak of terrain or cloud, in pixels.
const TEXTURE_SLACK: f32 = 0.6;
/// How far a fixed spot may seem to jump between frames, and to creep, as pixels cut it differently.
const SPOT_SLACK: f32 = 0.2;
const SPOT_CREEP: f32 = 0.08;
/// Within so many of its widths, a spot is still on the pixels on which it began.
const SLIDING: f32 = 3.0;
/// Up to this restlessness, a spot has only just failed to be fixed.
const NEARLY_FIXED: f32 = 8.0;
/// The restlessness that passes each round of the choice, and the least variance of a landmark in it.
/// At first, a few faint and sharp objects must not outvote a soft scene.
const ROUNDS: [(f32, f32); 3] = [(8.0, 0.5), (3.0, 0.1), (1.0, 0.0)];

/// Those of the `long` trails that keep their distances, over so many frames of which some are `shown`.
pub(super) fn rigid<'a>(
    long: &[&'a Trail],
    [frames, shown]: [usize; 2],
    fitter: &Fitter,
) -> Vec<&'a Trail> {
    // Each round narrows the choice, so that objects which passed at first lose their pull.
    let mut fixed = long.to_vec();
    let mut unrest = Vec::new();
    for (allowance, least_variance) in ROUNDS {
        let kind = match fixed.len() <= QUORUM {
            true => SceneMotion::Shift,
            false => SceneMotion::Similarity,
        };
        let poses = Warp::accumulated(chain(&fixed, frames, kind, least_variance, fitter).0);
        let inverses: Vec<Warp> = poses.iter().map(Warp::inverse).collect();
        unrest = in_parallel(long, |trail| restlessness(trail, &poses, &inverses));
        let calm = long.iter().zip(&unrest).filter(|own| *own.1 < allowance);
        fixed = calm.map(|own| *own.0).collect();
    }
    // Stars are fixed, and objects among them far from it. Of the spots of a flow, most only just fail.
    // Each counts by its sightings, since any object may pause for a while.
    // Two frames cannot tell the two apart, and are likelier to be of a flow.
    let spots = long.iter().zip(&unrest).filter(|own| is_spot(own.0));
    let count = |range: Range<f32>| {
        let within = spots.clone().filter(|own| range.contains(own.1));
        within.map(|own| own.0.len()).sum::<usize>()
    };
    if shown < 3 || count(1.0..NEARLY_FIXED) > count(0.0..1.0) {
        fixed.retain(|trail| !is_spot(trail));
    }
    fixed
}

/// The stars among the `long` trails, if they keep their distances among themselves and not from those
/// taken as `fixed`. Those are then cloud.
pub(super) fn stars_behind<'a>(
    long: &[&'a Trail],
    fixed: &[&Trail],
    [frames, shown]: [usize; 2],
    fitter: &Fitter,
) -> Option<Vec<&'a Trail>> {
    let spots: Vec<&Trail> = long.iter().copied().filter(|own| is_spot(own)).collect();
    let among_fixed = fixed.iter().filter(|own| is_spot(own)).count();
    if !(QUORUM..long.len()).contains(&spots.len()) || among_fixed >= QUORUM || shown < LASTING {
        return None;
    }
    let stars = rigid(&spots, [frames, shown], fitter);
    let counts = count_by_frame(&stars, frames);
    let are_enough = 2 * counts.iter().filter(|&&count| count >= QUORUM).count() > shown;
    (are_enough && are_unlike(&stars) && !is_formation(&stars, &counts)).then_some(stars)
}

pub(super) fn count_by_frame(trails: &[&Trail], frames: usize) -> Vec<usize> {
    let mut counts = vec![0; frames];
    for seen in trails.iter().copied().flatten() {
        counts[seen.frame] += 1;
    }
    counts
}

/// Whether the landmarks are a few spots that travel together. A handful of stars may drift or shake,
/// but what crosses the frame so is likelier to be objects. `counts` has their number in each frame.
pub(super) fn is_formation(fixed: &[&Trail], counts: &[usize]) -> bool {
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
    // A texture has peaks of both signs. Each trail counts by its length, since a few short ones agree with
    // any motion by chance.
    let share = |holds: fn(&Trail) -> bool| {
        let sightings = fixed.iter().filter(|own| holds(own)).map(|own| own.len());
        sightings.sum::<usize>() as f32 / counts.iter().sum::<usize>() as f32
    };
    let bright = share(|trail| trail[0].landmark.contrast > 0.0);
    let count = tbd_image::median(counts.iter().map(|&count| count as f32));
    let are_spots = bright.max(1.0 - bright) > 0.75 || share(is_spot) == 1.0;
    let are_stars = count >= CONSTELLATION as f32 || (count >= UNLIKE_STARS && are_unlike(fixed));
    are_spots && !are_stars && tbd_image::median(fixed.iter().map(speed)) > DRIFT
}

/// Whether the landmarks have a quorum of soft peaks of each sign, which no objects give.
pub(super) fn is_texture(fixed: &[&Trail]) -> bool {
    let soft = fixed.iter().filter(|own| !is_spot(own));
    let bright = soft
        .clone()
        .filter(|own| own[0].landmark.contrast > 0.0)
        .count();
    bright.min(soft.count() - bright) >= QUORUM
}

/// Whether the contrasts of some landmarks differ as those of stars do.
fn are_unlike(fixed: &[&Trail]) -> bool {
    let contrast =
        |trail: &&Trail| tbd_image::median(trail.iter().map(|seen| seen.landmark.contrast.abs()));
    let (faintest, brightest) = tbd_simd::range(&fixed.iter().map(contrast).collect::<Vec<_>>());
    brightest > UNLIKE * faintest
}

/// Whether a landmark is a spot on a plain background, and no part of a texture.
fn is_spot(trail: &Trail) -> bool {
    2 * trail.iter().filter(|seen| seen.landmark.is_alone).count() >= trail.len()
}

/// How much a landmark moves against the scene, over what a fixed one may. The `poses` lead from the first frame to
/// each, and their `inverses` back.
fn restlessness(trail: &Trail, poses: &[Warp], inverses: &[Warp]) -> f32 {
    let middle = poses[trail[trail.len() / 2].frame];
    let places: Vec<[f64; 2]> = trail
        .iter()
        .map(|seen| middle.apply(inverses[seen.frame].apply(seen.landmark.position.map(f64::from))))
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
    let jitter = near.max(far) / (3.0 * variance + SPOT_SLACK * SPOT_SLACK);
    // A spot that hardly leaves its pixels seems to creep as it slides over their pattern.
    let [first, last] = [0, trail.len() - 1].map(|end| trail[end].landmark);
    if distance(first.position, last.position) < SLIDING * first.size {
        return jitter;
    }
    // Others may be objects in a flow. Those creep apart, where stars only jitter.
    jitter.max(far / (2.0 * near + SPOT_CREEP * SPOT_CREEP))
}
