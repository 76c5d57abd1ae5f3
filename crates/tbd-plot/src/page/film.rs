//! The frames of a page, at eight bits and as large as there is room for.

use ndarray::{Array2, ArrayView2};
use serde_json::{Value, json};

use super::pack;
use crate::Error;
use crate::view::{binned, bulk};

/// The most pixels that a film holds in memory, several times what fits on a page.
const HELD_PIXELS: usize = 1 << 27;
/// A browser shows frames up to this side at a film's pace.
const LARGEST_SIDE: usize = 2048;
/// Frames are not binned below about this side. Beyond that, frames are left out.
const SMALLEST_SIDE: usize = 192;
/// The level of a pixel that is not known.
const UNKNOWN: u8 = 0;
/// The level at which the bulk of the values starts, and the fewest and most levels that it spans.
const BULK_START: f32 = 32.0;
const BULK_LEVELS: (f32, f32) = (24.0, 160.0);
/// Finer levels than this many to a σ of the noise would only cost room.
const LEVELS_PER_SIGMA: f32 = 6.0;

/// How much smaller than the recording a film is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shrinking {
    /// The side of the squares that become one pixel.
    pub(super) bin: usize,
    /// One frame in so many is kept.
    pub(super) stride: usize,
}

impl Shrinking {
    pub(super) const NONE: Self = Self { bin: 1, stride: 1 };

    /// The next coarser one for frames of this shape.
    pub(super) fn next(self, (height, width): (usize, usize)) -> Self {
        if height.max(width) / (self.bin + 1) >= SMALLEST_SIDE {
            Self {
                bin: self.bin + 1,
                ..self
            }
        } else {
            Self {
                stride: self.stride + 1 + self.stride / 4,
                ..self
            }
        }
    }

    pub(super) fn apply(self, (height, width): (usize, usize)) -> (usize, usize) {
        (height.div_ceil(self.bin), width.div_ceil(self.bin))
    }
}

/// The frames of a recording, kept for a [`Page`](crate::Page) in bounded memory.
#[derive(Clone, Debug)]
pub struct Film {
    pub(super) shape: (usize, usize),
    pub(super) pushed: usize,
    /// How the frames that are held have been shrunk already.
    pub(super) held: Shrinking,
    pub(super) frames: Vec<Array2<u8>>,
}

impl Film {
    /// An empty film for `count` frames of this (row, column) shape.
    pub fn new(shape: (usize, usize), count: usize) -> Result<Self, Error> {
        if shape.0 == 0 || shape.1 == 0 {
            return Err(Error::Frame(shape.0, shape.1));
        }
        let pixels = |shrinking: Shrinking| {
            let (height, width) = shrinking.apply(shape);
            (height * width).saturating_mul(count.div_ceil(shrinking.stride))
        };
        let mut held = Shrinking {
            bin: shape.0.max(shape.1).div_ceil(LARGEST_SIDE),
            stride: 1,
        };
        while pixels(held) > HELD_PIXELS {
            held = held.next(shape);
        }
        Ok(Self {
            shape,
            pushed: 0,
            held,
            frames: Vec::new(),
        })
    }

    /// Adds the next frame. NaN marks a pixel that is not known.
    pub fn push(&mut self, frame: ArrayView2<'_, f32>) -> Result<(), Error> {
        if frame.dim() != self.shape {
            return Err(Error::Frame(frame.nrows(), frame.ncols()));
        }
        if self.pushed.is_multiple_of(self.held.stride) {
            self.frames
                .push(levels(binned(frame, self.held.bin).view()));
        }
        self.pushed += 1;
        Ok(())
    }

    /// One of the frames that are held, binned further, with the levels at which its bulk starts
    /// and ends.
    pub(super) fn encode(&self, index: usize, bin: usize) -> Value {
        let known = |level: u8| {
            if level == UNKNOWN {
                f32::NAN
            } else {
                f32::from(level)
            }
        };
        let frame = match bin {
            1 => self.frames[index].clone(),
            _ => levels(binned(self.frames[index].mapv(known).view(), bin).view()),
        };
        let (low, high) = bulk(frame.mapv(known).view());
        // In a smooth scene, the steps from pixel to pixel are small.
        let previous = [0].into_iter().chain(frame.iter().copied());
        let steps: Vec<u8> = frame
            .iter()
            .zip(previous)
            .map(|(own, before)| own.wrapping_sub(before))
            .collect();
        json!({ "low": low, "high": high, "data": pack::bytes(&steps) })
    }
}

/// The frame in levels that resolve its noise, as far as they can while its bulk fits.
fn levels(frame: ArrayView2<'_, f32>) -> Array2<u8> {
    let (low, high) = bulk(frame);
    let range = high - low;
    let step = (noise(frame) / LEVELS_PER_SIGMA)
        .max(range / BULK_LEVELS.1)
        .min(range / BULK_LEVELS.0);
    let scale = step.max(f32::MIN_POSITIVE).recip();
    let level = |value: f32| ((BULK_START + 0.5 + (value - low) * scale) as u8).max(UNKNOWN + 1);
    frame.mapv(|value| {
        if value.is_finite() {
            level(value)
        } else {
            UNKNOWN
        }
    })
}

/// The σ of the noise, from the steps between neighbours in some rows. Their median is 0.95 σ.
fn noise(frame: ArrayView2<'_, f32>) -> f32 {
    const ROWS: usize = 16;
    let mut steps = Vec::new();
    for row in frame.outer_iter().step_by(frame.nrows().div_ceil(ROWS)) {
        steps.extend(
            row.iter()
                .zip(row.iter().skip(1))
                .map(|(left, right)| (left - right).abs()),
        );
    }
    steps.retain(|step| step.is_finite());
    let middle = steps.len() / 2;
    if steps.is_empty() {
        0.0
    } else {
        *steps.select_nth_unstable_by(middle, f32::total_cmp).1 / 0.95
    }
}
