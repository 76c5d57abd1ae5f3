//! What a tracker reports.

/// One object in one frame: a row of a tracks file.
#[derive(Clone, Copy, Debug, PartialEq)]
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
    /// The probability that the object is lit in this frame; 1 where the tracker does not tell.
    pub seen: f64,
    /// The standard deviation of the object's spot; 0 for one cell, or where the tracker does not
    /// tell.
    pub width: f64,
    /// The seconds from the first frame, where known.
    pub time: Option<f64>,
    /// `x` in the units of its axis, where known.
    pub x_axis: Option<f64>,
    /// `y` in the units of its axis, where known.
    pub y_axis: Option<f64>,
    /// The middle of the exposure as a modified Julian date, where known.
    pub mjd: Option<f64>,
    /// The right ascension in degrees, where known.
    pub ra: Option<f64>,
    /// The declination in degrees, where known.
    pub dec: Option<f64>,
    /// The standard deviation of the spot along its long axis, where `width` is that along the
    /// short one.
    pub length: f64,
    /// The direction of the long axis, in degrees from +x towards +y. It is 0 for a round spot.
    pub angle: f64,
}

impl Default for Estimate {
    fn default() -> Self {
        Self {
            frame: 0,
            track: 0,
            x: 0.0,
            y: 0.0,
            vx: 0.0,
            vy: 0.0,
            intensity: 0.0,
            existence: 0.0,
            x_std: 0.0,
            y_std: 0.0,
            seen: 1.0,
            width: 0.0,
            time: None,
            x_axis: None,
            y_axis: None,
            mjd: None,
            ra: None,
            dec: None,
            length: 0.0,
            angle: 0.0,
        }
    }
}

impl Estimate {
    /// An object that is certain to be at (`x`, `y`), and lit, with all else zero.
    pub fn new(frame: usize, track: u64, x: f64, y: f64) -> Self {
        Self {
            frame,
            track,
            x,
            y,
            existence: 1.0,
            ..Self::default()
        }
    }
}
