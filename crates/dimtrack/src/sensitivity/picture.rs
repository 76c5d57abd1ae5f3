//! The plot of a sensitivity.

use std::path::Path;

use tbd_io::OutputFile;

use crate::{Error, Sensitivity};

impl Sensitivity {
    /// Plots the shares into a `.png` or `.svg` file, which must be none of the `inputs`.
    pub fn plot<P: AsRef<Path>>(&self, output: &Path, inputs: &[P]) -> Result<(), Error> {
        let refuse = |reason: String| Error::Input(format!("{}: {reason}", output.display()));
        let points: Vec<_> =
            self.peaks.iter().zip(&self.found).map(|(&peak, &share)| [peak, share]).collect();
        let title = format!("Found of {} movers planted in {} frames", self.movers, self.frames);
        let picture = tbd_plot::shares(&title, "peak over the noise", &points, self.half);
        let bytes = match output.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "png" => picture.to_png(),
            "svg" => picture.to_svg().map(String::into_bytes),
            _ => return Err(refuse("the name must end in .png or .svg".into())),
        };
        Ok(OutputFile::save(output, inputs, &bytes.map_err(|error| refuse(error.to_string()))?)?)
    }
}
