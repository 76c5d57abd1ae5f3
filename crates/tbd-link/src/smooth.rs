//! Positions from all frames of a track, by a filter in each direction (Fraser and Potter, 1969).

use tbd_model::Warp;
use tbd_simd::vector::*;
use tbd_simd::vector_kernel;

use crate::Scan;
use crate::motion::{Filter, MODES, Prior};

/// A measured position.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fix {
    /// Its x and y.
    pub position: [f32; 2],
    /// The variance of each.
    pub variance: f32,
}

impl Fix {
    /// A position whose x and y have this variance.
    pub fn new(position: [f32; 2], variance: f32) -> Self {
        Self { position, variance }
    }
}

/// An object in one frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct State {
    /// Its x and y.
    pub position: [f32; 2],
    /// The variance of each.
    pub variance: f32,
    /// Its steady motion against the scene, in pixels per frame. Diffusion adds nothing to it.
    pub velocity: [f32; 2],
}

/// The belief in each frame before that frame's fix is taken in, and after. Each of the `frames` has
/// its fix, and the step and the warp that lead to it.
fn sweep(
    frames: impl Iterator<Item = (Option<Fix>, f32, Warp)>,
    prior: &Prior,
) -> Vec<[Option<Filter>; 2]> {
    let mut filter: Option<Filter> = None;
    let beliefs = frames.map(|(fix, step, warp)| {
        filter
            .iter_mut()
            .for_each(|own| own.predict(step, &warp, prior));
        let predicted = filter.clone();
        match (&mut filter, fix) {
            (Some(filter), Some(fix)) => filter.update(fix.position, fix.variance),
            (None, Some(fix)) => filter = Some(Filter::new(fix.position, fix.variance, prior)),
            (_, None) => {}
        }
        [predicted, filter.clone()]
    });
    beliefs.collect()
}

vector_kernel! {
    /// The product of the belief from the frames up to one and the belief from those after it.
    fn combine(simd, earlier: &Filter, later: &Filter) -> State {
        let [mut total, mut across, mut down, mut squares] = [f32x16::splat(simd, 0.0); 4];
        let origin = earlier.position();
        // The later frames have not seen this one, so their rarest mode may be the only one that fits it.
        let others = later.modes.load(simd);
        let other_shares = f32x16::from_slice(simd, &later.shares);
        for mode in (0..MODES).filter(|&mode| earlier.shares[mode] > 1e-4) {
            let place = earlier.modes.position.map(|own| own[mode]);
            let variance = earlier.modes.xx[mode];
            let weights = other_shares * earlier.shares[mode] * others.densities(place, variance).max(1e-25);
            let mut both = others;
            both.update(place, variance);
            let dx = both.position[0] - origin[0];
            let dy = both.position[1] - origin[1];
            total += weights;
            across += weights * dx;
            down += weights * dy;
            squares += weights * (both.xx + (dx * dx + dy * dy) * 0.5);
        }
        let total = lane_sum(total);
        let [dx, dy] = [lane_sum(across) / total, lane_sum(down) / total];
        State {
            position: [origin[0] + dx, origin[1] + dy],
            variance: (lane_sum(squares) / total - 0.5 * (dx * dx + dy * dy)).max(0.0),
            velocity: [0.0; 2],
        }
    }
}

/// The mean of the two directions' velocities, each weighted by its precision.
fn velocity(forward: Option<&Filter>, backward: Option<&Filter>) -> [f32; 2] {
    let mut total = f32::MIN_POSITIVE;
    let mut sums = [0.0; 2];
    for (filter, sign) in [(forward, 1.0), (backward, -1.0)] {
        // A filter that has had one position has no velocity, and no doubt of it either.
        let variance = filter.map_or(0.0, |own| own.mean().vv);
        if let Some(filter) = filter.filter(|_| variance > 0.0) {
            let weight = 1.0 / variance;
            let own = filter.steady_velocity();
            total += weight;
            sums = [0, 1].map(|axis| sums[axis] + sign * weight * own[axis]);
        }
    }
    sums.map(|sum| sum / total)
}

/// One state for each of the `fixes`, which start at the first of the `scans`.
pub(crate) fn smooth(fixes: &[Option<Fix>], scans: &[Scan], prior: &Prior) -> Vec<State> {
    let count = fixes.len().min(scans.len());
    let onwards = (0..count).map(|frame| (fixes[frame], scans[frame].step, scans[frame].warp));
    let backwards = (0..count).rev().map(|frame| {
        let next = &scans[(frame + 1).min(count - 1)];
        (fixes[frame], next.step, next.warp.inverse())
    });
    let forward = sweep(onwards, prior);
    let backward = sweep(backwards, prior);
    let both = forward.iter().zip(backward.iter().rev());
    both.map(|([_, earlier], [later, from_here])| {
        let place = match (earlier, later) {
            (Some(earlier), Some(later)) => combine(earlier, later),
            (Some(only), None) | (None, Some(only)) => State {
                position: only.position(),
                variance: only.mean().xx,
                velocity: [0.0; 2],
            },
            (None, None) => State::default(),
        };
        State {
            velocity: velocity(earlier.as_ref(), from_here.as_ref()),
            ..place
        }
    })
    .collect()
}
