//! The measurement model: a point spread function and a likelihood, with allowances for real
//! sensors.

use std::fmt;
use std::sync::Arc;

use rfs_core::{Error, States};
use tbd_simd::{larger, range, smaller};

use crate::psf::{Enlarged, Stretched, Term};
use crate::{Likelihood, PointSpread, Region};

/// Values are held within this many σ, so that their squares and products stay finite.
const LARGEST: f32 = 1e6;

/// The superposed measurement model. Cloning it is cheap.
///
/// A cell's signal is the sum over objects of intensity × response, and the likelihood links it to
/// the value.
#[derive(Clone)]
pub struct Sensor {
    pub(crate) psf: Arc<dyn PointSpread>,
    pub(crate) likelihood: Arc<dyn Likelihood>,
    pub(crate) reach: [usize; 2],
    pub(crate) model_error: f32,
    pub(crate) heavy_tails: bool,
    /// Each cell counts this many times its response, if cells are weighed so.
    pub(crate) taper: Option<f32>,
    pub(crate) largest: f32,
    width: f32,
    /// The response on the cells around an object at a cell's centre, row by row.
    pub(crate) kernel: Arc<[f32]>,
    pub(crate) terms: Arc<[Term]>,
    /// Along each axis, the factor in the exponent of the spot's narrowest Gaussian, if it is made of
    /// Gaussians.
    pub(crate) sharpest: Option<[f32; 2]>,
}

impl fmt::Debug for Sensor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Sensor");
        shown
            .field("reach", &self.reach)
            .field("model_error", &self.model_error)
            .finish_non_exhaustive()
    }
}

/// The reach of a spot, and its response on the cells within that.
fn sample(psf: &dyn PointSpread) -> ([usize; 2], Arc<[f32]>) {
    let reach = psf.reach().map(|cells| cells.min(64));
    let [columns, rows] = reach.map(|cells| -(cells as i32)..=cells as i32);
    let offsets = rows.flat_map(|dy| columns.clone().map(move |dx| (dx as f32, dy as f32)));
    let (dx, dy): (Vec<f32>, Vec<f32>) = offsets.unzip();
    let mut kernel = vec![1.0; dx.len()];
    if reach != [0, 0] {
        psf.respond(&dx, &dy, &mut kernel);
    }
    (reach, kernel.into())
}

/// The σ of the round Gaussian with a kernel's ratio of energy to peak height.
fn width_of(kernel: &[f32]) -> f32 {
    let peak = tbd_simd::max(kernel).max(1e-12);
    smaller(
        larger(
            (tbd_simd::dot(kernel, kernel) / std::f32::consts::PI).sqrt() / peak,
            0.5,
        ),
        64.0,
    )
}

impl Sensor {
    /// A sensor that follows the two models exactly.
    pub fn new(psf: impl PointSpread + 'static, likelihood: impl Likelihood + 'static) -> Self {
        let (reach, kernel) = sample(&psf);
        let terms = Term::all_of(&psf);
        Self {
            sharpest: Term::sharpest(&terms),
            terms,
            psf: Arc::new(psf),
            likelihood: Arc::new(likelihood),
            reach,
            model_error: 0.0,
            heavy_tails: false,
            taper: None,
            largest: LARGEST,
            width: width_of(&kernel),
            kernel,
        }
    }

    /// The same sensor for objects whose spots are `factor` times as wide, from 0.01 to 100.
    pub fn widened(&self, factor: f32) -> Result<Self, Error> {
        Error::check("the factor of the width", factor.into(), 0.01..=100.0)?;
        let spot = self.psf.clone();
        let sharpest = self
            .sharpest
            .map(|own| own.map(|own| own / (factor * factor)));
        Ok(self.with_spot(Enlarged { spot, factor }, sharpest))
    }

    /// The same sensor for long objects. Their spots are `factor` times as long, from 1 to 10, and
    /// that many times as thin. `angle` is their direction in radians from +x towards +y.
    pub fn stretched(&self, factor: f32, angle: f32) -> Result<Self, Error> {
        Error::check("the factor of the length", factor.into(), 1.0..=10.0)?;
        Error::check("the angle", angle.into(), -10.0..=10.0)?;
        let (sin, cos) = angle.sin_cos();
        let spot = Stretched {
            spot: self.psf.clone(),
            factor,
            direction: (sin, cos),
        };
        let sharpest = self.sharpest.map(|[x, y]| {
            [(cos, sin), (sin, cos)].map(|(along, across)| {
                x.min(y) * ((along / factor).powi(2) + (across * factor).powi(2))
            })
        });
        Ok(self.with_spot(spot, sharpest))
    }

    fn with_spot(&self, psf: impl PointSpread + 'static, sharpest: Option<[f32; 2]>) -> Self {
        let (reach, kernel) = sample(&psf);
        Self {
            sharpest,
            terms: Term::all_of(&psf),
            psf: Arc::new(psf),
            reach,
            width: width_of(&kernel),
            kernel,
            ..self.clone()
        }
    }

    /// Allows for spots that differ from the model by about `fraction` of their height.
    ///
    /// With Gaussian noise, an object adds `fraction² · intensity · signal` to each cell's
    /// variance.
    pub fn with_model_error(self, fraction: f64) -> Result<Self, Error> {
        Ok(Self {
            model_error: Error::check("the model error", fraction, 0.0..=1.0)? as f32,
            ..self
        })
    }

    /// Allows for outliers in Gaussian noise: cells that are far sharper than a spot, or far from
    /// what a track predicts, get a variance that matches their size.
    pub fn with_heavy_tails(self) -> Self {
        Self {
            heavy_tails: true,
            ..self
        }
    }

    /// Weighs the log-likelihood ratio of each cell by `factor` times the spot's response there. It has no
    /// effect in Gaussian noise, or on a spot of one cell.
    ///
    /// After a window, the cells around an echo repeat the noise of its peak, with less of its signal.
    /// Counted alike, they would cost nearly half of the information.
    pub fn with_taper(self, factor: f64) -> Result<Self, Error> {
        let factor = Error::check("the factor of the taper", factor, 1e-6..=1e6)? as f32;
        Ok(Self {
            taper: Some(factor).filter(|_| !self.likelihood.is_additive_gaussian()),
            ..self
        })
    }

    /// Holds every value within `limit` of zero.
    ///
    /// Far beyond the intensities that a model expects, the likelihood favours whichever particle
    /// happens to be the brightest by so much that a new birth beats the object's own track in
    /// every frame.
    pub fn with_saturation(self, limit: f64) -> Result<Self, Error> {
        Ok(Self {
            largest: Error::check("the saturation", limit, 1.0..=LARGEST.into())? as f32,
            ..self
        })
    }

    /// The likelihood.
    pub fn likelihood(&self) -> &dyn Likelihood {
        &*self.likelihood
    }

    /// How many columns and rows an object lights on each side of its own cell.
    pub fn reach(&self) -> [usize; 2] {
        self.reach
    }

    /// The model error, as a fraction of a spot's height.
    pub fn model_error(&self) -> f64 {
        self.model_error.into()
    }

    /// The σ, in cells, of the round Gaussian with the spot's ratio of energy to peak height.
    pub fn spot_width(&self) -> f32 {
        self.width
    }

    /// The cells that any of `states` can light, whether on the grid or not.
    pub fn region_lit(&self, states: States<'_>) -> Region {
        Region::around(range(states.x).into(), range(states.y).into(), self.reach)
    }
}
