//! Tracking a part of a recording: its frames, its mask and its times.

use ndarray::{Array2, s};
use tbd_io::Selection;

use super::Pipeline;
use crate::{Error, Settings};

/// Picks the part out of all the frames, where no reader has done so.
#[derive(Debug, Default)]
pub(super) struct Picker {
    /// How many frames have come and have been taken, and the time of the first that came.
    offered: usize,
    taken: usize,
    first_time: Option<f64>,
}

impl Picker {
    /// The part of the next frame, if it has any.
    pub(super) fn pick(
        &mut self,
        frame: Array2<f32>,
        given: &Settings,
    ) -> Result<Option<Array2<f32>>, Error> {
        let selection = given.selection(None, Some(frame.dim()))?;
        let number = self.offered;
        self.offered += 1;
        if number != selection.frame(self.taken)
            || selection.stop.is_some_and(|stop| number >= stop)
        {
            return Ok(None);
        }
        self.taken += 1;
        Ok(Some(cropped(frame, &selection)))
    }

    /// Takes back the latest frame, which was picked and then refused.
    pub(super) fn undo(&mut self) {
        self.offered -= 1;
        self.taken -= 1;
    }

    /// Refuses a recording that has ended before the part.
    pub(super) fn check_end(&self, given: &Settings) -> Result<(), Error> {
        match given.frame_range.is_some() && self.taken < 2 {
            true => Err(given.refuse_range(self.offered)),
            false => Ok(()),
        }
    }
}

/// The selected pixels of an image. One that lacks some is left whole, for its user to refuse.
fn cropped<T: Clone>(image: Array2<T>, selection: &Selection) -> Array2<T> {
    match selection.region.clone() {
        Some([rows, columns]) if rows.end <= image.nrows() && columns.end <= image.ncols() => {
            image.slice(s![rows, columns]).to_owned()
        }
        _ => image,
    }
}

impl Pipeline {
    /// Ignores the pixels that are true in `mask`, from the next frame on. It covers the whole frame.
    pub fn set_mask(&mut self, mask: Array2<bool>) {
        self.extent.mask = Some(mask.dim());
        self.intake.mask = Some(cropped(mask, &self.tracking.selection));
    }

    /// Gives the frames these times, in any unit. The median of the first intervals counts as one
    /// frame. They are those of the whole recording.
    pub fn set_times(&mut self, times: Vec<f64>) {
        let own = self.tracking.selection.pick(&times);
        self.set_delay(
            own.first()
                .zip(times.first())
                .map(|(own, first)| own - first),
        );
        self.extent.times = Some(times.len());
        self.times = Some(own);
    }

    fn set_delay(&mut self, seconds: Option<f64>) {
        if let Some((units, seconds)) = self.tracking.units.as_mut().zip(seconds) {
            units.delay = seconds;
        }
    }

    /// The part of a frame that is pushed with this time, if it has any.
    pub(super) fn pick(
        &mut self,
        frame: Array2<f32>,
        time: Option<f64>,
    ) -> Result<Option<Array2<f32>>, Error> {
        let Some(picker) = &mut self.picker else {
            return Ok(Some(frame));
        };
        let frame = picker.pick(frame, &self.intake.given)?;
        if picker.offered == 1 {
            picker.first_time = time;
        }
        let delay = time.zip(picker.first_time).map(|(own, first)| own - first);
        let is_first = frame.is_some() && picker.taken == 1;
        self.set_delay(delay.filter(|_| is_first));
        Ok(frame)
    }
}
