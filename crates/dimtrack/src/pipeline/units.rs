//! The columns in the user's own units.

use rfs_core::Estimate;

use crate::Settings;

/// When a frame was taken.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Moment {
    /// The frame intervals since the first frame.
    pub(super) intervals: f64,
    /// The same by the frames' own times, if they have any.
    pub(super) seconds: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Units {
    /// The start and the step along x and y.
    axes: [Option<[f64; 2]>; 2],
    frame_time: Option<f64>,
}

impl Units {
    pub(super) fn new(given: &Settings) -> Self {
        let pixels = given.pixel_size.map(|size| [0.0, size]);
        Self { axes: [given.x_axis.or(pixels), given.y_axis.or(pixels)], frame_time: given.frame_time }
    }

    pub(super) fn fill(&self, row: &mut Estimate, moment: Moment) {
        let value = |axis: Option<[f64; 2]>, at: f64| axis.map(|[start, step]| tidy(start + step * at));
        row.x_axis = value(self.axes[0], row.x);
        row.y_axis = value(self.axes[1], row.y);
        row.time = self.frame_time.map(|each| each * moment.intervals).or(moment.seconds).map(tidy);
    }
}

/// Rounds to the digits that mean something, so that 3 × 0.1 is written as 0.3.
fn tidy(value: f64) -> f64 {
    format!("{value:.9e}").parse().unwrap_or(value)
}
