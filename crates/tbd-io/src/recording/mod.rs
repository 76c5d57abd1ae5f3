//! A recording: one stack, many files, or a stream.

mod description;
mod part;

use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ndarray::{Array2, s};

use crate::array::{self, Array};
use crate::axes::Place;
use crate::error::At;
use crate::sample::Sample;
use crate::stack::{Part, Stack};
use crate::survey::{self, Survey, open_stack};
use crate::{Error, Fault, Projection, ReadOptions, folder};
pub use description::{Description, name_files};
pub use part::Selection;

/// An iterator over the frames of a recording, as (row, column) arrays. It ends after an error.
pub struct Recording {
    description: Description,
    options: ReadOptions,
    place: Place,
    /// The paths as the user named them.
    inputs: Vec<PathBuf>,
    /// The files to open in turn, and the number of the one that `current` reads.
    parts: Vec<PathBuf>,
    part: usize,
    current: Option<Stack>,
    /// So many images in a row are the z planes of one frame.
    depth: usize,
    /// The part of each frame that is read, unless it is all.
    crop: Option<Part>,
    /// The frames and pixels that count as the whole recording.
    selection: Selection,
    /// How many frames have been given, and how many have been read or passed over for them.
    given: usize,
    passed: usize,
    /// The frames, if they come from the caller and not from files.
    supplied: Option<Box<dyn Iterator<Item = Result<Array2<f32>, Fault>> + Send>>,
    /// The caller's frame of any number, if they can be had in any order.
    fetch: Option<Arc<Fetch>>,
}

/// It takes the number of a frame, and perhaps a channel.
type Fetch = dyn Fn(usize, Option<usize>) -> Result<Array2<f32>, Fault> + Send + Sync;

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recording")
            .field("description", &self.description)
            .finish_non_exhaustive()
    }
}

const STANDARD_INPUT: &str = "standard input";
const SUPPLIED: &str = "the frames";

impl Recording {
    /// Opens a stack, a folder of frames, a pattern or a list of files. All headers are checked at
    /// once.
    pub fn open<P: AsRef<Path>>(inputs: &[P], options: &ReadOptions) -> Result<Self, Error> {
        let inputs: Vec<PathBuf> = inputs.iter().map(|input| input.as_ref().into()).collect();
        let listing = folder::list(&inputs, options)?;
        let depth = listing.depth;
        let mut options = options.clone();
        options.channel = options.channel.filter(|_| !listing.channel_by_name);
        let survey = Survey::new(listing, &options)?;
        let parts: Vec<PathBuf> = survey.parts.iter().map(|part| part.path.clone()).collect();
        let mut recording = Self::start(open_stack(&parts[0], &options, survey.place)?, options);
        survey.describe(depth, &mut recording.description);
        Ok(Self {
            inputs,
            place: survey.place,
            parts,
            depth,
            ..recording
        })
    }

