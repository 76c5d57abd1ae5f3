//! A frame on its way through the stages.

use ndarray::{Array2, ArrayView2, ArrayViewMut2};
use tbd_image::Plane;

use tbd_model::Warp;

use crate::Findings;
use crate::change::Exposure;

/// The side of the part of a large frame that its noise is measured on.
const SAMPLE_SIDE: usize = 256;

/// A frame in noise units.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prepared {
    /// The pixels, in the frame's own coordinates. NaN marks those that give no evidence.
    pub values: Array2<f32>,
    /// The noise variance of each pixel: 1, or more on fixed structure and clutter.
    pub variances: Array2<f32>,
    /// How far the scene has moved along x and y since the first frame.
    pub shift: [f32; 2],
    /// The map from where the scene was in the frame before to where it is in this one.
    pub warp: Warp,
    /// The typical σ of the noise in the units of the input; NaN for a frame without evidence.
    pub noise: f32,
    /// What the stages have measured.
    pub findings: Findings,
}

/// A frame, with what the stages so far have learnt about it.
#[derive(Clone, Debug)]
pub struct Sheet {
    /// NaN marks a pixel without evidence.
    pub(crate) image: Plane,
    /// The noise variance of each pixel, unless all are 1.
    pub(crate) variances: Option<Plane>,
    pub(crate) shift: [f32; 2],
    pub(crate) warp: Warp,
    /// The level of a radar's frame, relative to its floor.
    pub(crate) gain: f32,
    /// Whether the frame gives no evidence at all.
    pub(crate) blank: bool,
    /// One unit of `image` in the units of the input.
    pub(crate) noise: f32,
    /// Whether its noise is little more than the rounding of its values.
    pub(crate) is_coarse: bool,
    /// Its place among the frames, and the map from the first of them to it.
    pub(crate) number: usize,
    pub(crate) pose: Warp,
    /// How often the scene has been lost up to it.
    pub(crate) cuts: usize,
    pub(crate) exposure: Exposure,
    pub(crate) findings: Findings,
}

impl Sheet {
    /// A raw frame, by (row, column). NaN and infinite pixels give no evidence.
    pub fn new(frame: Array2<f32>) -> Self {
        let image = Plane::from_array(frame);
        Self {
            image,
            variances: None,
            shift: [0.0; 2],
            warp: Warp::default(),
            gain: 1.0,
            blank: false,
            noise: 1.0,
            is_coarse: false,
            number: 0,
            cuts: 0,
            exposure: Exposure::default(),
            pose: Warp::default(),
            findings: Findings::default(),
        }
    }

    /// The pixels, by (row, column).
    pub fn values(&self) -> ArrayView2<'_, f32> {
        self.image.view()
    }

    /// The pixels, to change. Write NaN where there is no evidence.
    pub fn values_mut(&mut self) -> ArrayViewMut2<'_, f32> {
        self.image.view_mut()
    }

    /// The noise variance of each pixel, to change. They start at 1.
    pub fn variances_mut(&mut self) -> ArrayViewMut2<'_, f32> {
        self.variance_plane().view_mut()
    }

    pub(crate) fn variance_plane(&mut self) -> &mut Plane {
        self.variances
            .get_or_insert_with(|| Plane::filled(self.image.width, self.image.height, 1.0))
    }

    /// The middle of the frame in units of each pixel's own σ. It is enough to measure noise on.
    pub(crate) fn sample(&self) -> Plane {
        let mut scores = self.image.middle(SAMPLE_SIDE);
        if let Some(variances) = &self.variances {
            let variances = variances.middle(SAMPLE_SIDE).pixels;
            scores
                .pixels
                .iter_mut()
                .zip(variances)
                .for_each(|(score, variance)| *score /= variance.sqrt());
        }
        scores
    }

    /// How many pixels its [`sample`](Self::sample) has.
    pub(crate) fn sample_size(&self) -> usize {
        self.image.width.min(SAMPLE_SIDE) * self.image.height.min(SAMPLE_SIDE)
    }

    /// Whether all known pixels have one value.
    pub(crate) fn is_constant(&self) -> bool {
        let mut known = self.image.pixels.iter().filter(|pixel| pixel.is_finite());
        known
            .next()
            .is_none_or(|first| known.all(|pixel| pixel == first))
    }

    /// The same frame with new pixels, in units of `noise`.
    pub(crate) fn with_residual(&self, image: Plane, variances: Option<Plane>, noise: f32) -> Self {
        Self {
            image,
            variances,
            noise,
            ..*self
        }
    }

    /// The same frame without any evidence.
    pub(crate) fn blanked(&self) -> Self {
        let image = Plane::filled(self.image.width, self.image.height, f32::NAN);
        Self {
            image,
            variances: None,
            blank: true,
            noise: f32::NAN,
            ..*self
        }
    }

    /// The result, once all stages have seen the frame.
    pub fn into_prepared(mut self) -> Prepared {
        self.variance_plane();
        self.into_lean()
    }

    /// The same, with empty variances if all are 1.
    pub(crate) fn into_lean(self) -> Prepared {
        let variances = self.variances.unwrap_or_default().into_array();
        Prepared {
            values: self.image.into_array(),
            variances,
            shift: self.shift,
            warp: self.warp,
            noise: self.noise,
            findings: self.findings,
        }
    }
}
