//! An interacting multiple model filter (Blom and Bar-Shalom, 1988) over a ladder of motions.
//!
//! In each mode, x′ = x + v′ dt + e and v′ = ρ v + w. Both axes share one covariance.

use std::f32::consts::TAU;

use tbd_model::Warp;
use tbd_simd::{exp, larger, ln, select, smaller};

/// One way of moving. Its noises are standard deviations along an axis, in pixels and frames.
#[derive(Clone, Copy)]
struct Mode {
    /// Whether ρ is 1 and not 0. A diffusing object's velocity is then its latest step, from which a
    /// run can start.
    runs: bool,
    /// Of w, and of e.
    push: f32,
    jitter: f32,
}

const fn diffusion(step: f32) -> Mode {
    Mode {
        runs: false,
        push: step,
        jitter: 0.0,
    }
}

const fn run(push: f32, jitter: f32) -> Mode {
    Mode {
        runs: true,
        push,
        jitter,
    }
}

/// The rungs are about 2.5 times apart, so that a motion between two loses under 0.25 of
/// log-likelihood a frame.
const LADDER: [Mode; MODES] = [
    diffusion(0.1),
    diffusion(0.3),
    diffusion(0.8),
    diffusion(2.0),
    diffusion(5.0),
    diffusion(12.0),
    run(0.005, 0.04),
    run(0.03, 0.02),
    run(0.06, 0.1),
    run(0.2, 0.25),
    run(0.7, 0.7),
    run(2.5, 2.0),
];
pub(crate) const MODES: usize = 12;
/// The modes from 0 up to this one have no velocity of their own.
pub(crate) const DIFFUSING: usize = 6;
/// The chance per frame that an object draws its mode anew.
const SWITCH: f32 = 0.05;

/// A density has fallen to nothing at this exponent.
const NEGLIGIBLE: f32 = 40.0;

/// The probability of each mode.
pub(crate) type Shares = [f32; MODES];

/// A normal law of position and velocity.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gaussian {
    pub(crate) position: [f32; 2],
    pub(crate) velocity: [f32; 2],
    /// The variance of a coordinate, its covariance with its velocity, and the variance of that.
    pub(crate) xx: f32,
    xv: f32,
    pub(crate) vv: f32,
}

impl Gaussian {
    /// The law with the mean and covariance of a mixture, whose weights sum to 1.
    fn merged(parts: impl Iterator<Item = (f32, Self)> + Clone) -> Self {
        let mut all = Self::default();
        for (weight, part) in parts.clone() {
            for axis in 0..2 {
                all.position[axis] += weight * part.position[axis];
                all.velocity[axis] += weight * part.velocity[axis];
            }
        }
        for (weight, part) in parts {
            let [dx, dy] = [0, 1].map(|axis| part.position[axis] - all.position[axis]);
            let [du, dv] = [0, 1].map(|axis| part.velocity[axis] - all.velocity[axis]);
            all.xx += weight * (part.xx + 0.5 * (dx * dx + dy * dy));
            all.xv += weight * (part.xv + 0.5 * (dx * du + dy * dv));
            all.vv += weight * (part.vv + 0.5 * (du * du + dv * dv));
        }
        all
    }

    fn predict(&mut self, mode: Mode, step: f32) {
        if mode.runs {
            self.vv += mode.push * mode.push * step;
        } else {
            self.velocity = [0.0; 2];
            self.xv = 0.0;
            self.vv = mode.push * mode.push / step;
        }
        for axis in 0..2 {
            self.position[axis] += step * self.velocity[axis];
        }
        self.xx += step * (2.0 * self.xv + step * self.vv + mode.jitter * mode.jitter);
        self.xv += step * self.vv;
    }

    /// The density of a measured `place` whose own error has this variance.
    #[inline(always)]
    pub(crate) fn density(&self, place: [f32; 2], variance: f32) -> f32 {
        let [dx, dy] = [0, 1].map(|axis| place[axis] - self.position[axis]);
        let innovation_variance = self.xx + variance;
        let exponent = 0.5 * (dx * dx + dy * dy) / innovation_variance;
        let density = exp(-smaller(exponent, NEGLIGIBLE)) / (TAU * innovation_variance);
        select(exponent > NEGLIGIBLE, 0.0, density)
    }

    pub(crate) fn update(&mut self, place: [f32; 2], variance: f32) {
        let innovation_variance = self.xx + variance;
        for (axis, measured) in place.into_iter().enumerate() {
            let innovation = (measured - self.position[axis]) / innovation_variance;
            self.position[axis] += self.xx * innovation;
            self.velocity[axis] += self.xv * innovation;
        }
        self.vv = (self.vv - self.xv * self.xv / innovation_variance).max(0.0);
        self.xv *= variance / innovation_variance;
        self.xx *= variance / innovation_variance;
    }
}

