//! The plot of a sensitivity.

use std::path::Path;

use tbd_io::OutputFile;

use crate::render::{check_picture, save_picture};
use crate::{Error, Sensitivity};

impl Sensitivity {
    /// Refuses what [`plot`](Self::plot) would, so that it can be known before the many runs of a
    /// measurement.
    pub fn check_plot<P: AsRef<Path>>(output: &Path, inputs: &[P]) -> Result<(), Error> {
        check_picture(output)?;
        OutputFile::create(output, inputs)?.discard();
        Ok(())
    }

    /// Plots the shares into a `.png` or `.svg` file, which must be none of the `inputs`.
    pub fn plot<P: AsRef<Path>>(&self, output: &Path, inputs: &[P]) -> Result<(), Error> {
        let points: Vec<_> = self
            .peaks
            .iter()
            .zip(&self.found)
            .map(|(&peak, &share)| [peak, share])
            .collect();
        let title = format!(
            "Found of {} movers planted in {} frames",
            self.movers, self.frames
        );
        let picture = tbd_plot::shares(&title, "peak over the noise", &points, self.half);
        save_picture(&picture, output, inputs)
    }
}
