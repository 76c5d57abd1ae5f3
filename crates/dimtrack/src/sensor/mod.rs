//! The kinds of sensor. Each owns its preparation, its likelihood and its constants, in a file of
//! its own.

mod camera;
mod floor;
mod model;
mod radar;
mod returns;

use ndarray::{Array2, ArrayView2};
use rfs_core::Estimate;
use tbd_model::{Frame, GaussianSpot, Likelihood, OneCell, RingedSpot, Sensor};
use tbd_prep::{PrepSettings, SensorKind};

use crate::plan::{Plan, three_digits};
use crate::{Background, Error, Noise, Polarity, Scale, Settings, Warning};
use camera::Camera;
use radar::Radar;

/// How lively the objects of a trial are taken to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pace {
    Smooth,
    Lively,
    Wild,
}

/// The constants of a kind of sensor.
pub(crate) struct Habits {
    /// The intensity of a one-cell object that gives about one unit of log-likelihood ratio per
    /// frame.
    pub(crate) faintest: f64,
    /// The factor on that where the trials show nothing brighter. Beside strong echoes, so faint a floor
    /// would give their sidelobes tracks.
    pub(crate) deeper: f64,
    /// The brightest birth over the faintest. Brighter objects are plain in one frame, and are born
    /// as they are.
    pub(crate) birth_range: f64,
    /// The chance that an object gives no signal in a frame, beyond what the likelihood allows for.
    pub(crate) dark_probability: f64,
    /// The most that one frame adds to a track's log-odds.
    pub(crate) evidence_ceiling: f64,
    /// The rate of switches between kinds of motion, unless the tracks show a higher one.
    pub(crate) switch_rate: f64,
    /// Whether pictures show a prepared frame in place of a raw one.
    #[cfg_attr(not(feature = "render"), expect(dead_code))]
    pub(crate) is_shown_prepared: bool,
    /// The spot widths and paces to try first, and those to try if these find little.
    pub(crate) trials: [&'static [(f64, Pace)]; 2],
    /// The settings that are estimated for this kind alone.
    pub(crate) estimated: &'static [&'static str],
}

/// What differs between kinds of sensor.
pub(crate) trait SensorType: Sync {
    fn habits(&self) -> &'static Habits;

    /// Chooses the stages that prepare its frames.
    fn prepare(&self, plan: &Plan, settings: &mut PrepSettings);

    /// The measurement model of its prepared frames.
    fn sensor(&self, plan: &Plan) -> Result<Sensor, Error>;

    /// Sets what the prepared `frames` tell about the noise.
    fn measure_noise(&self, _plan: &mut Plan, _frames: &[Frame]) {}

    /// Sets what the `tracks` of a trial on `frames` tell about the objects' signal.
    fn measure_signal(
        &self,
        _plan: &mut Plan,
        _frames: &[Frame],
        _tracks: &[&[Estimate]],
    ) -> Result<(), Error> {
        Ok(())
    }

    /// The faintest intensity worth looking for in the prepared `frames`.
    fn faintest(&self, plan: &Plan, _frames: &[Frame]) -> Result<f64, Error> {
        Ok(plan.faintest())
    }

    /// The unit of intensity at each cell of the raw `frames`, whose typical unit is `level`. There
    /// must be a frame.
    fn units(&self, _plan: &Plan, frames: &[Array2<f32>], level: f32) -> Array2<f32> {
        Array2::from_elem(frames[0].dim(), level)
    }

    /// The comparator's birth threshold, for objects of a `typical` intensity.
    fn birth_threshold(&self, plan: &Plan, typical: f64) -> f64;

    /// What speaks against `frames` being of this kind.
    fn objection(&self, _plan: &Plan, _frames: &[Array2<f32>]) -> Option<Warning> {
        None
    }
}

impl Plan {
    pub(crate) fn sensor_type(&self) -> &'static dyn SensorType {
        match self.noise {
            Noise::Gaussian => &Camera,
            Noise::Rayleigh => &Radar,
        }
    }

    /// The intensity that gives about one unit of log-likelihood ratio per frame. Anything fainter
    /// is lost by its own motion faster than the evidence adds up.
    pub(crate) fn faintest(&self) -> f64 {
        // Clutter that lasts comes in patches as large as a spot, so that a wide spot averages none
        // of it out.
        let cells = if self.shared_frames > 1.0 {
            1.0
        } else {
            (self.spot_energy() / self.sharing()).max(1.0)
        };
        self.sensor_type().habits().faintest
            / (cells * self.channels as f64 / self.shared_frames).sqrt()
    }
}

/// The plan's spot under `likelihood`.
fn with_spot(plan: &Plan, likelihood: impl Likelihood + 'static) -> Result<Sensor, Error> {
    let sensor = if let Some(spot) = plan.parts.spot() {
        Sensor::new(spot, likelihood)
    } else if plan.psf_sigma == 0.0 {
        Sensor::new(OneCell, likelihood)
    } else if plan.psf_shape != [0.0; 2] {
        Sensor::new(RingedSpot::new(plan.psf_sigma, plan.psf_shape)?, likelihood)
    } else {
        Sensor::new(
            GaussianSpot::new(plan.psf_sigma, plan.psf_sigma)?,
            likelihood,
        )
    };
    Ok(sensor.with_model_error(plan.model_error)?)
}

/// Sets the noise and the scale of `plan`, as far as `given` leaves them open.
pub(crate) fn recognise(plan: &mut Plan, given: &Settings, frames: &[ArrayView2<'_, f32>]) {
    if given.noise.is_none() || given.scale.is_none() {
        recognise_kind(plan, given, frames);
    }
    if plan.scale == Scale::Decibels && given.decibel_step.is_none() && !plan.paper {
        plan.decibel_step = three_digits(tbd_prep::decibel_step(frames).into()).clamp(1e-6, 100.0);
    }
}

fn recognise_kind(plan: &mut Plan, given: &Settings, frames: &[ArrayView2<'_, f32>]) {
    let (kind, scale) = tbd_prep::detect_sensor(frames);
    let stored_as_radar =
        plan.scale != Scale::Linear || given.fluctuation.is_some() || given.channels.is_some();
    if given.noise.is_none()
        && (kind == SensorKind::Radar || stored_as_radar)
        && plan.polarity == Polarity::Bright
        && plan.background != Background::Spatial
    {
        plan.noise = Noise::Rayleigh;
        plan.window = given
            .window
            .unwrap_or(Plan::usual_window(plan.noise, plan.grid.cells()));
    }
    if given.scale.is_none() && plan.noise == Noise::Rayleigh {
        plan.scale = match scale {
            tbd_prep::Scale::Power => Scale::Power,
            tbd_prep::Scale::Decibels => Scale::Decibels,
            _ => Scale::Linear,
        };
    }
}
