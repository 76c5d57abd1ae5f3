//! A recording: one stack, many files, or a stream.

use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};

use ndarray::Array2;

use crate::array::{self, Array};
use crate::error::At;
use crate::sample::Sample;
use crate::stack::Stack;
use crate::{Error, Fault, folder, formats};

/// Choices that override how files are read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The array to take from a file that holds several.
    pub variable: Option<String>,
    /// A letter for each axis of the array: t, y, x and c, such as `yxt`.
    pub axes: Option<String>,
    /// The channel to take, counted from 0. Without it, colours are averaged.
    pub channel: Option<usize>,
}

/// How a recording is read.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The format of the first file.
    pub format: String,
    /// The number of frames, which a stream does not know.
    pub frames: Option<usize>,
    /// The rows of a frame.
    pub height: usize,
    /// The columns of a frame.
    pub width: usize,
    /// The shape of the first file's array, as the program that wrote it shows it.
    pub stored_shape: Vec<usize>,
    /// A letter for each of its axes.
    pub axes: String,
    /// The type of its samples, by NumPy's name. Complex samples are read as magnitudes.
    pub sample_type: String,

    /// The name of the array, in formats that have names.
    pub variable: Option<String>,
    /// The files, in the order in which they are read.
    pub files: Vec<PathBuf>,
    /// Files beside them that are not frames.
    pub skipped: Vec<PathBuf>,
    /// The time of each frame in seconds, if the headers give times that are complete and increasing.
    pub times: Option<Vec<f64>>,
}

/// An iterator over the frames of a recording, as (row, column) arrays. It ends after an error.
pub struct Recording {
    description: Description,
    options: ReadOptions,
    current: Option<Stack>,
    /// The number of the file that `current` reads.
    file: usize,
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recording").field("description", &self.description).finish_non_exhaustive()
    }
}

const STANDARD_INPUT: &str = "standard input";

fn open_stack(path: &Path, options: &ReadOptions, in_list: bool) -> Result<Stack, Error> {
    formats::open(path, options.variable.as_deref())
        .and_then(|array| Stack::new(array, options, in_list))
        .at(path)
}

impl Recording {
    /// Opens a stack, a folder of frames, or a list of files. All headers are checked at once.
    pub fn open<P: AsRef<Path>>(inputs: &[P], options: &ReadOptions) -> Result<Self, Error> {
        let (files, skipped) =
            folder::frame_files(&inputs.iter().map(|input| input.as_ref().into()).collect::<Vec<_>>())?;
        let first = files
            .first()
            .ok_or_else(|| Error::new("the input", Fault::Invalid("no file was named".into())))?;
        let stack = open_stack(first, options, files.len() > 1)?;
        let (mut frames, mut times, size) =
            (stack.frames, stack.array.times.clone(), (stack.height, stack.width));
        for path in &files[1..] {
            let other = open_stack(path, options, true)?;
            check_size(&other, size, first).at(path)?;
            frames = frames.saturating_add(other.frames);
            times = times.zip(other.array.times).map(|(mut times, more)| {
                times.extend(more);
                times
            });
        }
        let mut recording = Self::start(stack, options.clone());
        recording.description.times =
            times.filter(|times| times.len() == frames && frames > 1 && times.is_sorted_by(|a, b| a < b));
        (recording.description.frames, recording.description.files, recording.description.skipped) =
            (Some(frames), files, skipped);
        Ok(recording)
    }

    /// Frames without headers from a pipe, row by row, until it ends.
    ///
    /// `sample_type` is a name such as `uint8`, `uint16` or `float32`, with `be` appended for big-endian data.
    pub fn raw(
        reader: impl Read + Send + 'static,
        height: usize,
        width: usize,
        sample_type: &str,
    ) -> Result<Self, Error> {
        let open = || {
            let sample = Sample::parse(sample_type)?;
            let array = Array::new(
                "raw",
                vec![height, width],
                sample,
                array::stream(reader, sample, |value| value as f32),
            );
            Stack::new(array, &ReadOptions::default(), false)
        };
        Ok(Self::start(open().at(Path::new(STANDARD_INPUT))?, ReadOptions::default()))
    }

    fn start(stack: Stack, options: ReadOptions) -> Self {
        let description = Description {
            format: stack.array.format.into(),
            height: stack.height,
            width: stack.width,
            stored_shape: stack.array.shape.clone(),
            axes: stack.axes.clone(),
            sample_type: stack.array.sample.to_string(),

            variable: stack.array.variable.clone(),
            ..Description::default()
        };
        Self { description, options, current: Some(stack), file: 0 }
    }

    /// How the recording is read.
    pub fn description(&self) -> &Description {
        &self.description
    }

    fn read(&mut self) -> Result<Option<Array2<f32>>, Error> {
        let Description { files, height, width, .. } = &self.description;
        while let Some(mut stack) = self.current.take() {
            let path = files.get(self.file).map_or(Path::new(STANDARD_INPUT), PathBuf::as_path);
            if let Some(frame) = stack.read(files.is_empty()).at(path)? {
                self.current = Some(stack);
                return Ok(Some(frame));
            }
            self.file += 1;
            if let Some(path) = files.get(self.file) {
                let stack = open_stack(path, &self.options, true)?;
                check_size(&stack, (*height, *width), &files[0]).at(path)?;
                self.current = Some(stack);
            }
        }
        Ok(None)
    }
}

fn check_size(stack: &Stack, (height, width): (usize, usize), first: &Path) -> Result<(), Fault> {
    if (stack.height, stack.width) == (height, width) {
        return Ok(());
    }
    let sizes =
        format!("{} × {} pixels, but {} has {height} × {width}", stack.height, stack.width, first.display());
    Err(Fault::Invalid(format!("the frames differ in size: this file has {sizes}")))
}

impl Iterator for Recording {
    type Item = Result<Array2<f32>, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

/// Reads one image as a mask, which is true for the pixels to ignore: those that are not zero.
pub fn read_mask(path: &Path) -> Result<Array2<bool>, Error> {
    let mut stack = open_stack(path, &ReadOptions::default(), true)?;
    match stack.read(false).at(path)? {
        Some(image) if stack.frames == 1 => Ok(image.mapv(|value| value != 0.0)),
        _ => Err(Error::new(
            path,
            Fault::Invalid(format!("a mask is one image, but this file has {}", stack.frames)),
        )),
    }
}
