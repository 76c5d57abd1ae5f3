//! Putting a bright object's cloud where a fit to the frame puts it.
//!
//! The likelihood of a bright spot is too sharp for particles, and is blunted by the allowance for
//! model error.

use rfs_core::StatesMut;
use tbd_model::SpotFit;

use crate::gaussian::Gaussian;

/// From this signal-to-noise ratio on, the likelihood of a position is as good as Gaussian.
const BRIGHT: f32 = 10.0;
/// A longer spot is a trail or a pair, along which a round one fits anywhere.
const ROUND: f32 = 0.15;
/// The share by which a bright object's intensity may change in a frame, whatever the model says.
const FLICKER: f32 = 0.15;

/// A linear map of a cloud along one axis.
#[derive(Clone, Copy, Debug)]
struct Stretch {
    from: f32,
    to: f32,
    scale: f32,
    /// The change of velocity that goes with a unit change of position.
    pull: f32,
}

/// The map from a weighed cloud to the product of its prediction and a fit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pin {
    axes: [Stretch; 2],
    brightening: f32,
}

impl Pin {
    /// A first step that is off the middle shows a spot as fainter and longer than it is.
    pub(crate) fn may_suit(first: &SpotFit) -> bool {
        first.snr > 0.8 * BRIGHT
    }

    pub(crate) fn suits(fit: &SpotFit) -> bool {
        fit.snr > BRIGHT && fit.elongation < ROUND
    }

    /// Only an object that is `alone` takes the fit's intensity, since neighbours can trade light.
    pub(crate) fn new(
        predicted: &Gaussian,
        weighed: &Gaussian,
        fit: &SpotFit,
        alone: bool,
    ) -> Self {
        let axes = [0, 1].map(|axis| {
            let surprise = fit.position[axis] - predicted.mean[axis] as f32;
            // A prediction that missed by more than two σ was too sure of itself.
            let doubt = (predicted.covariance[axis][axis] as f32).max(0.25 * surprise * surprise);
            let gain = doubt / (doubt + fit.variances[axis]).max(1e-12);
            let variance = (weighed.covariance[axis][axis] as f32).max(1e-12);
            Stretch {
                from: weighed.mean[axis] as f32,
                to: predicted.mean[axis] as f32 + gain * surprise,
                scale: (gain * fit.variances[axis] / variance).sqrt().min(2.0),
                pull: (weighed.covariance[axis][axis + 2] as f32 / variance).clamp(0.0, 1.0),
            }
        });
        let gain = FLICKER * FLICKER / (FLICKER * FLICKER + fit.snr.powi(-2));
        let ratio = (fit.intensity / (weighed.intensity() as f32).max(1e-12)).clamp(0.5, 2.0);
        Self {
            axes,
            brightening: if alone { ratio.powf(gain) } else { 1.0 },
        }
    }

    pub(crate) fn apply(&self, states: StatesMut<'_>) {
        for ((positions, velocities), own) in [(states.x, states.vx), (states.y, states.vy)]
            .into_iter()
            .zip(self.axes)
        {
            for (position, velocity) in positions.iter_mut().zip(velocities) {
                let moved = own.to + own.scale * (*position - own.from);
                *velocity += own.pull * (moved - *position);
                *position = moved;
            }
        }
        tbd_simd::scale(states.intensity, self.brightening);
    }
}
