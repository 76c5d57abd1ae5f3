//! The columns in the user's own units.

use rfs_core::Estimate;

use crate::{Description, Settings};

/// When a frame was taken.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moment {
    /// The frame intervals since the first frame.
    pub(crate) intervals: f64,
    /// The same by the frames' own times, if they have any.
    pub(crate) seconds: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Units {
    /// The start and the step along x and y.
    axes: [Option<[f64; 2]>; 2],
    frame_time: Option<f64>,
    /// What the recording's headers say. The settings come first.
    headers: Description,
}

impl Units {
    pub(crate) fn new(given: &Settings) -> Self {
        let pixels = given.pixel_size.map(|size| [0.0, size]);
        let axes = [given.x_axis.or(pixels), given.y_axis.or(pixels)];
        Self {
            axes,
            frame_time: given.frame_time,
            headers: Description::default(),
        }
    }

    pub(crate) fn take_from(&mut self, headers: &Description) {
        self.headers.clone_from(headers);
    }

    pub(crate) fn fill(&self, row: &mut Estimate, moment: Moment) {
        let value = |axis: usize, at: f64| {
            let stated = self
                .headers
                .pixel_size
                .as_ref()
                .map(|size| [0.0, size.steps[axis]]);
            self.axes[axis]
                .or(stated)
                .map(|[start, step]| tidy(start + step * at))
        };
        row.x_axis = value(0, row.x);
        row.y_axis = value(1, row.y);
        let counted = |each: Option<f64>| each.map(|each| each * moment.intervals);
        // A clock's seconds since 1858 are good to a microsecond.
        let clocked = moment.seconds.map(|seconds| {
            if self.headers.dates.is_some() {
                round(seconds, 5)
            } else {
                seconds
            }
        });
        row.time = counted(self.frame_time)
            .or(clocked)
            .or(counted(self.headers.frame_time))
            .map(tidy);
        row.mjd = self
            .headers
            .dates
            .as_ref()
            .and_then(|dates| Some(round(*dates.get(row.frame)?, 9)));
        if let Some(Some(sky)) = self.headers.skies.get(row.frame) {
            [row.ra, row.dec] = sky
                .position(row.x, row.y)
                .map(|degrees| Some(round(degrees, 8)));
        }
    }
}

fn round(value: f64, decimals: i32) -> f64 {
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals)
}

/// Rounds to the digits that mean something, so that 3 × 0.1 is written as 0.3.
fn tidy(value: f64) -> f64 {
    format!("{value:.9e}").parse().unwrap_or(value)
}
