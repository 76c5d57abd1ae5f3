//! A part of a recording, and reading it again.

use std::ops::Range;

use super::{Recording, SUPPLIED};
use crate::stack::Part;
use crate::survey::open_stack;
use crate::{Description, Error, Fault, ReadOptions};

/// Some evenly spaced frames of a recording, and a rectangle of their pixels.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Selection {
    /// The first frame.
    pub first: usize,
    /// The frame before which it ends, unless it goes on to the recording's end.
    pub stop: Option<usize>,
    /// The frames from one that is taken to the next. 0 counts as 1.
    pub step: usize,
    /// The rows and the columns, unless it has all.
    pub region: Option<[Range<usize>; 2]>,
}

impl Default for Selection {
    fn default() -> Self {
        Self {
            first: 0,
            stop: None,
            step: 1,
            region: None,
        }
    }
}

impl Selection {
    /// The recording's number for one of the selected frames.
    pub fn frame(&self, index: usize) -> usize {
        let offset = index.saturating_mul(self.step.max(1));
        self.first.saturating_add(offset)
    }

    /// The column and the row of its first pixel.
    pub fn origin(&self) -> [usize; 2] {
        let region = self.region.as_ref();
        region.map_or([0; 2], |[rows, columns]| [columns.start, rows.start])
    }

    /// The entries for its frames, of a list with one for each frame of the recording.
    pub fn pick<T: Clone>(&self, list: &[T]) -> Vec<T> {
        let until = list.iter().take(self.stop.unwrap_or(usize::MAX));
        let picked = until.skip(self.first).step_by(self.step.max(1));
        picked.cloned().collect()
    }

    /// What is left of a recording's description. Its places in the sky stay those of the whole frames.
    fn describe(&self, whole: &Description) -> Description {
        let step = self.step.max(1);
        let count = |frames: usize| {
            let stop = self.stop.map_or(frames, |stop| stop.min(frames));
            stop.saturating_sub(self.first).div_ceil(step)
        };
        let region = self.region.clone();
        let [rows, columns] = region.unwrap_or([0..whole.height, 0..whole.width]);
        Description {
            frames: whole.frames.map(count),
            height: rows.len(),
            width: columns.len(),
            times: whole.times.as_deref().map(|times| self.pick(times)),
            dates: whole.dates.as_deref().map(|dates| self.pick(dates)),
            frame_time: whole.frame_time.map(|seconds| seconds * step as f64),
            skies: self.pick(&whole.skies),
            ..whole.clone()
        }
    }
}

impl Recording {
    /// The recording as if it had only the frames and pixels of `selection`. The rest is not read, where
    /// the format allows. No frame may have been taken yet, and no other selection made.
    pub fn select(mut self, selection: &Selection) -> Result<Self, Error> {
        if self.given > 0 || self.selection != Selection::default() {
            return Err(self.refuse("a part is selected once, before any frame is read".into()));
        }
        if let Some(region) = &selection.region {
            self.check_part(region, [self.description.height, self.description.width])?;
        }
        self.description = selection.describe(&self.description);
        self.crop.clone_from(&selection.region);
        self.selection.clone_from(selection);
        Ok(self)
    }

    /// Whether it can be read again, as files can and pipes cannot.
    pub fn can_reopen(&self) -> bool {
        !self.parts.is_empty() || self.fetch.is_some()
    }

    /// The same recording again, from the frame `first` on. Its description is still that of the whole.
    pub fn reopen_at(&self, first: usize) -> Result<Self, Error> {
        if !self.can_reopen() {
            let reason = "a stream or an iterator cannot be read again: save the frames to a file";
            return Err(self.refuse(reason.into()));
        }
        let open = |path: &std::path::PathBuf| open_stack(path, &self.options, self.place);
        Ok(Self {
            place: self.place,
            inputs: self.inputs.clone(),
            parts: self.parts.clone(),
            current: self.parts.first().map(open).transpose()?,
            depth: self.depth,
            crop: self.crop.clone(),
            selection: self.selection.clone(),
            given: first,
            fetch: self.fetch.clone(),
            ..Self::described(self.description.clone(), self.options.clone())
        })
    }

    /// These rows and columns of the recording, from the first frame again.
    pub fn reopen_part(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Self, Error> {
        let mut again = self.reopen_at(0)?;
        let size = match (&self.selection.region, &again.current) {
            (Some(region), _) => region.clone().map(|span| span.len()),
            (None, Some(stack)) => [stack.height, stack.width],
            (None, None) => [self.description.height, self.description.width],
        };
        self.check_part(&[rows.clone(), columns.clone()], size)?;
        again.description.height = rows.len();
        again.description.width = columns.len();
        let [left, top] = self.selection.origin();
        again.crop = Some([
            top + rows.start..top + rows.end,
            left + columns.start..left + columns.end,
        ]);
        Ok(again)
    }

    /// The same frames and pixels in another channel, from the first frame again.
    pub fn reopen_channel(&self, channel: usize) -> Result<Self, Error> {
        let mut again = self.reopen_at(0)?;
        again.options = ReadOptions {
            channel: Some(channel),
            ..self.options.clone()
        };
        if let Some(fetch) = &self.fetch {
            fetch(0, Some(channel)).map_err(|fault| Error::new(SUPPLIED, fault))?;
            return Ok(again);
        }
        // Each channel may have files of its own.
        let other = Self::open(&self.inputs, &again.options)?.select(&self.selection)?;
        let counts = [&other, self].map(|own| own.description.frames.unwrap_or(0));
        if counts[0] != counts[1] {
            let [own, tracked] = counts;
            let reason =
                format!("channel {channel} has {own} frames, but the tracked one has {tracked}");
            return Err(self.refuse(reason));
        }
        Ok(Self {
            description: again.description,
            crop: again.crop,
            ..other
        })
    }

    fn check_part(&self, [rows, columns]: &Part, [height, width]: [usize; 2]) -> Result<(), Error> {
        if rows.is_empty() || columns.is_empty() || rows.end > height || columns.end > width {
            return Err(self.refuse(format!(
                "the rows {rows:?} and columns {columns:?} are no part of frames of {height} × {width}"
            )));
        }
        Ok(())
    }

    fn refuse(&self, reason: String) -> Error {
        let path = self.parts.first().cloned();
        Error::new(path.unwrap_or(SUPPLIED.into()), Fault::Invalid(reason))
    }
}
