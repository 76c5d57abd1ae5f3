//! What a tracker reports.

/// One object in one frame: a row of a tracks file.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The frame, counted from 0.
    pub frame: usize,
    /// A label that stays with the object and is never reused.
    pub track: u64,
    /// The position along the first axis (the column, in an image).
    pub x: f64,
    /// The position along the second axis (the row, in an image).
    pub y: f64,
    /// The change of `x` per frame.
    pub vx: f64,
    /// The change of `y` per frame.
    pub vy: f64,
    /// The brightness, in the units of the measurement model.
    pub intensity: f64,
    /// The probability that the object exists in this frame.
    pub existence: f64,
    /// The standard deviation of `x`.
    pub x_std: f64,
    /// The standard deviation of `y`.
    pub y_std: f64,
}

impl Estimate {
    /// An object that is certain to be at (`x`, `y`), with all else zero.
    pub fn new(frame: usize, track: u64, x: f64, y: f64) -> Self {
        Self { frame, track, x, y, existence: 1.0, ..Self::default() }
    }
}
