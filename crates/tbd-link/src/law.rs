//! Normal laws of position and velocity, one in each lane of a vector. Both axes share one covariance.

use std::f32::consts::TAU;

use tbd_simd::LANES;
use tbd_simd::vector::*;

/// A density has fallen to nothing at this exponent.
const NEGLIGIBLE: f32 = 40.0;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gaussian<T> {
    pub(crate) position: [T; 2],
    pub(crate) velocity: [T; 2],
    /// The variance of a coordinate, its covariance with its velocity, and the variance of that.
    pub(crate) xx: T,
    pub(crate) xv: T,
    pub(crate) vv: T,
}

pub(crate) type Laws<S> = Gaussian<f32x16<S>>;

impl<T: Copy> Gaussian<T> {
    #[inline(always)]
    fn map<U>(&self, change: impl Fn(T) -> U) -> Gaussian<U> {
        Gaussian {
            position: [change(self.position[0]), change(self.position[1])],
            velocity: [change(self.velocity[0]), change(self.velocity[1])],
            xx: change(self.xx),
            xv: change(self.xv),
            vv: change(self.vv),
        }
    }
}

impl Gaussian<[f32; LANES]> {
    #[inline(always)]
    pub(crate) fn load<S: Simd>(&self, simd: S) -> Laws<S> {
        self.map(
            #[inline(always)]
            |own| f32x16::from_slice(simd, &own),
        )
    }
}

impl<S: Simd> Laws<S> {
    #[inline(always)]
    pub(crate) fn store(&self) -> Gaussian<[f32; LANES]> {
        self.map(
            #[inline(always)]
            |own| own.into(),
        )
    }

    /// What each law's offset from `mean` adds to xx, xv and vv.
    #[inline(always)]
    fn spreads(&self, mean: &Gaussian<f32>) -> [f32x16<S>; 3] {
        let dx = self.position[0] - mean.position[0];
        let dy = self.position[1] - mean.position[1];
        let du = self.velocity[0] - mean.velocity[0];
        let dv = self.velocity[1] - mean.velocity[1];
        [
            (dx * dx + dy * dy) * 0.5,
            (dx * du + dy * dv) * 0.5,
            (du * du + dv * dv) * 0.5,
        ]
    }

    /// The law with the mean and covariance of their mixture, whose `weights` sum to 1.
    #[inline(always)]
    pub(crate) fn merged(&self, weights: f32x16<S>) -> Gaussian<f32> {
        let mut all = Gaussian::default();
        for axis in 0..2 {
            all.position[axis] = lane_sum(weights * self.position[axis]);
            all.velocity[axis] = lane_sum(weights * self.velocity[axis]);
        }
        let [xx, xv, vv] = self.spreads(&all);
        all.xx = lane_sum(weights * (self.xx + xx));
        all.xv = lane_sum(weights * (self.xv + xv));
        all.vv = lane_sum(weights * (self.vv + vv));
        all
    }

    /// Merges each law, with the weight `kept`, with one `other`.
    #[inline(always)]
    pub(crate) fn blend(&mut self, kept: f32x16<S>, other: &Gaussian<f32>) {
        let rest = -kept + 1.0;
        let [xx, xv, vv] = self.spreads(other);
        self.xx = kept * (self.xx + rest * xx) + rest * other.xx;
        self.xv = kept * (self.xv + rest * xv) + rest * other.xv;
        self.vv = kept * (self.vv + rest * vv) + rest * other.vv;
        for axis in 0..2 {
            self.position[axis] += rest * (-self.position[axis] + other.position[axis]);
            self.velocity[axis] += rest * (-self.velocity[axis] + other.velocity[axis]);
        }
    }

    /// The densities of a measured `place` whose own error has this variance.
    #[inline(always)]
    pub(crate) fn densities(&self, place: [f32; 2], variance: f32) -> f32x16<S> {
        let dx = self.position[0] - place[0];
        let dy = self.position[1] - place[1];
        let precisions = f32x16::splat(dx.simd, 1.0) / (self.xx + variance);
        let exponents = (dx * dx + dy * dy) * precisions * 0.5;
        let densities = exps(-exponents.min(NEGLIGIBLE)) * precisions * TAU.recip();
        exponents
            .simd_gt(NEGLIGIBLE)
            .select(f32x16::splat(dx.simd, 0.0), densities)
    }

    #[inline(always)]
    pub(crate) fn update(&mut self, place: [f32; 2], variance: f32) {
        let precisions = f32x16::splat(self.xx.simd, 1.0) / (self.xx + variance);
        for (axis, measured) in place.into_iter().enumerate() {
            let innovations = (-self.position[axis] + measured) * precisions;
            self.position[axis] += self.xx * innovations;
            self.velocity[axis] += self.xv * innovations;
        }
        self.vv = (self.vv - self.xv * self.xv * precisions).max(0.0);
        self.xv *= precisions * variance;
        self.xx *= precisions * variance;
    }
}
