//! Radar and sonar: objects add power to amplitudes.

use std::f64::consts::TAU;

use ndarray::Array2;
use rfs_core::Estimate;
use tbd_model::{Frame, Likelihood, Model, Sensor, Swerling1, Tempered};
use tbd_prep::{PrepSettings, SensorKind};

use super::Pace::{Lively, Smooth, Wild};
use super::{Habits, SensorType, returns, with_spot};
use crate::plan::{Plan, three_digits};
use crate::{Error, Fluctuation, Scale, Warning};

pub(crate) struct Radar;

/// A spot of up to this many times the area that shares its noise is the image of a point.
const POINT: f64 = 2.0;

fn tempered(plan: &Plan, likelihood: impl Likelihood + 'static) -> Result<Sensor, Error> {
    if plan.sharing() <= 1.0 || plan.psf_sigma == 0.0 {
        return with_spot(plan, likelihood);
    }
    let sensor = with_spot(plan, Tempered::new(likelihood, plan.sharing())?)?;
    let is_point = TAU * plan.psf_sigma.powi(2) < POINT * plan.shared_cells;
    match is_point && plan.parts.spot().is_none() {
        true => {
            Ok(sensor
                .with_taper(plan.sharing() * peak_weight(plan.psf_sigma, plan.shared_cells))?)
        }
        false => Ok(sensor),
    }
}

/// The weight of the cell at a spot's peak, if those around it have weights in proportion to their response
/// h. With it, a faint echo's summed ratio has the variance of a true log-likelihood ratio: it is Σ h³ over
/// Σ h² R h², where R is the correlation of the powers of two cells.
fn peak_weight(width: f64, shared_cells: f64) -> f64 {
    let bell = |offset: f64, variance: f64| (-0.5 * offset * offset / variance).exp();
    let reach = (3.0 * width).ceil() as i32;
    // Along one axis, for a spot that is a quarter of a cell off the middle of one, as is usual.
    let cells =
        (-reach..=reach).map(|cell| (f64::from(cell), bell(f64::from(cell) - 0.25, width * width)));
    let signal: f64 = cells.clone().map(|(_, height)| height.powi(3)).sum();
    let pairs = cells
        .clone()
        .flat_map(|a| cells.clone().map(move |b| (a.0 - b.0, a.1 * b.1)));
    let variance: f64 = pairs
        .map(|(lag, heights)| heights * heights * bell(lag, shared_cells / TAU))
        .sum();
    (signal / variance).powi(2)
}

impl SensorType for Radar {
    fn habits(&self) -> &'static Habits {
        &Habits {
            faintest: 2.5,
            deeper: 0.6,
            birth_range: 10.0,
            // A fluctuating return is dark and bright by its own law.
            dark_probability: 0.0,
            evidence_ceiling: f64::INFINITY,
            switch_rate: 0.0,
            // The floor spans orders of magnitude, so raw frames show only the nearest ranges.
            is_shown_prepared: true,
            trials: [
                &[(0.9, Smooth), (0.0, Smooth), (0.9, Lively)],
                &[(0.0, Lively), (0.9, Wild), (2.0, Smooth)],
            ],
            estimated: &["fluctuation", "channels", "shared_cells", "shared_frames"],
        }
    }

    fn prepare(&self, _plan: &Plan, settings: &mut PrepSettings) {
        settings.sensor = SensorKind::Radar;
    }

    fn sensor(&self, plan: &Plan) -> Result<Sensor, Error> {
        let sensor = match (plan.fluctuation, plan.channels) {
            (Fluctuation::Swerling1, 1) => tempered(plan, Swerling1)?,
            (fluctuation, channels) => tempered(plan, returns::echo(fluctuation, channels)?)?,
        };
        if !plan.paper {
            return Ok(sensor);
        }
        Ok(sensor.with_saturation(Model::paper_saturation(plan.min_intensity))?)
    }

    fn measure_noise(&self, plan: &mut Plan, frames: &[Frame]) {
        plan.channels = returns::channels(frames);
        plan.shared_cells = three_digits(returns::shared_cells(frames));
        plan.shared_frames = three_digits(returns::shared_frames(frames));
    }

    fn measure_signal(
        &self,
        plan: &mut Plan,
        frames: &[Frame],
        tracks: &[&[Estimate]],
    ) -> Result<(), Error> {
        plan.fluctuation = returns::fluctuation(plan, frames, tracks)?;
        Ok(())
    }

    /// The floor differs from cell to cell, and the objects with it.
    fn units(&self, plan: &Plan, frames: &[Array2<f32>], _level: f32) -> Array2<f32> {
        let power = |stored: f32| match plan.scale {
            Scale::Linear => stored * stored,
            Scale::Power => stored,
            Scale::Decibels => 10f32.powf(stored * plan.decibel_step as f32 / 10.0),
        };
        // The median of the mean power of N channels is about N / (N − 0.31) below the mean.
        let to_variance = 0.5 / (1.0 - 0.31 / plan.channels as f32);
        Array2::from_shape_fn(frames[0].dim(), |cell| {
            let mut powers: Vec<f32> = frames.iter().map(|frame| power(frame[cell])).collect();
            (to_variance
                * *powers
                    .select_nth_unstable_by(frames.len() / 2, f32::total_cmp)
                    .1)
                .sqrt()
        })
    }

    fn birth_threshold(&self, plan: &Plan, typical: f64) -> f64 {
        if plan.psf_sigma == 0.0 {
            1.5 * (typical + 1.0).sqrt().min(3.0)
        } else {
            4.5
        }
    }

    fn objection(&self, plan: &Plan, frames: &[Array2<f32>]) -> Option<Warning> {
        let negative = frames.iter().take(2).flatten().any(|&value| value < 0.0);
        (negative && plan.scale != Scale::Decibels).then_some(Warning::NegativeAmplitudes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weight_of_a_wide_spot_is_that_of_the_integrals() {
        // With a correlation as wide as the spot, the two are σ √(2π / 3) and π σ² / √2 along an axis.
        let width = 3.0;
        let expected = 4.0 / (3.0 * std::f64::consts::PI * width * width);
        assert!((peak_weight(width, TAU * width * width) / expected - 1.0).abs() < 1e-3);
    }
}
