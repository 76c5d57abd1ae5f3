//! From an array with any order of axes to (row, column) frames.

use std::io::{Seek, SeekFrom};
use std::ops::Range;

use ndarray::{Array2, s};

use crate::array::Array;
use crate::axes::{self, Place};
use crate::error::invalid;
use crate::{Fault, Projection, ReadOptions, limits};

/// The rows and the columns of a part of a frame.
pub(crate) type Part = [Range<usize>; 2];

/// An array that is being read frame by frame.
pub(crate) struct Stack {
    pub(crate) array: Array,
    pub(crate) axes: String,
    /// Whether the frames are what the file calls z.
    pub(crate) z_as_time: bool,
    pub(crate) frames: usize,
    pub(crate) height: usize,
    pub(crate) width: usize,
    /// The distance between samples along t, y and x, and the offsets of the channels that are
    /// averaged.
    strides: [usize; 3],
    channels: Vec<usize>,
    /// The offsets of the z planes, and how they become one.
    planes: Vec<usize>,
    projection: Projection,
    /// The samples that are read at once: a frame if time is the slowest axis, and otherwise all.
    piece: usize,
    streams: bool,
    buffer: Vec<f32>,
    next: usize,
}

impl Stack {
    pub(crate) fn new(array: Array, options: &ReadOptions, place: Place) -> Result<Self, Fault> {
        let total = limits::count(&array.shape)?;
        if total == 0 {
            invalid!("the array is empty: its shape is {:?}", array.shape);
        }
        let (mut axes, shape) = axes::name(&array, options, place)?;
        // Time is often labelled z.
        let has_time = axes.find('t').is_some_and(|axis| shape[axis] > 1);
        let z_as_time =
            axes.contains('z') && !has_time && (options.project.is_none() || place == Place::Alone);
        if z_as_time {
            axes = axes
                .replace('t', &axes::SPARE.to_string())
                .replace('z', "t");
        }
        let stride_of = |axis: usize| {
            if array.column_major {
                &shape[..axis]
            } else {
                &shape[axis + 1..]
            }
            .iter()
            .product()
        };
        let find = |name| {
            axes.find(name)
                .map_or((1, 0), |axis| (shape[axis], stride_of(axis)))
        };
        let [
            (frames, t),
            (depth, z),
            (height, y),
            (width, x),
            channel,
            colour,
        ] = ['t', 'z', 'y', 'x', 'c', 's'].map(find);
        limits::check_frame(height, width)?;
        if depth > 1 && options.project.is_none() {
            return Err(needs_projection(depth));
        }

        let (count, stride) = if channel.0 > 1 { channel } else { colour };
        let picked = match options.channel {
            Some(index) if index >= count => {
                invalid!(
                    "--channel is {index}, but the channels are numbered 0 to {}",
                    count - 1
                )
            }
            None if channel.0 > 1 => {
                return Err(Fault::Ambiguous(format!(
                    "there are {count} channels: choose one with --channel, counted from 0"
                )));
            }
            index => index,
        };
        let base = picked.map_or(0, |index| index * stride);
        // The colours are averaged. A second or fourth sample is opacity.
        let colours = if colour.0 >= 3 && (channel.0 > 1 || picked.is_none()) {
            3
        } else {
            1
        };
        let per_frame = total as usize / frames;
        let streams = frames == 1 || t == per_frame;
        let piece = if streams { per_frame } else { total as usize };
        if piece > limits::SAMPLES_IN_MEMORY {
            let limit = limits::SAMPLES_IN_MEMORY;
            return Err(Fault::TooLarge(format!(
                "{piece} samples would be in memory at once, beyond the limit of {limit}: save \
                 the stack with time as its slowest axis"
            )));
        }
        limits::check_memory(
            4 * piece as u64,
            "Save the stack with time as its slowest axis, or in parts",
        )?;
        let channels = (0..colours).map(|index| base + index * colour.1).collect();
        Ok(Self {
            array,
            axes,
            z_as_time,
            planes: (0..depth).map(|plane| plane * z).collect(),
            projection: options.project.unwrap_or(Projection::Max),
            frames,
            height,
            width,
            strides: [t, y, x],
            channels,
            piece,
            streams,
            buffer: Vec::new(),
            next: 0,
        })
    }

    /// The frames that have not been read.
    pub(crate) fn left(&self) -> usize {
        self.frames.saturating_sub(self.next)
    }

