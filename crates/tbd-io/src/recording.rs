//! A recording: one stack, many files, or a stream.

use std::fmt;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ndarray::Array2;

use crate::array::{self, Array};
use crate::axes::Place;
use crate::error::{At, invalid};
use crate::sample::Sample;
use crate::stack::{Part, Stack};
use crate::survey::{self, Survey, open_stack};
use crate::{Error, Fault, PixelSize, Projection, ReadOptions, Sky, folder};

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
    /// The time of each frame in seconds, if the headers give times that are complete and
    /// increasing.
    pub times: Option<Vec<f64>>,
    /// The same as modified Julian dates, if the headers give dates. In FITS, it is the middle of
    /// the exposure.
    pub dates: Option<Vec<f64>>,
    /// The seconds from one frame to the next, if a header gives them.
    pub frame_time: Option<f64>,
    /// The size of a pixel, if a header gives it.
    pub pixel_size: Option<PixelSize>,
    /// Where each frame lies in the sky. It is empty if no header says.
    pub skies: Vec<Option<Sky>>,
    /// Why a header's place in the sky cannot be used.
    pub sky_fault: Option<String>,
    /// What was assumed or left out, which the user should be told. Reading may add to it.
    pub notes: Vec<String>,
}

/// An iterator over the frames of a recording, as (row, column) arrays. It ends after an error.
pub struct Recording {
    description: Description,
    options: ReadOptions,
    place: Place,
    /// The files to open in turn, and the number of the one that `current` reads.
    parts: Vec<PathBuf>,
    part: usize,
    current: Option<Stack>,
    /// So many images in a row are the z planes of one frame.
    depth: usize,
    /// The part of each frame that is read, unless it is all.
    crop: Option<Part>,
    /// The frames, if they come from the caller and not from files.
    supplied: Option<Box<dyn Iterator<Item = Result<Array2<f32>, Fault>> + Send>>,
    /// The caller's frame of any number, if they can be had in any order.
    fetch: Option<Arc<Fetch>>,
}

type Fetch = dyn Fn(usize) -> Result<Array2<f32>, Fault> + Send + Sync;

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
        let listing = folder::list(
            &inputs
                .iter()
                .map(|input| input.as_ref().into())
                .collect::<Vec<_>>(),
            options,
        )?;
        let depth = listing.depth;
        let mut options = options.clone();
        options.channel = options.channel.filter(|_| !listing.channel_by_name);
        let survey = Survey::new(listing, &options)?;
        let parts: Vec<PathBuf> = survey.parts.iter().map(|part| part.path.clone()).collect();
        let mut recording = Self::start(open_stack(&parts[0], &options, survey.place)?, options);
        survey.describe(depth, &mut recording.description);
        Ok(Self {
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
                array::stream(reader, sample, |value| value as f32),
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
        Self::fetching(Arc::new(fetch), 0..count)
    }

    fn fetching(fetch: Arc<Fetch>, numbers: Range<usize>) -> Result<Self, Error> {
        let own = fetch.clone();
        let count = numbers.end;
        Ok(Self {
            fetch: Some(fetch),
            ..Self::from_frames(numbers.map(move |number| own(number)), Some(count))?
        })
    }

    /// Whether it can be read again, as files can and pipes cannot.
    pub fn can_reopen(&self) -> bool {
        !self.parts.is_empty() || self.fetch.is_some()
    }

    /// The same recording again, from the frame `first` on. Its description is still that of the whole.
    pub fn reopen_at(&self, first: usize) -> Result<Self, Error> {
        let Description {
            height,
            width,
            frames,
            ..
        } = self.description;
        if let Some(fetch) = &self.fetch {
            return Self::fetching(fetch.clone(), first..frames.unwrap_or(0));
        }
        let [rows, columns] = self.crop.clone().unwrap_or([0..height, 0..width]);
        let mut again = self.reopen_part(rows, columns)?;
        again.crop.clone_from(&self.crop);
        again.pass_over(first * self.depth)?;
        Ok(again)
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
            parts: Vec::new(),
            part: 0,
            current: None,
            depth: 1,
            crop: None,
            supplied: None,
            fetch: None,
        }
    }

    /// These rows and columns of the recording's files, from the first frame again.
    pub fn reopen_part(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Self, Error> {
        let Some(first) = self.parts.first() else {
            let reason = "a stream or an iterator cannot be read again: save the frames to a file";
            return Err(Error::new(SUPPLIED, Fault::Invalid(reason.into())));
        };
        let stack = open_stack(first, &self.options, self.place)?;
        let crop = [rows, columns];
        check_part(&crop, &stack).at(first)?;
        let description = Description {
            height: crop[0].len(),
            width: crop[1].len(),
            ..self.description.clone()
        };
        Ok(Self {
            place: self.place,
            parts: self.parts.clone(),
            current: Some(stack),
            depth: self.depth,
            crop: Some(crop),
            ..Self::described(description, self.options.clone())
        })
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
            let frame = match &self.crop {
                Some(crop) => stack.read_part(crop),
                None => stack.read(self.parts.is_empty()),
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

fn check_part([rows, columns]: &Part, stack: &Stack) -> Result<(), Fault> {
    let Stack { height, width, .. } = *stack;
    if rows.is_empty() || columns.is_empty() || rows.end > height || columns.end > width {
        invalid!(
            "the rows {rows:?} and columns {columns:?} are no part of frames of {height} × {width}"
        );
    }
    Ok(())
}

impl Iterator for Recording {
    type Item = Result<Array2<f32>, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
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

/// The count of the files, and the first and last few of their names; nothing if there are none.
pub fn name_files(paths: &[PathBuf]) -> Option<String> {
    const FIRST: usize = 10;
    const LAST: usize = 2;
    let mut names: Vec<_> = paths
        .iter()
        .map(|path| path.file_name().unwrap_or_default().to_string_lossy())
        .collect();
    if names.len() > FIRST + LAST {
        names.splice(FIRST..names.len() - LAST, ["…".into()]);
    }
    (!paths.is_empty()).then(|| format!("{}: {}", paths.len(), names.join(", ")))
}
