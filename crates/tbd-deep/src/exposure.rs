//! One frame's evidence of a faint signal.

use std::ops::Range;

use ndarray::Array2;
use rfs_core::Error;
use tbd_model::{Frame, Patch, Sensor, Warp};

/// A spot is cut off this many widths from its centre.
pub(crate) const REACH: f64 = 3.0;
/// The most cells that a spot spans along an axis.
const WIDEST: usize = 64;

/// For each cell, the slope of its log-likelihood ratio at no signal, and that slope's variance on
/// noise.
#[derive(Clone, Debug)]
pub(crate) struct Exposure {
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) slopes: Vec<f32>,
    pub(crate) information: Vec<f32>,
    /// In frame intervals from the first frame.
    pub(crate) time: f64,
    /// From the scene to this frame's cells.
    pub(crate) view: Warp,
}

/// The same two sums, over a spot or a path.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Evidence {
    pub(crate) slope: f64,
    pub(crate) information: f64,
}

/// A spot's heights along one axis.
struct Profile {
    cells: Range<usize>,
    heights: [f32; WIDEST],
}

impl Profile {
    fn new(centre: f64, width: f64, size: usize) -> Self {
        let reach = (REACH * width).clamp(1.0, WIDEST as f64 / 2.0 - 1.0);
        let first = ((centre - reach).ceil().max(0.0) as usize).min(size);
        let cells = first..((centre + reach + 1.0) as usize).clamp(first, size);
        let mut heights = [0.0; WIDEST];
        // The ratio of neighbouring heights changes by a constant factor, which saves an
        // exponential a cell.
        let offset = first as f64 - centre;
        let precision = width.powi(-2);
        let mut height = (-0.5 * precision * offset * offset).exp();
        let mut ratio = (-precision * (offset + 0.5)).exp();
        let factor = (-precision).exp();
        for out in &mut heights[..cells.len()] {
            *out = height as f32;
            height *= ratio;
            ratio *= factor;
        }
        Self { cells, heights }
    }

    fn iter(&self) -> impl Iterator<Item = (usize, f32)> {
        self.cells.clone().zip(self.heights.iter().copied())
    }
}

impl Exposure {
    /// `patch` is a buffer.
    pub(crate) fn new(
        sensor: &Sensor,
        frame: &Frame,
        before: Option<&Self>,
        patch: &mut Patch,
    ) -> Self {
        sensor.load(frame, patch);
        let (height, width) = frame.values().dim();
        let mut slopes = vec![0.0; patch.values().len()];
        let mut information = slopes.clone();
        sensor.likelihood().linearise(
            patch.values(),
            patch.variances(),
            &mut slopes,
            &mut information,
        );
        let time = before.map_or(0.0, |before| before.time + f64::from(frame.step()));
        let view = before.map_or(Warp::default(), |before| before.view.then(&frame.warp()));
        Self {
            width,
            height,
            slopes,
            information,
            time,
            view,
        }
    }

    /// Whether a place in this frame's cells lies on the frame.
    pub(crate) fn contains(&self, [x, y]: [f64; 2]) -> bool {
        (-0.5..self.width as f64 - 0.5).contains(&x)
            && (-0.5..self.height as f64 - 0.5).contains(&y)
    }

    pub(crate) fn centre(&self) -> [f64; 2] {
        [self.width, self.height].map(|side| (side as f64 - 1.0) / 2.0)
    }

    fn profiles(&self, [x, y]: [f64; 2], width: f64) -> [Profile; 2] {
        [
            Profile::new(x, width, self.width),
            Profile::new(y, width, self.height),
        ]
    }

    /// The evidence of a spot at this place in the scene.
    pub(crate) fn evidence(&self, place: [f64; 2], width: f64) -> Evidence {
        let [across, down] = self.profiles(self.view.apply(place), width);
        let mut slope = 0.0;
        let mut information = 0.0;
        for (y, height) in down.iter() {
            let cells = y * self.width + across.cells.start..y * self.width + across.cells.end;
            let row = self.slopes[cells.clone()]
                .iter()
                .zip(&self.information[cells]);
            let mut row_slope = 0.0;
            let mut row_information = 0.0;
            for ((slope, information), height) in row.zip(&across.heights) {
                row_slope += height * slope;
                row_information += height * height * information;
            }
            slope += height * row_slope;
            information += height * height * row_information;
        }
        Evidence {
            slope: slope.into(),
            information: information.into(),
        }
    }

    /// Adds a spot at this place in the scene.
    pub(crate) fn add_spot(&mut self, place: [f64; 2], width: f64, intensity: f64) {
        let [across, down] = self.profiles(self.view.apply(place), width);
        for (y, down) in down.iter() {
            for (x, across) in across.iter() {
                let cell = y * self.width + x;
                self.slopes[cell] += intensity as f32 * down * across * self.information[cell];
            }
        }
    }

    /// Forgets the evidence within `radius` of a place in this frame's cells.
    pub(crate) fn hide(&mut self, [x, y]: [f64; 2], radius: f64) {
        let cells = |at: f64, size: usize| {
            (at - radius).ceil() as usize..((at + radius + 1.0) as usize).min(size)
        };
        for row in cells(y, self.height) {
            for column in cells(x, self.width) {
                if (column as f64 - x).hypot(row as f64 - y) <= radius {
                    self.slopes[row * self.width + column] = 0.0;
                    self.information[row * self.width + column] = 0.0;
                }
            }
        }
    }

    /// The frame with Gaussian noise that holds the same evidence.
    pub(crate) fn frame(&self, before: Option<&Self>) -> Result<Frame, Error> {
        let plane = |value: &dyn Fn(usize) -> f32| {
            Array2::from_shape_fn((self.height, self.width), |(y, x)| {
                value(y * self.width + x)
            })
        };
        let values = plane(&|cell| self.slopes[cell] / self.information[cell]);
        let variances = plane(&|cell| self.information[cell].recip());
        let warp = before.map_or(Warp::default(), |before| {
            before.view.inverse().then(&self.view)
        });
        Ok(Frame::new(values)
            .with_variances(variances)?
            .with_warp(warp))
    }
}
