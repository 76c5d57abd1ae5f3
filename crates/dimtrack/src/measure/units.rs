//! The columns in the user's own units.

use rfs_core::Estimate;

use tbd_io::Selection;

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
    /// The part of it that is tracked, and the time from its first frame to the part's.
    selection: Selection,
    pub(crate) delay: f64,
}

impl Units {
    pub(crate) fn new(given: &Settings, selection: &Selection) -> Self {
        let pixels = given.pixel_size.map(|size| [0.0, size]);
        let axes = [given.x_axis.or(pixels), given.y_axis.or(pixels)];
        Self {
            axes,
            frame_time: given.frame_time,
            headers: Description::default(),
            selection: selection.clone(),
            delay: 0.0,
        }
    }

    pub(crate) fn take_from(&mut self, headers: &Description) {
        self.headers.clone_from(headers);
    }

    /// `row` and `moment` count from the part's first pixel and frame.
    pub(crate) fn fill(&self, row: &mut Estimate, moment: Moment) {
        let mut whole = *row;
        restore_row(&mut whole, &self.selection);
        let Estimate { frame, x, y, .. } = whole;
        let intervals = self.selection.first as f64 + self.selection.step as f64 * moment.intervals;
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
        row.x_axis = value(0, x);
        row.y_axis = value(1, y);
        let counted = |each: Option<f64>| each.map(|each| each * intervals);
        // A clock's seconds since 1858 are good to a microsecond.
        let clocked = moment.seconds.map(|seconds| {
            let seconds = seconds + self.delay;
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
            .and_then(|dates| Some(round(*dates.get(frame)?, 9)));
        if let Some(Some(sky)) = self.headers.skies.get(frame) {
            [row.ra, row.dec] = sky.position(x, y).map(|degrees| Some(round(degrees, 8)));
        }
    }
}

/// From the frames and pixels of a part to those of its recording.
pub(crate) fn restore_row(row: &mut Estimate, selection: &Selection) {
    let [left, top] = selection.origin();
    row.frame = selection.frame(row.frame);
    row.x = four_decimals(row.x + left as f64);
    row.y = four_decimals(row.y + top as f64);
    row.vx = four_decimals(row.vx / selection.step as f64);
    row.vy = four_decimals(row.vy / selection.step as f64);
}

/// Rounds as the tracks file does. Adding zero turns −0 into 0.
pub(crate) fn four_decimals(value: f64) -> f64 {
    round(value, 4) + 0.0
}

fn round(value: f64, decimals: i32) -> f64 {
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals)
}

/// Rounds to the digits that mean something, so that 3 × 0.1 is written as 0.3.
fn tidy(value: f64) -> f64 {
    format!("{value:.9e}").parse().unwrap_or(value)
}
