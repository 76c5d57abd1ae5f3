//! The parts that a user has put in place of the usual ones.

use std::fmt;
use std::sync::Arc;

use rfs_core::{MotionModel, StatesMut, Stream};
use tbd_model::{AdditiveGaussian, PointSpread, Sensor};
use tbd_prep::{Preparer, Stage};

use super::three_digits;
use crate::{Error, Settings};

type MakeStage = dyn Fn() -> Box<dyn Stage> + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Parts {
    pub(crate) motion: Option<Arc<dyn MotionModel>>,
    pub(crate) spot: Option<Arc<dyn PointSpread>>,
    /// The stages for raw frames, and for frames in noise units.
    pub(crate) raw: Vec<Arc<MakeStage>>,
    pub(crate) prepared: Vec<Arc<MakeStage>>,
}

impl fmt::Debug for Parts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Parts").finish_non_exhaustive()
    }
}

/// All plans of one run have the same parts.
impl PartialEq for Parts {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Parts {
    pub(crate) fn has_motion(&self) -> bool {
        self.motion.is_some()
    }

    pub(crate) fn motion(&self) -> Option<impl MotionModel + use<>> {
        self.motion.clone().map(Shared)
    }

    pub(crate) fn spot(&self) -> Option<impl PointSpread + use<>> {
        self.spot.clone().map(Shared)
    }

    /// The stages for raw frames, if there are any.
    pub(crate) fn raw_stages(&self) -> Option<Preparer> {
        let mut preparer = Preparer::plain();
        self.raw.iter().for_each(|make| preparer.append(make()));
        (!self.raw.is_empty()).then_some(preparer)
    }

    /// `given`, with what the parts have settled.
    pub(crate) fn adjust(&self, mut given: Settings) -> Result<Settings, Error> {
        if let Some(spot) = self.spot() {
            let is_one_cell = spot.reach() == [0, 0];
            let width = f64::from(Sensor::new(spot, AdditiveGaussian).spot_width());
            if !width.is_finite() {
                return Err(Error::Input(format!(
                    "the spot's width is {width}: its response must be finite"
                )));
            }
            given.psf_sigma = Some(if is_one_cell {
                0.0
            } else {
                three_digits(width.clamp(0.1, 20.0))
            });
            given.detect.get_or_insert(false);
        }
        Ok(given)
    }
}

/// A part that several models use.
struct Shared<T: ?Sized>(Arc<T>);

impl MotionModel for Shared<dyn MotionModel> {
    fn predict(&self, states: StatesMut<'_>, step: f32, noise: &mut Stream) {
        self.0.predict(states, step, noise);
    }

    fn extra_coordinates(&self) -> usize {
        self.0.extra_coordinates()
    }

    fn initialise(&self, states: StatesMut<'_>, noise: &mut Stream) {
        self.0.initialise(states, noise);
    }
}

impl PointSpread for Shared<dyn PointSpread> {
    fn reach(&self) -> [usize; 2] {
        self.0.reach()
    }

    fn respond(&self, dx: &[f32], dy: &[f32], out: &mut [f32]) {
        self.0.respond(dx, dy, out);
    }

    fn gaussian_widths(&self) -> Option<[f32; 2]> {
        self.0.gaussian_widths()
    }

    fn gaussian_terms(&self) -> Option<[(f32, f32); 3]> {
        self.0.gaussian_terms()
    }
}
