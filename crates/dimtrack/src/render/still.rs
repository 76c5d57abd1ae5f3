//! A picture of a recording and its tracks.

use ndarray::Array2;
use rfs_core::Estimate;
use tbd_plot::{Picture, Stacks};

use super::{View, in_noise_units, title};
use crate::{Error, Job};

impl Job {
    /// The prepared frames, of one row each, in noise units.
    fn plot(mut self) -> Result<Array2<f32>, Error> {
        let width = self.description().width;
        let mut values = Vec::new();
        while let Some(frame) = self.pipeline.prepare(&mut self.source)? {
            values.extend(in_noise_units(&frame));
        }
        Ok(Array2::from_shape_vec((values.len() / width, width), values).unwrap_or_default())
    }

    pub(super) fn still(mut self, rows: &[Estimate], view: View) -> Result<Picture, Error> {
        self.prepare_whole()?;
        let count = self.frames_under(rows)?;
        let title = title(self.description(), count);
        if self.description().height == 1 && view == View::Overview {
            return Ok(tbd_plot::waterfall(&title, self.plot()?.view(), rows)?);
        }
        let middle = count / 2;
        let mut raw = Array2::default((0, 0));
        let mut frames = self.source.enumerate().map(|(index, frame)| {
            frame.inspect(|frame| {
                if index == middle {
                    raw.clone_from(frame);
                }
            })
        });
        let mut stacks = Stacks::new(rows);
        let mut prepared = Array2::default((0, 0));
        let mut index = 0;
        while let Some(frame) = self.pipeline.prepare(&mut frames)? {
            if index == middle {
                prepared = frame.values().to_owned();
            }
            stacks.add(index, in_noise_units(&frame).view());
            index += 1;
        }
        let habits = self.pipeline.plan().map(|plan| plan.sensor_type().habits());
        let shown = if habits.is_some_and(|habits| habits.is_shown_prepared) {
            prepared
        } else {
            raw
        };
        Ok(match view {
            View::Overview => {
                tbd_plot::overview(&title, shown.view(), middle, rows, Some(&stacks))?
            }
            View::Stacks => stacks.picture(&title),
        })
    }
}
