//! From an array with any order of axes to (row, column) frames.

use ndarray::Array2;

use crate::array::{Array, Convention};
use crate::error::invalid;
use crate::{Fault, ReadOptions, limits};

/// An array that is being read frame by frame.
pub(crate) struct Stack {
    pub(crate) array: Array,
    pub(crate) axes: String,
    pub(crate) frames: usize,
    pub(crate) height: usize,
    pub(crate) width: usize,
    /// The distance between samples along t, y and x, and the offsets of the channels that are averaged.
    strides: [usize; 3],
    channels: Vec<usize>,
    /// The samples that are read at once: a frame if time is the slowest axis, and otherwise all.
    piece: usize,
    streams: bool,
    buffer: Vec<f32>,
    next: usize,
}

impl Stack {
    /// `in_list` says that the file is one of several, so that a last axis of 3 or 4 is colour.
    pub(crate) fn new(array: Array, options: &ReadOptions, in_list: bool) -> Result<Self, Fault> {
        let total = limits::count(&array.shape)?;
        if total == 0 {
            invalid!("the array is empty: its shape is {:?}", array.shape);
        }
        let (axes, shape) = name_axes(&array, options.axes.as_deref(), in_list)?;
        let stride_of = |axis: usize| {
            if array.column_major { &shape[..axis] } else { &shape[axis + 1..] }.iter().product()
        };
        let find = |name| axes.find(name).map_or((1, 0), |axis| (shape[axis], stride_of(axis)));
        let [(frames, t), (height, y), (width, x), channel, colour] = ['t', 'y', 'x', 'c', 's'].map(find);
        limits::check_frame(height, width)?;

        let (count, stride) = if channel.0 > 1 { channel } else { colour };
        let picked = match options.channel {
            Some(index) if index >= count => {
                invalid!("--channel is {index}, but the channels are numbered 0 to {}", count - 1)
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
        let colours = if colour.0 >= 3 && (channel.0 > 1 || picked.is_none()) { 3 } else { 1 };
        let per_frame = total as usize / frames;
        let streams = frames == 1 || t == per_frame;
        let piece = if streams { per_frame } else { total as usize };
        if piece > limits::SAMPLES_IN_MEMORY {
            let limit = limits::SAMPLES_IN_MEMORY;
            return Err(Fault::TooLarge(format!(
                "{piece} samples would be in memory at once, beyond the limit of {limit}: save the stack with time as its slowest axis"
            )));
        }
        let channels = (0..colours).map(|index| base + index * colour.1).collect();
        Ok(Self {
            array,
            axes: axes.replace('s', "c"),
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

    /// The next frame. With `open_ended`, the data may end between any two frames.
    pub(crate) fn read(&mut self, open_ended: bool) -> Result<Option<Array2<f32>>, Fault> {
        if self.next == self.frames && !open_ended {
            return Ok(None);
        }
        while self.buffer.len() < self.piece {
            let before = self.buffer.len();
            (self.array.samples)(self.piece - before, &mut self.buffer)?;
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
        let ([t, y, x], shape) = (self.strides, (self.height, self.width));
        let start = if self.streams { 0 } else { self.next * t };
        self.next += 1;
        if self.buffer.len() == shape.0 * shape.1 && (y, x) == (self.width, 1) {
            let pixels = std::mem::replace(&mut self.buffer, Vec::with_capacity(self.piece));
            return Ok(Array2::from_shape_vec(shape, pixels).ok());
        }
        let frame = Array2::from_shape_fn(shape, |(row, column)| {
            let values = self
                .channels
                .iter()
                .map(|channel| f64::from(self.buffer[start + row * y + column * x + channel]));
            (values.sum::<f64>() / self.channels.len() as f64) as f32
        });
        if self.streams {
            self.buffer.drain(..self.piece);
        }
        Ok(Some(frame))
    }
}

/// A letter for each axis, and the shape without the spare axes of length 1.
fn name_axes(array: &Array, wanted: Option<&str>, in_list: bool) -> Result<(String, Vec<usize>), Fault> {
    let mut shape = array.shape.clone();
    let mut squeeze = |length: usize| {
        while let Some(spare) = shape.iter().position(|&side| side == 1).filter(|_| shape.len() > length) {
            shape.remove(spare);
        }
    };
    if let Some(wanted) = wanted {
        let axes = wanted.to_ascii_lowercase().replace('z', "t");
        let once = |name| axes.matches(name).count();
        if once('y') != 1
            || once('x') != 1
            || once('t') > 1
            || once('c') > 1
            || axes.len() != 2 + once('t') + once('c')
        {
            invalid!(
                "--axes is `{wanted}`, but must name y and x, and may name t and c, once each: tyx, yxt or tyxc, say"
            );
        }
        squeeze(axes.len());
        if shape.len() != axes.len() {
            invalid!(
                "--axes is `{wanted}`, but the array has {} dimensions: {:?}",
                array.shape.len(),
                array.shape
            );
        }
        let colour = axes.find('c').is_some_and(|axis| matches!(shape[axis], 3 | 4));
        return Ok((if colour { axes.replace('c', "s") } else { axes }, shape));
    }
    if let Convention::Stated(axes) = &array.convention {
        return Ok((axes.clone(), shape));
    }
    squeeze(3);
    let axes = match (&shape[..], array.convention == Convention::TimeLast) {
        ([_, _], _) => "yx",
        ([_, _, 3 | 4], _) if in_list => "yxs",
        ([_, _, _], false) => "tyx",
        ([_, _, _], true) => "yxt",
        ([_, _, _, 3 | 4], false) => "tyxs",
        ([_, _, 3, _], true) => "yxst",
        _ => invalid!(
            "the array has {} dimensions, {:?}, but a recording has 3: time, row and column{}",
            array.shape.len(),
            array.shape,
            if shape.len() == 4 {
                ". Name the axes with --axes, such as tcyx, and pick one --channel"
            } else {
                ""
            }
        ),
    };
    Ok((axes.into(), shape))
}
