//! The settings that pick a part of a recording.

use tbd_io::Selection;

use super::Settings;
use super::value::{Value, whole_numbers};
use crate::Error;

/// Frames, as a slice of Python's picks them. An end below 0 counts from the recording's end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameRange {
    start: Option<i64>,
    stop: Option<i64>,
    step: usize,
}

impl FrameRange {
    /// Every `step`th frame from `start` up to `stop`, and without it. A step of 0 counts as 1.
    pub fn new(start: Option<i64>, stop: Option<i64>, step: usize) -> Self {
        let step = step.max(1);
        Self { start, stop, step }
    }

    /// The same in a recording of so many frames, if that is known. An error says what it must be.
    fn within(self, frames: Option<usize>) -> Result<Selection, String> {
        let place = |end: i64| match (usize::try_from(end), frames) {
            (Ok(frame), _) => Ok(frame),
            (_, Some(frames)) => Ok(frames.saturating_sub(end.unsigned_abs() as usize)),
            _ => {
                Err("counted from the start, since the length of a stream is not known".to_owned())
            }
        };
        let mut selection = Selection::default();
        selection.first = self.start.map_or(Ok(0), place)?;
        selection.stop = self.stop.map(place).transpose()?;
        selection.step = self.step;
        let end = selection.stop.into_iter().chain(frames).min();
        match end.is_some_and(|end| selection.frame(1) >= end) {
            true => Err(two_of(frames)),
            false => Ok(selection),
        }
    }
}

fn two_of(frames: Option<usize>) -> String {
    match frames {
        Some(frames) => format!("at least two of the recording's {frames} frames, counted from 0"),
        None => "at least two frames".into(),
    }
}

impl Value for FrameRange {
    const KIND: &'static str = "START:STOP or START:STOP:STEP in whole numbers, such as 10:50 or 100:, with a step above 0";

    /// A TOML array and a Python tuple have commas.
    fn parse(text: &str) -> Option<Self> {
        let fields = text
            .trim_matches(['[', ']', '(', ')'])
            .split([':', ','])
            .map(str::trim);
        let number = |field: &str| match field {
            "" | "None" => Some(None),
            _ => field.parse::<i64>().ok().map(Some),
        };
        match fields.map(number).collect::<Option<Vec<_>>>()?[..] {
            [start, stop] | [start, stop, None] => Some(Self::new(start, stop, 1)),
            [start, stop, Some(step @ 1..)] => Some(Self::new(start, stop, step as usize)),
            _ => None,
        }
    }

    fn text(&self) -> String {
        let [start, stop] =
            [self.start, self.stop].map(|end| end.map(|own| own.to_string()).unwrap_or_default());
        match self.step {
            1 => format!("{start}:{stop}"),
            step => format!("{start}:{stop}:{step}"),
        }
    }
}

/// A rectangle of pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    /// The column and the row of its first pixel, and how many it has of each.
    corner: [usize; 2],
    size: [usize; 2],
}

impl Region {
    /// The rectangle whose first pixel is in column `x` and row `y`.
    pub fn new(x: usize, y: usize, width: usize, height: usize) -> Self {
        Self {
            corner: [x, y],
            size: [width, height],
        }
    }
}

impl Value for Region {
    const KIND: &'static str = "X,Y,WIDTH,HEIGHT: four whole numbers from 0 up";

    fn parse(text: &str) -> Option<Self> {
        let [x, y, width, height] = whole_numbers(text)?.try_into().ok()?;
        Some(Self::new(x, y, width, height))
    }

    fn text(&self) -> String {
        [self.corner, self.size].concat().text()
    }
}

impl Settings {
    /// The same settings for all of a recording: without `frame_range` and `region`.
    pub fn for_whole(&self) -> Self {
        Self {
            frame_range: None,
            region: None,
            ..self.clone()
        }
    }

    fn refuse_part(&self, key: &str, expected: String) -> Error {
        Error::Setting {
            key: key.into(),
            value: format!("`{}`", self.get(key).unwrap_or_default()),
            expected,
        }
    }

    /// The error for a range that a stream of so many frames has ended before.
    pub(crate) fn refuse_range(&self, frames: usize) -> Error {
        self.refuse_part("frame_range", two_of(Some(frames)))
    }

    /// The part that is to be tracked, of a recording whose frames and (row, column) shape may be known.
    pub(crate) fn selection(
        &self,
        frames: Option<usize>,
        shape: Option<(usize, usize)>,
    ) -> Result<Selection, Error> {
        let range = self.frame_range.map(|own| own.within(frames)).transpose();
        let range = range.map_err(|expected| self.refuse_part("frame_range", expected))?;
        let mut selection = range.unwrap_or_default();
        if let Some(Region { corner, size }) = self.region {
            let [columns, rows] =
                [0, 1].map(|axis| corner[axis]..corner[axis].saturating_add(size[axis]));
            if let Some((height, width)) = shape
                && (size.contains(&0) || columns.end > width || rows.end > height)
            {
                let expected = format!(
                    "at least one pixel, and all within the frames, which are {width} wide and {height} high"
                );
                return Err(self.refuse_part("region", expected));
            }
            selection.region = Some([rows, columns]);
        }
        Ok(selection)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_pick_what_pythons_slices_do() {
        let all: Vec<usize> = (0..10).collect();
        let pick = |text| Some(FrameRange::parse(text)?.within(Some(10)).ok()?.pick(&all));
        assert_eq!(pick("2:5"), Some(vec![2, 3, 4]));
        assert_eq!(pick("-3:"), Some(vec![7, 8, 9]));
        assert_eq!(pick("-99:-7"), Some(vec![0, 1, 2]));
        assert_eq!(pick("1:99:4"), Some(vec![1, 5, 9]));
        assert_eq!(pick("(None, 4, 2)"), Some(vec![0, 2]));
        for text in [
            "5", "5:5", "9:", "10:20", "6:2", "::0", "::-1", "a:b", "1:2:3:4",
        ] {
            assert_eq!(pick(text), None, "{text}");
        }
    }
}
