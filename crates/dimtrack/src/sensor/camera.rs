//! Cameras: objects add light to a background, under noise that is made white and Gaussian.

use tbd_model::{AdditiveGaussian, Frame, Sensor};
use tbd_prep::{PrepSettings, SensorKind};

use super::Pace::{Lively, Smooth, Wild};
use super::{Habits, SensorType, floor, with_spot};
use crate::plan::{Plan, RARE_SWITCHES};
use crate::{Background, Error, Polarity};

pub(crate) struct Camera;

impl SensorType for Camera {
    fn habits(&self) -> &'static Habits {
        &Habits {
            faintest: 1.25,
            deeper: 1.0,
            birth_range: 6.0,
            dark_probability: 0.01,
            // A glint or a cosmic ray must not make a track on its own.
            evidence_ceiling: 10.0,
            switch_rate: RARE_SWITCHES,
            is_shown_prepared: false,
            trials: [
                &[(1.3, Smooth), (1.3, Lively)],
                &[(1.3, Wild), (3.0, Smooth), (0.0, Smooth)],
            ],
            estimated: &["polarity"],
        }
    }

    fn prepare(&self, plan: &Plan, settings: &mut PrepSettings) {
        settings.sensor = SensorKind::Camera;
        settings.dark = plan.polarity == Polarity::Dark;
        settings.register = plan.register;
        settings.spatial = plan.background == Background::Spatial;
    }

    fn sensor(&self, plan: &Plan) -> Result<Sensor, Error> {
        Ok(with_spot(plan, AdditiveGaussian)?.with_heavy_tails())
    }

    fn faintest(&self, plan: &Plan, frames: &[Frame]) -> Result<f64, Error> {
        floor::faintest(plan, frames)
    }

    fn birth_threshold(&self, _plan: &Plan, _typical: f64) -> f64 {
        3.0
    }
}
