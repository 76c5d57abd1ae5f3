//! Pictures, animations and a web page of a recording and its tracks.

mod page;
mod still;

use std::io::{BufWriter, Write};
use std::path::Path;

use ndarray::Array2;
use rfs_core::Estimate;
use tbd_io::OutputFile;
use tbd_model::Frame;
use tbd_plot::{Animation, AnimationFormat, Picture};

use crate::{Description, Error, Job, Settings};

/// What a still picture shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum View {
    /// The middle frame beside the tracks, over the stacks of the longest.
    #[default]
    Overview,
    /// For every track, the frames stacked along its path.
    Stacks,
}

/// Draws `rows` over the recording `inputs`, as [`Job::render`] does.
///
/// The settings say how to read the recording, and how to remove its background for the stacks.
pub fn render<P: AsRef<Path>>(
    inputs: &[P],
    rows: &[Estimate],
    settings: &Settings,
    view: View,
    output: &Path,
) -> Result<(), Error> {
    Job::open(inputs, &settings.for_whole())?
        .render(rows, view, output)
        .map(drop)
}

impl Job {
    /// Draws `rows` over the recording, as a page for a browser (`.html`), a picture (`.png`,
    /// `.svg`) or an animation (`.gif`, `.apng`). It returns the notes at the top of a page, such
    /// as how frames were shrunk.
    pub fn render(
        self,
        rows: &[Estimate],
        view: View,
        output: &Path,
    ) -> Result<Vec<String>, Error> {
        let inputs = self.pipeline.inputs.clone();
        // The work is long, so a bad output is refused before it.
        OutputFile::create(output, &inputs)?.discard();
        match (ending(output).as_str(), view) {
            ("html" | "htm", View::Overview) => {
                let page = self.page(rows)?;
                OutputFile::save(output, &inputs, page.text.as_bytes())?;
                return Ok(page.notes);
            }
            ("png" | "svg", _) => save_picture(&self.still(rows, view)?, output, &inputs)?,
            ("gif", View::Overview) => self.animate(rows, AnimationFormat::Gif, output)?,
            ("apng", View::Overview) => self.animate(rows, AnimationFormat::Apng, output)?,
            (_, View::Overview) => {
                return Err(refuse(
                    output,
                    "the name must end in .html, .png, .svg, .gif or .apng",
                ));
            }
            (_, View::Stacks) => {
                return Err(refuse(
                    output,
                    "for the stacks alone, the name must end in .png or .svg",
                ));
            }
        }
        Ok(Vec::new())
    }

    /// The number of frames, if all `rows` lie within them.
    fn frames_under(&self, rows: &[Estimate]) -> Result<usize, Error> {
        if self.selection != Default::default() {
            let reason =
                "tracks are drawn over the whole recording: open it without frame_range and region";
            return Err(Error::Input(reason.into()));
        }
        let unknown =
            || Error::Input("a stream cannot be drawn, since its length is not known".into());
        let count = self.description().frames.ok_or_else(unknown)?;
        match rows.iter().find(|row| row.frame >= count) {
            Some(late) => Err(Error::Input(format!(
                "the tracks reach frame {}, but the recording has {count} frames",
                late.frame
            ))),
            None => Ok(count),
        }
    }

    fn animate(
        self,
        rows: &[Estimate],
        format: AnimationFormat,
        output: &Path,
    ) -> Result<(), Error> {
        let count = self.frames_under(rows)?;
        let shape = (self.description().height, self.description().width);
        let mut file = OutputFile::create(output, &self.pipeline.inputs)?;
        let write = || {
            let mut buffer = BufWriter::new(&mut file);
            let mut animation = Animation::new(&mut buffer, format, count, shape, rows)?;
            for frame in self.source {
                animation.add(frame?.view())?;
            }
            animation.finish()?;
            buffer
                .flush()
                .map_err(|error| Error::from(tbd_io::Error::new(output, error)))
        };
        match write() {
            Ok(()) => Ok(file.commit()?),
            Err(error) => {
                file.discard();
                Err(error)
            }
        }
    }
}

impl From<tbd_plot::Error> for Error {
    fn from(error: tbd_plot::Error) -> Self {
        Self::Input(error.to_string())
    }
}

fn ending(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

fn refuse(output: &Path, reason: &str) -> Error {
    Error::Input(format!("{}: {reason}", output.display()))
}

pub(crate) fn check_picture(output: &Path) -> Result<(), Error> {
    match ending(output).as_str() {
        "png" | "svg" => Ok(()),
        _ => Err(refuse(output, "the name must end in .png or .svg")),
    }
}

/// Writes a `.png` or `.svg` file, which must be none of the `inputs`.
pub(crate) fn save_picture<P: AsRef<Path>>(
    picture: &Picture,
    output: &Path,
    inputs: &[P],
) -> Result<(), Error> {
    check_picture(output)?;
    let bytes = if ending(output) == "png" {
        picture.to_png()?
    } else {
        picture.to_svg()?.into_bytes()
    };
    Ok(OutputFile::save(output, inputs, &bytes)?)
}

/// The name of a recording's file, or of the folder of its files, and its size.
fn title(description: &Description, frames: usize) -> String {
    let place = match &description.files[..] {
        [file] => Some(file.as_path()),
        [first, ..] => first
            .parent()
            .filter(|folder| folder.file_name().is_some())
            .or(Some(first)),
        [] => None,
    };
    let size = format!(
        "{frames} frames of {} × {}",
        description.height, description.width
    );
    match place.and_then(Path::file_name) {
        Some(name) => format!("{}: {size}", name.display()),
        None => size,
    }
}

/// A prepared frame with each cell over its own noise.
fn in_noise_units(frame: &Frame) -> Array2<f32> {
    match frame.variances() {
        Some(variances) => &frame.values() / &variances.mapv(f32::sqrt),
        None => frame.values().to_owned(),
    }
}
