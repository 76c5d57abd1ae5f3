//! The kinds of sensor. Each owns its preparation, its likelihood and its constants, in a file of its own.

mod camera;
mod radar;

use ndarray::Array2;
use tbd_model::{GaussianSpot, Likelihood, OneCell, Sensor};
use tbd_prep::{PrepSettings, SensorKind};

use crate::plan::Plan;
use crate::{Error, Noise, Polarity, Scale, Settings, Warning};
pub(crate) use camera::Camera;
pub(crate) use radar::Radar;

/// How lively the objects of a trial are taken to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pace {
    Smooth,
    Lively,
    Wild,
}

/// The constants of a kind of sensor.
pub(crate) struct Habits {
    /// The intensity of a one-cell object that gives about one unit of log-likelihood ratio per frame.
    pub(crate) faintest: f64,
    /// The brightest birth over the faintest. Brighter objects are plain in one frame, and are born as they are.
    pub(crate) birth_range: f64,
    /// The chance that an object gives no signal in a frame, beyond what the likelihood allows for.
    pub(crate) dark_probability: f64,
    /// The most that one frame adds to a track's log-odds.
    pub(crate) evidence_ceiling: f64,
    /// The spot widths and paces to try first, and those to try if these find little.
    pub(crate) trials: [&'static [(f64, Pace)]; 2],
}

/// What differs between kinds of sensor.
pub(crate) trait SensorType: Sync {
    fn habits(&self) -> &'static Habits;

    /// Chooses the stages that prepare its frames.
    fn prepare(&self, plan: &Plan, settings: &mut PrepSettings);

    /// The measurement model of its prepared frames.
    fn sensor(&self, plan: &Plan) -> Result<Sensor, Error>;

    /// The comparator's birth threshold, for objects of a `typical` intensity.
    fn birth_threshold(&self, plan: &Plan, typical: f64) -> f64;

    /// What speaks against `frames` being of this kind.
    fn objection(&self, _plan: &Plan, _frames: &[Array2<f32>]) -> Option<Warning> {
        None
    }
}

/// The plan's spot under `likelihood`.
fn with_spot(plan: &Plan, likelihood: impl Likelihood + 'static) -> Result<Sensor, Error> {
    let sensor = if plan.psf_sigma == 0.0 {
        Sensor::new(OneCell, likelihood)
    } else {
        Sensor::new(GaussianSpot::new(plan.psf_sigma, plan.psf_sigma)?, likelihood)
    };
    Ok(sensor.with_model_error(plan.model_error)?)
}

/// Sets the noise and the scale of `plan`, as far as `given` leaves them open.
pub(crate) fn recognise(plan: &mut Plan, given: &Settings, frames: &[Array2<f32>]) {
    if given.noise.is_some() && given.scale.is_some() {
        return;
    }
    let (kind, scale) = tbd_prep::detect_sensor(&frames.iter().map(|frame| frame.view()).collect::<Vec<_>>());
    let stored_as_radar = plan.scale != Scale::Linear;
    if given.noise.is_none()
        && (kind == SensorKind::Radar || stored_as_radar)
        && plan.polarity != Polarity::Dark
    {
        plan.noise = Noise::Rayleigh;
    }
    if given.scale.is_none() && plan.noise == Noise::Rayleigh {
        plan.scale = match scale {
            tbd_prep::Scale::Power => Scale::Power,
            tbd_prep::Scale::Decibels => Scale::Decibels,
            _ => Scale::Linear,
        };
    }
}
