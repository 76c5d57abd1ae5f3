//! One measurement.

use std::sync::OnceLock;

use ndarray::{ArcArray2, Array2, ArrayView2};
use rfs_core::Error;

use crate::{Grid, Warp};

/// One frame in units of the noise: free of background, and divided by the noise's σ.
///
/// A NaN or infinite cell gives no evidence. A clone shares its cells, and so costs next to nothing.
#[derive(Clone, Debug)]
pub struct Frame {
    stored: ArcArray2<f32>,
    /// There if the values are the negatives of those stored. It is filled only once they are asked for.
    negatives: Option<OnceLock<ArcArray2<f32>>>,
    variances: Option<ArcArray2<f32>>,
    step: f32,
    warp: Warp,
    lasting_noise: bool,
}

impl Frame {
    /// A frame of (row, column) values with unit noise, one frame interval after the last.
    pub fn new(values: Array2<f32>) -> Self {
        Self {
            stored: row_major(values),
            negatives: None,
            variances: None,
            step: 1.0,
            warp: Warp::default(),
            lasting_noise: false,
        }
    }

    /// Gives each cell its own σ² in place of 1. A cell whose variance is not positive gives no
    /// evidence.
    pub fn with_variances(self, variances: Array2<f32>) -> Result<Self, Error> {
        Error::check_shape(
            "the array of variances",
            variances.shape(),
            self.stored.shape(),
        )?;
        Ok(Self {
            variances: Some(row_major(variances)),
            ..self
        })
    }

    /// Shares the variances of `other` if none of its own differs from those by more than the factor
    /// 1 + `tolerance`. Frames that are kept together then take half the memory.
    pub fn sharing_variances(mut self, other: &Self, tolerance: f32) -> Self {
        let both = self.planes().1.zip(other.planes().1);
        if self.shape() == other.shape()
            && both.is_some_and(|(own, other)| are_within(own, other, 1.0 + tolerance))
        {
            self.variances.clone_from(&other.variances);
        }
        self
    }

    /// Sets the time since the frame before, in frame intervals.
    pub fn with_step(self, step: f64) -> Result<Self, Error> {
        Ok(Self {
            step: Error::check("the time step", step, 0.0..=1e6)? as f32,
            ..self
        })
    }

    /// Sets how far the whole scene has moved since the frame before, in cells.
    pub fn with_drift(self, x: f64, y: f64) -> Result<Self, Error> {
        let check = |shift| Error::check("the drift", shift, -1e5..=1e5);
        Ok(self.with_warp(Warp::shift(check(x)?, check(y)?)))
    }

    /// Sets the map from where the scene was in the frame before to where it is in this one.
    pub fn with_warp(self, warp: Warp) -> Self {
        Self { warp, ..self }
    }

    /// Says whether the noise stays the same for many frames, as under a video codec.
    pub fn with_lasting_noise(self, lasting_noise: bool) -> Self {
        Self {
            lasting_noise,
            ..self
        }
    }

    /// The same frame with the sign of every value changed, so that dark objects are bright.
    pub fn negated(mut self) -> Self {
        self.negatives = (!self.is_negated()).then(OnceLock::new);
        self
    }

    /// Whether the noise stays the same for many frames, so that only motion averages it out.
    pub fn has_lasting_noise(&self) -> bool {
        self.lasting_noise
    }

    /// The values, by (row, column).
    pub fn values(&self) -> ArrayView2<'_, f32> {
        let negate = || self.stored.mapv(|value| -value).into_shared();
        self.negatives
            .as_ref()
            .map_or(&self.stored, |own| own.get_or_init(negate))
            .view()
    }

    /// The number of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        self.stored.dim()
    }

    /// The variances, if they are not all 1.
    pub fn variances(&self) -> Option<ArrayView2<'_, f32>> {
        self.variances.as_ref().map(|variances| variances.view())
    }

    /// The time since the frame before, in frame intervals.
    pub fn step(&self) -> f32 {
        self.step
    }

    /// How far the scene has moved in x and y since the frame before, at the frame's centre.
    pub fn drift(&self) -> [f32; 2] {
        let centre =
            [self.stored.ncols(), self.stored.nrows()].map(|side| (side as f64 - 1.0) / 2.0);
        let moved = self.warp.apply(centre);
        self.warp
            .as_shift()
            .unwrap_or([moved[0] - centre[0], moved[1] - centre[1]])
            .map(|step| step as f32)
    }

    /// The map from where the scene was in the frame before to where it is in this one.
    pub fn warp(&self) -> Warp {
        self.warp
    }

    /// The frame's grid, unless the frame is empty or too large.
    pub fn grid(&self) -> Result<Grid, Error> {
        Grid::new(self.stored.ncols(), self.stored.nrows())
    }

    pub(crate) fn is_negated(&self) -> bool {
        self.negatives.is_some()
    }

    /// The values as they are stored, and the variances.
    pub(crate) fn planes(&self) -> (&[f32], Option<&[f32]>) {
        (
            self.stored.as_slice().unwrap_or_default(),
            self.variances.as_ref().and_then(|plane| plane.as_slice()),
        )
    }
}

impl PartialEq for Frame {
    fn eq(&self, other: &Self) -> bool {
        let rest = |own: &Self| (own.step, own.warp, own.lasting_noise);
        self.values() == other.values()
            && self.variances == other.variances
            && rest(self) == rest(other)
    }
}

fn row_major(array: Array2<f32>) -> ArcArray2<f32> {
    if array.is_standard_layout() {
        array.into_shared()
    } else {
        array.as_standard_layout().into_owned().into_shared()
    }
}

tbd_simd::kernel! {
    /// Whether all pairs of values are within this factor of each other.
    fn are_within(a: &[f32], b: &[f32], factor: f32) -> bool {
        const STRETCH: usize = 1024;
        for (a, b) in a.chunks(STRETCH).zip(b.chunks(STRETCH)) {
            let mut within = 0;
            for (&a, &b) in a.iter().zip(b) {
                within += u32::from((a <= factor * b) & (b <= factor * a));
            }
            if within as usize != a.len() {
                return false;
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn variances_are_shared_only_if_all_agree() {
        let with_last = |variance: f32| {
            let mut variances = Array2::ones((50, 50));
            variances[(49, 49)] = variance;
            let frame = Frame::new(Array2::zeros((50, 50)));
            frame.with_variances(variances).unwrap()
        };
        let last_after_sharing = |variance| {
            let frame = with_last(variance).sharing_variances(&with_last(2.0), 0.1);
            frame.variances().unwrap()[(49, 49)]
        };
        let own = [2.1, 1.9, 2.3, 1.7, f32::INFINITY];
        assert_eq!(own.map(last_after_sharing)[..2], [2.0; 2]);
        assert_eq!(own.map(last_after_sharing)[2..], own[2..]);
    }
}
