//! An interacting multiple model filter (Blom and Bar-Shalom, 1988) over a ladder of motions.
//!
//! In each mode, x′ = x + v′ dt + e and v′ = ρ v + w. Both axes share one covariance.

use std::f32::consts::TAU;

use tbd_model::Warp;
use tbd_simd::vector::*;
use tbd_simd::{LANES, larger, ln, select, vector_kernel};

use crate::law::{Gaussian, Laws};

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

/// The ladder with one mode in each lane: 1 where it runs, and the variances of w and of e.
const COLUMNS: [[f32; LANES]; 3] = {
    let mut columns = [[1.0; LANES]; 3];
    let mut lane = 0;
    while lane < MODES {
        let Mode { runs, push, jitter } = LADDER[lane];
        columns[0][lane] = if runs { 1.0 } else { 0.0 };
        columns[1][lane] = push * push;
        columns[2][lane] = jitter * jitter;
        lane += 1;
    }
    columns
};

/// The probability of each mode, and 0 in the lanes beyond the last.
pub(crate) type Shares = [f32; LANES];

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
    pub(crate) modes: Gaussian<[f32; LANES]>,
    pub(crate) shares: Shares,
    /// How many positions it has had.
    updates: usize,
    /// Whether the modes are to be mixed before the next prediction. In a gap, each keeps to itself.
    fresh: bool,
}

impl Filter {
    pub(crate) fn new(position: [f32; 2], variance: f32, prior: &Prior) -> Self {
        Self {
            modes: Gaussian {
                position: position.map(|own| [own; LANES]),
                xx: [variance; LANES],
                ..Gaussian::default()
            },
            shares: prior.first,
            updates: 1,
            fresh: false,
        }
    }

    pub(crate) fn mean(&self) -> Gaussian<f32> {
        mean(self)
    }

    /// The position of the [`mean`](Self::mean), which costs far less.
    pub(crate) fn position(&self) -> [f32; 2] {
        position(self)
    }

    /// The velocity that lasts, to which the diffusing modes add nothing.
    pub(crate) fn steady_velocity(&self) -> [f32; 2] {
        self.modes.velocity.map(|own| {
            (DIFFUSING..MODES)
                .map(|mode| self.shares[mode] * own[mode])
                .sum()
        })
    }

    /// Moves on by `step` frame intervals, in which the scene has moved by `warp`.
    pub(crate) fn predict(&mut self, step: f32, warp: &Warp, prior: &Prior) {
        // The mode of the first step only tells its size.
        let switch =
            std::mem::take(&mut self.fresh).then_some(if self.updates == 2 { 1.0 } else { SWITCH });
        predict(self, switch, step.max(1e-3), warp, prior);
    }

    /// The density of a measured `place` whose own error has this variance.
    pub(crate) fn density(&self, place: [f32; 2], variance: f32) -> f32 {
        density(self, place, variance)
    }

    /// How far from `centre` the density may be above `least`.
    pub(crate) fn reach(&self, centre: [f32; 2], variance: f32, least: f32) -> f32 {
        reach(self, centre, variance, least)
    }

    pub(crate) fn update(&mut self, place: [f32; 2], variance: f32) {
        update(self, place, variance);
        self.updates += 1;
        self.fresh = true;
    }
}

/// Lets the share `switch` of each mode draw its mode anew, and returns the new shares.
#[inline(always)]
fn mix<S: Simd>(laws: &mut Laws<S>, shares: f32x16<S>, switch: f32, usual: f32x16<S>) -> f32x16<S> {
    let mean = laws.merged(shares);
    let stays = shares * (1.0 - switch);
    let shares = stays + usual * switch;
    laws.blend(stays / shares.max(f32::MIN_POSITIVE), &mean);
    shares
}

vector_kernel! {
    fn mean(simd, filter: &Filter) -> Gaussian<f32> {
        filter.modes.load(simd).merged(f32x16::from_slice(simd, &filter.shares))
    }

    fn position(simd, filter: &Filter) -> [f32; 2] {
        let shares = f32x16::from_slice(simd, &filter.shares);
        let [x, y] = filter.modes.load(simd).position;
        [lane_sum(shares * x), lane_sum(shares * y)]
    }

    fn predict(simd, filter: &mut Filter, switch: Option<f32>, step: f32, warp: &Warp, prior: &Prior) {
        let mut laws = filter.modes.load(simd);
        if let Some(switch) = switch {
            let shares = f32x16::from_slice(simd, &filter.shares);
            filter.shares = mix(&mut laws, shares, switch, f32x16::from_slice(simd, &prior.later)).into();
        }
        let runs = f32x16::from_slice(simd, &COLUMNS[0]);
        let push = f32x16::from_slice(simd, &COLUMNS[1]);
        let jitter = f32x16::from_slice(simd, &COLUMNS[2]);
        laws.vv = runs.simd_gt(0.0).select(laws.vv + push * step, push * step.recip());
        laws.xv *= runs;
        for axis in 0..2 {
            laws.velocity[axis] *= runs;
            laws.position[axis] += laws.velocity[axis] * step;
        }
        laws.xx += (laws.xv * 2.0 + laws.vv * step + jitter) * step;
        laws.xv += laws.vv * step;
        if *warp != Warp::default() {
            let [across, down, depth] = warp.matrix().map(|row| row.map(|entry| entry as f32));
            let [x, y] = laws.position;
            let depths = x * depth[0] + y * depth[1] + depth[2];
            laws.position[0] = (x * across[0] + y * across[1] + across[2]) / depths;
            laws.position[1] = (x * down[0] + y * down[1] + down[2]) / depths;
        }
        filter.modes = laws.store();
    }

    fn density(simd, filter: &Filter, place: [f32; 2], variance: f32) -> f32 {
        let shares = f32x16::from_slice(simd, &filter.shares);
        lane_sum(shares * filter.modes.load(simd).densities(place, variance))
    }

    fn reach(simd, filter: &Filter, centre: [f32; 2], variance: f32, least: f32) -> f32 {
        let Gaussian { position: [x, y], xx, .. } = &filter.modes;
        let mut reaches = [0.0; LANES];
        for mode in 0..LANES {
            let spread = xx[mode] + variance;
            let excess = ln(larger(filter.shares[mode] / (TAU * spread * least), 1.0));
            let offset = tbd_simd::hypot(x[mode] - centre[0], y[mode] - centre[1]);
            reaches[mode] = select(excess > 0.0, offset + (2.0 * spread * excess).sqrt(), 0.0);
        }
        f32x16::from_slice(simd, &reaches).reduce_max()
    }

    fn update(simd, filter: &mut Filter, place: [f32; 2], variance: f32) {
        let mut laws = filter.modes.load(simd);
        let weights = f32x16::from_slice(simd, &filter.shares) * laws.densities(place, variance);
        let total = lane_sum(weights);
        if total > 1e-25 {
            filter.shares = (weights / total).into();
        }
        laws.update(place, variance);
        filter.modes = laws.store();
    }
}