    /// Passes over so many of them.
    pub(crate) fn pass_over(&mut self, frames: usize) -> Result<(), Fault> {
        self.next += frames;
        let mut left = if self.streams { frames * self.piece } else { 0 };
        while left > 0 {
            let held = left.min(self.buffer.len());
            self.buffer.drain(..held);
            left -= held;
            if let Some(position) = &mut self.array.position {
                position.seek(SeekFrom::Current((left * self.array.sample.bytes) as i64))?;
                break;
            }
            left -= self.array.samples.skip(left);
            if left > 0 {
                self.array
                    .samples
                    .read(left.min(self.piece), &mut self.buffer)?;
                if self.buffer.is_empty() {
                    return Err(Fault::Truncated(format!(
                        "it ends before frame {}",
                        self.next
                    )));
                }
            }
        }
        Ok(())
    }

    /// A part of the next frame, which must lie within it. Where the file allows, the rest is not
    /// read.
    pub(crate) fn read_part(
        &mut self,
        [rows, columns]: &Part,
    ) -> Result<Option<Array2<f32>>, Fault> {
        let is_plain =
            self.piece == self.height * self.width && self.strides[1..] == [self.width, 1];
        let is_left = self.next < self.frames;
        let Some(position) = self.array.position.as_mut().filter(|_| is_plain && is_left) else {
            let frame = self.read(false)?;
            return Ok(frame.map(|frame| frame.slice(s![rows.clone(), columns.clone()]).to_owned()));
        };
        let mut pixels = Vec::with_capacity(rows.len() * columns.len());
        let mut skip = |samples: usize| {
            position.seek(SeekFrom::Current(
                (samples * self.array.sample.bytes) as i64,
            ))
        };
        let mut passed = 0;
        for start in rows.clone().map(|row| row * self.width + columns.start) {
            skip(start - passed)?;
            passed = start + columns.len();
            let end = pixels.len() + columns.len();
            while pixels.len() < end {
                let before = pixels.len();
                self.array.samples.read(end - before, &mut pixels)?;
                if pixels.len() == before {
                    return Err(Fault::Truncated(format!("it ends in frame {}", self.next)));
                }
            }
        }
        skip(self.piece - passed)?;
        self.next += 1;
        Ok(Array2::from_shape_vec((rows.len(), columns.len()), pixels).ok())
    }

    /// The next frame. With `open_ended`, the data may end between any two frames.
    pub(crate) fn read(&mut self, open_ended: bool) -> Result<Option<Array2<f32>>, Fault> {
        if self.next == self.frames && !open_ended {
            return Ok(None);
        }
        while self.buffer.len() < self.piece {
            let before = self.buffer.len();
            self.array
                .samples
                .read(self.piece - before, &mut self.buffer)?;
            if self.buffer.len() == before {
                return match (open_ended, before) {
                    (true, 0) => Ok(None),
                    _ => Err(Fault::Truncated(format!(
                        "it ends in frame {}, after {before} of {} values",
                        self.next, self.piece
                    ))),
                };
            }
        }
        let [t, y, x] = self.strides;
        let shape = (self.height, self.width);
        let start = if self.streams { 0 } else { self.next * t };
        self.next += 1;
        if self.buffer.len() == shape.0 * shape.1 && (y == self.width || self.height == 1) && x == 1
        {
            let pixels = std::mem::replace(&mut self.buffer, Vec::with_capacity(self.piece));
            return Ok(Array2::from_shape_vec(shape, pixels).ok());
        }
        let frame = Array2::from_shape_fn(shape, |(row, column)| {
            let grey = |plane: &usize| {
                let pixel = &self.buffer[start + row * y + column * x + plane..];
                let sum: f64 = self
                    .channels
                    .iter()
                    .map(|&channel| f64::from(pixel[channel]))
                    .sum();
                (sum / self.channels.len() as f64) as f32
            };
            self.projection.of(self.planes.iter().map(grey))
        });
        if self.streams {
            self.buffer.drain(..self.piece);
        }
        Ok(Some(frame))
    }
}

/// The error for a recording with both z and time.
pub(crate) fn needs_projection(planes: usize) -> Fault {
    Fault::Ambiguous(format!(
        "each time point has {planes} z planes, which are no frames: collapse them with \
         --project max or --project mean"
    ))
}