    /// Frames without headers from a pipe, row by row, until it ends.
    ///
    /// `sample_type` is a name such as `uint8`, `uint16` or `float32`, with `be` appended for
    /// big-endian data.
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
                array::stream(reader, sample),
            );
            Stack::new(array, &ReadOptions::default(), Place::Alone)
        };
        Ok(Self::start(
            open().at(Path::new(STANDARD_INPUT))?,
            ReadOptions::default(),
        ))
    }

    /// Frames that the caller supplies, `count` of them if that is known. The first is taken at
    /// once, for its size.
    pub fn from_frames(
        frames: impl IntoIterator<Item = Result<Array2<f32>, Fault>, IntoIter: Send + 'static>,
        count: Option<usize>,
    ) -> Result<Self, Error> {
        let mut frames = frames.into_iter();
        let empty = || {
            Err(Fault::Invalid(
                "the input is empty: it has no frames".into(),
            ))
        };
        let first = frames
            .next()
            .unwrap_or_else(empty)
            .at(Path::new(SUPPLIED))?;
        let (height, width) = first.dim();
        let description = Description {
            format: "array".into(),
            frames: count,
            height,
            width,
            stored_shape: count.into_iter().chain([height, width]).collect(),
            axes: if count.is_some() { "tyx" } else { "yx" }.into(),
            sample_type: "float32".into(),
            ..Description::default()
        };
        Ok(Self {
            supplied: Some(Box::new([Ok(first)].into_iter().chain(frames))),
            ..Self::described(description, ReadOptions::default())
        })
    }

    /// `count` frames that the caller supplies by their numbers. Unlike those of
    /// [`from_frames`](Self::from_frames), they can be read again.
    pub fn from_numbers(
        count: usize,
        fetch: impl Fn(usize) -> Result<Array2<f32>, Fault> + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        Self::from_channels(count, move |number, channel| match channel {
            Some(channel @ 1..) => Err(Fault::Invalid(format!(
                "--channel is {channel}, but the channels are numbered 0 to 0"
            ))),
            _ => fetch(number),
        })
    }

    /// The same for frames with channels. `fetch` is also given the channel that is wanted, or none for
    /// the one that is tracked.
    pub fn from_channels(
        count: usize,
        fetch: impl Fn(usize, Option<usize>) -> Result<Array2<f32>, Fault> + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        let first = (count > 0).then(|| fetch(0, None));
        Ok(Self {
            fetch: Some(Arc::new(fetch)),
            ..Self::from_frames(first, Some(count))?
        })
    }

    fn start(stack: Stack, options: ReadOptions) -> Self {
        let description = Description {
            format: stack.array.format.into(),
            height: stack.height,
            width: stack.width,
            stored_shape: stack.array.shape.clone(),
            axes: stack.axes.replace('s', "c"),
            sample_type: stack.array.sample.to_string(),
            variable: stack.array.variable.clone(),
            ..Description::default()
        };
        Self {
            current: Some(stack),
            ..Self::described(description, options)
        }
    }

    /// A recording that has no source of frames yet.
    fn described(description: Description, options: ReadOptions) -> Self {
        Self {
            description,
            options,
            place: Place::Alone,
            inputs: Vec::new(),
            parts: Vec::new(),
            part: 0,
            current: None,
            depth: 1,
            crop: None,
            selection: Selection::default(),
            given: 0,
            passed: 0,
            supplied: None,
            fetch: None,
        }
    }

    /// How the recording is read.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// The file that is being read.
    fn path(&self) -> &Path {
        let part = self.parts.get(self.part);
        part.map_or(Path::new(STANDARD_INPUT), PathBuf::as_path)
    }

    /// Goes on to the file after that of the stack which has `ended`, if there is one.
    fn open_next(&mut self, ended: &Stack) -> Result<(), Error> {
        self.part += 1;
        if let Some(path) = self.parts.get(self.part) {
            let next = open_stack(path, &self.options, self.place)?;
            let sizes = [&next, ended].map(|own| (own.height, own.width));
            survey::check_size(sizes[0], sizes[1], &self.parts[0]).at(path)?;
            self.current = Some(next);
        }
        Ok(())
    }

    /// The next image of any file.
    fn read_image(&mut self) -> Result<Option<Array2<f32>>, Error> {
        while let Some(mut stack) = self.current.take() {
            let is_stream = self.parts.is_empty();
            let frame = match self.crop.as_ref().filter(|_| !is_stream) {
                Some(crop) => stack.read_part(crop),
                None => stack.read(is_stream),
            };
            if let Some(frame) = frame.at(self.path())? {
                self.current = Some(stack);
                return Ok(Some(frame));
            }
            self.open_next(&stack)?;
        }
        Ok(None)
    }

    /// Passes over the next images of the files, without reading them where the format allows.
    fn pass_over(&mut self, mut images: usize) -> Result<(), Error> {
        while let Some(mut stack) = self.current.take_if(|_| images > 0) {
            if images < stack.left() {
                stack.pass_over(images).at(self.path())?;
                self.current = Some(stack);
                break;
            }
            images -= stack.left();
            self.open_next(&stack)?;
        }
        Ok(())
    }

    /// The next frame of the selection.
    fn read_selected(&mut self) -> Result<Option<Array2<f32>>, Error> {
        let number = self.selection.frame(self.given);
        if self.selection.stop.is_some_and(|stop| number >= stop) {
            return Ok(None);
        }
        let before = number - self.passed;
        self.given += 1;
        if !self.parts.is_empty() {
            self.passed = number.saturating_add(1);
            self.pass_over(before.saturating_mul(self.depth))?;
            return self.read();
        }
        let frame = match self.fetch.clone() {
            Some(fetch) => self.fetched(&*fetch, number)?,
            None => self.streamed(before)?,
        };
        let cut = |frame: Array2<f32>| match self.crop.clone() {
            // A frame of another size is left whole, for its user to refuse.
            Some([rows, columns]) if rows.end <= frame.nrows() && columns.end <= frame.ncols() => {
                frame.slice(s![rows, columns]).to_owned()
            }
            _ => frame,
        };
        Ok(frame.map(cut))
    }

    /// The caller's frame of this number. The first has been taken already.
    fn fetched(&mut self, fetch: &Fetch, number: usize) -> Result<Option<Array2<f32>>, Error> {
        let taken = self.supplied.take().filter(|_| number == 0);
        let is_there = self.description.stored_shape.first() > Some(&number);
        let frame = (taken.and_then(|mut own| own.next()))
            .or_else(|| is_there.then(|| fetch(number, self.options.channel)));
        let frame = frame.transpose().at(Path::new(SUPPLIED));
        frame.inspect_err(|_| self.selection.stop = Some(0))
    }

    /// The frame of a pipe or an iterator that comes after so many others.
    fn streamed(&mut self, before: usize) -> Result<Option<Array2<f32>>, Error> {
        let mut frame = None;
        for _ in 0..=before {
            frame = self.read()?;
            if frame.is_none() {
                break;
            }
            self.passed += 1;
        }
        Ok(frame)
    }

    /// How many frames of a pipe or an iterator have come, within its selection or not.
    pub fn frames_passed(&self) -> usize {
        self.passed
    }

    fn read(&mut self) -> Result<Option<Array2<f32>>, Error> {
        if let Some(mut frames) = self.supplied.take() {
            let frame = frames.next().transpose().at(Path::new(SUPPLIED))?;
            self.supplied = frame.is_some().then_some(frames);
            return Ok(frame);
        }
        let mut planes = Vec::new();
        while planes.len() < self.depth {
            match self.read_image() {
                Ok(Some(plane)) => planes.push(plane),
                Ok(None) => return Ok(None),
                Err(error)
                    if self.part > 0
                        && self.part + 1 == self.parts.len()
                        && survey::is_damage(&error) =>
                {
                    self.description.notes.push(survey::cut_note(&error));
                }
                Err(error) => return Err(error),
            }
        }
        if self.depth == 1 {
            return Ok(planes.pop());
        }
        let projection = self.options.project.unwrap_or(Projection::Max);
        Ok(Some(Array2::from_shape_fn(planes[0].dim(), |cell| {
            projection.of(planes.iter().map(|plane| plane[cell]))
        })))
    }
}

impl Iterator for Recording {
    type Item = Result<Array2<f32>, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read_selected().transpose()
    }
}

/// Reads one image as a mask, which is true for the pixels to ignore: those that are not zero.
pub fn read_mask(path: &Path) -> Result<Array2<bool>, Error> {
    let mut stack = open_stack(path, &ReadOptions::default(), Place::InList)?;
    match stack.read(false).at(path)? {
        Some(image) if stack.frames == 1 => Ok(image.mapv(|value| value != 0.0)),
        _ => Err(Error::new(
            path,
            Fault::Invalid(format!(
                "a mask is one image, but this file has {}",
                stack.frames
            )),
        )),
    }
}
