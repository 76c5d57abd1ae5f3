//! A pipeline for one tile of the frames, and one that stands for all tiles.

use ndarray::s;

use super::Pipeline;
use crate::measure::restore_row;
use crate::{Error, Estimate, Report, Settings, Tile, TrackSummary, Warning};

/// What the tiles have found, joined.
#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) settings: Settings,
    pub(crate) report: Report,
    pub(crate) summaries: Vec<TrackSummary>,
    pub(crate) warnings: Vec<Warning>,
}

impl Pipeline {
    /// Says that the frames are a [`Tile`] of larger ones, whose first pixel is at this column and
    /// row.
    ///
    /// Rows then have their positions in the whole frame, and no summary file is written.
    pub fn set_origin(&mut self, column: usize, row: usize) {
        self.tracking.origin = Some([column as f64, row as f64]);
        self.writes_summary = false;
    }

    /// A pipeline for a tile of this one's frames, with its mask, times and units.
    pub(crate) fn for_tile(&self, tile: &Tile, settings: &Settings) -> Result<Self, Error> {
        let mut own = Self::for_part(settings, self.intake.parts.clone(), &Default::default())?;
        if self.tracking.photometer.is_some() {
            own.measure_flux();
        }
        let part = s![tile.rows.clone(), tile.columns.clone()];
        if let Some(mask) = &self.intake.mask {
            let (height, width) = mask.dim();
            if tile.rows.end > height || tile.columns.end > width {
                return Err(Error::Input(format!(
                    "the mask has {height} × {width} pixels, fewer than the frames"
                )));
            }
            own.intake.mask = Some(mask.slice(part).to_owned());
        }
        own.times.clone_from(&self.times);
        own.tracking.units.clone_from(&self.tracking.units);
        own.observer = self.observer.clone();
        own.set_origin(tile.columns.start, tile.rows.start);
        Ok(own)
    }

    /// Refuses a summary file that cannot be written, before the long work.
    pub(crate) fn check_summary(&self) -> Result<(), Error> {
        self.create_summary()?
            .into_iter()
            .for_each(tbd_io::OutputFile::discard);
        Ok(())
    }

    /// Ends a pipeline that has seen no frames with the outcome of its tiles. That and the `rows` are put
    /// in terms of the whole recording.
    pub(crate) fn conclude(
        &mut self,
        mut outcome: Outcome,
        rows: &mut [Estimate],
    ) -> Result<(), Error> {
        let selection = &self.tracking.selection;
        rows.iter_mut().for_each(|row| restore_row(row, selection));
        outcome
            .summaries
            .iter_mut()
            .for_each(|own| own.restore(selection));
        self.intake.closed = true;
        self.outcome = Some(outcome);
        self.summary_file = self.create_summary()?;
        self.write_summary()
    }
}
