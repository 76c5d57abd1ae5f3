//! The window of frames, and when each can be prepared.

use std::collections::VecDeque;

use ndarray::Array2;

use crate::camera::Camera;
use crate::plane::Plane;
use crate::radar::Radar;
use crate::{Error, PrepSettings, SensorKind};

/// The window is cut into this many blocks of frames, and only the blocks' means are kept.
pub(crate) const BLOCKS: usize = 8;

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
    /// The typical σ of the noise in the units of the input; NaN for a frame without evidence.
    pub noise: f32,
}

/// A frame that waits for its background.
#[derive(Debug)]
pub(crate) struct Waiting {
    pub(crate) image: Plane,
    pub(crate) shift: [f32; 2],
    /// The brightness of the fixed scene, relative to the background's.
    pub(crate) gain: f32,
    /// Whether the frame is constant or unknown throughout.
    pub(crate) blank: bool,
}

/// A model of what does not move.
pub(crate) trait Background: Send + std::fmt::Debug {
    /// Sets the gain of the next frame, and its shift, which starts as that of the frame before.
    fn locate(&mut self, frame: &mut Waiting);

    /// Takes in the next block of frames, all located and none blank.
    fn learn(&mut self, frames: &[&Waiting]);

    /// The frame's values and variances in noise units, and its noise level; nothing without a background.
    fn remove(&mut self, frame: &Waiting) -> Option<(Plane, Plane, f32)>;
}

/// The latest blocks, repeated in turn if there are fewer than [`BLOCKS`]. There must be one.
pub(crate) fn all_blocks<T>(blocks: &VecDeque<T>) -> [&T; BLOCKS] {
    std::array::from_fn(|index| &blocks[index % blocks.len()])
}

/// Turns raw frames into noise units, from a bounded window of frames around each.
///
/// [`push`](Self::push) frames in and [`pop`](Self::pop) them out; [`close`](Self::close) releases the last.
#[derive(Debug)]
pub struct Preparer {
    settings: PrepSettings,
    background: Box<dyn Background>,
    waiting: VecDeque<Waiting>,
    shape: Option<(usize, usize)>,
    /// The number of the first waiting frame.
    first: usize,
    /// How many frames have been popped, located, and learnt from.
    released: usize,
    located: usize,
    learnt: usize,
    shift: [f32; 2],
    closed: bool,
}

impl Preparer {
    /// A preparer that has seen no frames.
    pub fn new(settings: PrepSettings) -> Result<Self, Error> {
        if !(BLOCKS..=4096).contains(&settings.window) {
            return Err(Error::Window(settings.window));
        }
        let background: Box<dyn Background> = match settings.sensor {
            SensorKind::Camera => Box::new(Camera::new(settings.register)),
            SensorKind::Radar => Box::new(Radar::default()),
        };
        Ok(Self {
            settings,
            background,
            waiting: VecDeque::new(),
            shape: None,
            first: 0,
            released: 0,
            located: 0,
            learnt: 0,
            shift: [0.0; 2],
            closed: false,
        })
    }

    /// Adds the next frame, by (row, column). NaN and infinite pixels give no evidence.
    pub fn push(&mut self, frame: Array2<f32>) -> Result<(), Error> {
        if frame.is_empty() {
            return Err(Error::EmptyFrame);
        }
        let (found, expected) = (frame.dim(), *self.shape.get_or_insert(frame.dim()));
        if found != expected {
            return Err(Error::Shape {
                what: format!("frame {}", self.first + self.waiting.len()),
                found,
                expected,
            });
        }
        let mut pixels = if frame.is_standard_layout() {
            let (mut pixels, start) = frame.into_raw_vec_and_offset();
            pixels.drain(..start.unwrap_or(0));
            pixels.truncate(found.0 * found.1);
            pixels
        } else {
            frame.iter().copied().collect()
        };
        if self.settings.dark && self.settings.sensor == SensorKind::Camera {
            tbd_simd::scale(&mut pixels, -1.0);
        }
        let mut known = pixels.iter().filter(|pixel| pixel.is_finite());
        let blank = known.next().is_none_or(|first| known.all(|pixel| pixel == first));
        self.waiting.push_back(Waiting {
            image: Plane { width: found.1, height: found.0, pixels },
            shift: [0.0; 2],
            gain: 1.0,
            blank,
        });
        Ok(())
    }

    /// Says that no more frames will come.
    pub fn close(&mut self) {
        self.closed = true;
    }

    /// The next frame, if enough later ones have come. The result does not depend on when this is called.
    pub fn pop(&mut self) -> Option<Prepared> {
        let (warm_up, block) = (self.settings.warm_up(), self.settings.window / BLOCKS);
        let arrived = self.first + self.waiting.len();
        let ahead = if self.settings.causal { 0 } else { block * (BLOCKS + 1) / 2 };
        let wanted = warm_up.max(self.released + 1 + ahead);
        if self.released == arrived || (arrived < wanted && !self.closed) {
            return None;
        }
        if self.learnt == 0 {
            (1..=BLOCKS).for_each(|index| self.learn_up_to(index * warm_up.min(arrived) / BLOCKS));
        }
        while self.learnt + block <= wanted.min(arrived) {
            self.learn_up_to(self.learnt + block);
        }
        self.locate_up_to(self.released + 1);

        let frame = &self.waiting[self.released - self.first];
        let found = if frame.blank { None } else { self.background.remove(frame) };
        let filled = |value| Plane::filled(frame.image.width, frame.image.height, value);
        let (values, variances, noise) = found.unwrap_or_else(|| (filled(f32::NAN), filled(1.0), f32::NAN));
        let prepared = Prepared {
            values: values.into_array(),
            variances: variances.into_array(),
            shift: frame.shift,
            noise,
        };
        self.released += 1;
        while self.first < self.released.min(self.learnt) {
            self.waiting.pop_front();
            self.first += 1;
        }
        Some(prepared)
    }

    fn locate_up_to(&mut self, end: usize) {
        for index in self.located..end {
            let frame = &mut self.waiting[index - self.first];
            frame.shift = self.shift;
            if !frame.blank {
                self.background.locate(frame);
            }
            self.shift = frame.shift;
        }
        self.located = self.located.max(end);
    }

    fn learn_up_to(&mut self, end: usize) {
        self.locate_up_to(end);
        let frames = self.waiting.range(self.learnt - self.first..end - self.first);
        let frames: Vec<_> = frames.filter(|frame| !frame.blank).collect();
        if !frames.is_empty() {
            self.background.learn(&frames);
        }
        self.learnt = end;
    }
}