/// How the objects of a recording move.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prior {
    /// Of the first step, when no velocity is known. Only diffusing modes have a share.
    pub(crate) first: Shares,
    pub(crate) later: Shares,
}

/// The belief about one object.
#[derive(Clone, Debug)]
pub(crate) struct Filter {
    pub(crate) modes: [Gaussian; MODES],
    pub(crate) shares: Shares,
    /// How many positions it has had.
    updates: usize,
    /// Whether the modes are to be mixed before the next prediction. In a gap, each keeps to itself.
    fresh: bool,
}

impl Filter {
    pub(crate) fn new(position: [f32; 2], variance: f32, prior: &Prior) -> Self {
        let start = Gaussian {
            position,
            xx: variance,
            ..Gaussian::default()
        };
        Self {
            modes: [start; MODES],
            shares: prior.first,
            updates: 1,
            fresh: false,
        }
    }

    pub(crate) fn mean(&self) -> Gaussian {
        Gaussian::merged(self.shares.into_iter().zip(self.modes))
    }

    /// The velocity that lasts, to which the diffusing modes add nothing.
    pub(crate) fn steady_velocity(&self) -> [f32; 2] {
        let running = self.shares.iter().zip(&self.modes).skip(DIFFUSING);
        [0, 1].map(|axis| {
            let parts = running.clone();
            parts.map(|(share, mode)| share * mode.velocity[axis]).sum()
        })
    }

    /// Moves on by `step` frame intervals, in which the scene has moved by `warp`.
    pub(crate) fn predict(&mut self, step: f32, warp: &Warp, prior: &Prior) {
        if std::mem::take(&mut self.fresh) {
            // The mode of the first step only tells its size.
            self.mix(if self.updates == 2 { 1.0 } else { SWITCH }, prior);
        }
        let still = *warp == Warp::default();
        for (law, mode) in self.modes.iter_mut().zip(LADDER) {
            law.predict(mode, step.max(1e-3));
            if !still {
                law.position = warp.moved(law.position);
            }
        }
    }

    fn mix(&mut self, switch: f32, prior: &Prior) {
        let mean = self.mean();
        for ((law, share), usual) in self.modes.iter_mut().zip(&mut self.shares).zip(prior.later) {
            let stays = (1.0 - switch) * *share;
            *share = stays + switch * usual;
            let kept = stays / *share;
            *law = Gaussian::merged([(kept, *law), (1.0 - kept, mean)].into_iter());
        }
    }

    /// The density of a measured `place` whose own error has this variance.
    pub(crate) fn density(&self, place: [f32; 2], variance: f32) -> f32 {
        // All are worked out before any is added, so that they share vectors.
        let parts: Shares = std::array::from_fn(|mode| {
            self.shares[mode] * self.modes[mode].density(place, variance)
        });
        parts.iter().sum()
    }

    /// How far from `centre` the density may be above `least`.
    pub(crate) fn reach(&self, centre: [f32; 2], variance: f32, least: f32) -> f32 {
        let reaches: Shares = std::array::from_fn(|mode| {
            let law = &self.modes[mode];
            let spread = law.xx + variance;
            let excess = ln(larger(self.shares[mode] / (TAU * spread * least), 1.0));
            let [dx, dy] = [0, 1].map(|axis| law.position[axis] - centre[axis]);
            let reach = (dx * dx + dy * dy).sqrt() + (2.0 * spread * excess).sqrt();
            select(excess > 0.0, reach, 0.0)
        });
        reaches.into_iter().fold(0.0, f32::max)
    }

    pub(crate) fn update(&mut self, place: [f32; 2], variance: f32) {
        let total = self.density(place, variance);
        for (law, share) in self.modes.iter_mut().zip(&mut self.shares) {
            if total > 1e-25 {
                *share *= law.density(place, variance) / total;
            }
            law.update(place, variance);
        }
        self.updates += 1;
        self.fresh = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_random_walk_settles_on_the_variance_of_its_riccati_equation() {
        let mut law = Gaussian::default();
        for _ in 0..50 {
            law.predict(diffusion(0.8), 1.0);
            law.update([0.0; 2], 0.5);
        }
        let [step, error] = [0.64f32, 0.5];
        let expected = 0.5 * ((step * step + 4.0 * step * error).sqrt() - step);
        assert!((law.xx - expected).abs() < 1e-5);
    }
}
