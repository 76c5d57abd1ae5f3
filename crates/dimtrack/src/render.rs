//! Pictures of a recording and its tracks.

use std::io::BufWriter;
use std::path::Path;

use ndarray::Array2;
use rfs_core::Estimate;
use tbd_io::{OutputFile, Recording};
use tbd_plot::{Animation, AnimationFormat, Picture, Stacks};

use crate::pipeline::preparation::Preparation;
use crate::plan::Plan;
use crate::{Error, Noise, Settings, sensor};
use tbd_model::Grid;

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

/// Draws `rows` over the recording `inputs`, as a picture (`.png`, `.svg`) or an animation (`.gif`, `.apng`).
///
/// The settings say how to read the recording, and how to remove its background for the stacks.
pub fn render<P: AsRef<Path>>(
    inputs: &[P],
    rows: &[Estimate],
    settings: &Settings,
    view: View,
    output: &Path,
) -> Result<(), Error> {
    let refuse =
        |reason: &dyn ToString| Error::Input(format!("{}: {}", output.display(), reason.to_string()));
    let recording = settings.open(inputs)?;
    let description = recording.description().clone();
    let count = description.frames.unwrap_or(0);
    if let Some(late) = rows.iter().find(|row| row.frame >= count) {
        return Err(Error::Input(format!(
            "the tracks reach frame {}, but the recording has {count} frames",
            late.frame
        )));
    }
    let ending = output.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let format = match (ending.as_str(), view) {
        ("png" | "svg", _) => {
            let name = inputs
                .first()
                .and_then(|input| input.as_ref().file_name())
                .unwrap_or_default()
                .to_string_lossy();
            let picture = still(recording, rows, settings, view, &name)?;
            let bytes =
                if ending == "png" { picture.to_png() } else { picture.to_svg().map(String::into_bytes) };
            return Ok(OutputFile::save(
                output,
                &description.files,
                &bytes.map_err(|error| refuse(&error))?,
            )?);
        }
        ("gif", View::Overview) => AnimationFormat::Gif,
        ("apng", View::Overview) => AnimationFormat::Apng,
        _ => {
            return Err(refuse(
                &"the name must end in .png or .svg, or in .gif or .apng for an animation of the overview",
            ));
        }
    };
    let mut file = OutputFile::create(output, &description.files)?;
    let write = || {
        let shape = (description.height, description.width);
        let mut buffer = BufWriter::new(&mut file);
        let mut animation =
            Animation::new(&mut buffer, format, count, shape, rows).map_err(|error| refuse(&error))?;
        for frame in recording {
            animation.add(frame?.view()).map_err(|error| refuse(&error))?;
        }
        animation.finish().map_err(|error| refuse(&error))?;
        std::io::Write::flush(&mut buffer).map_err(|error| Error::from(tbd_io::Error::new(output, error)))
    };
    match write() {
        Ok(()) => Ok(file.commit()?),
        Err(error) => {
            file.discard();
            Err(error)
        }
    }
}

fn still(
    mut recording: Recording,
    rows: &[Estimate],
    settings: &Settings,
    view: View,
    name: &str,
) -> Result<Picture, Error> {
    let count = recording.description().frames.unwrap_or(0);
    let first: Vec<Array2<f32>> = recording.by_ref().take(8).collect::<Result<_, _>>()?;
    let settings = settings.clone().with_preset();
    settings.check()?;
    let mut plan =
        Plan::new(&settings, Grid::new(recording.description().width, recording.description().height)?);
    sensor::recognise(&mut plan, &settings, &first);
    let (mut stage, mut stacks, mut stacked) = (Preparation::new(&plan)?, Stacks::new(rows), 0);
    let mut middle = Array2::default((0, 0));
    for (index, frame) in first.into_iter().map(Ok).chain(recording).enumerate() {
        let frame = frame?;
        if index == count / 2 {
            middle = frame.clone();
        }
        stage.push(frame, 1.0)?;
        if index + 1 == count {
            stage.close();
        }
        while let Some(prepared) = stage.pop()? {
            // A radar's floor spans orders of magnitude, so its raw frames show only the nearest ranges.
            if stacked == count / 2 && plan.noise == Noise::Rayleigh {
                middle = prepared.values().to_owned();
            }
            let weights =
                prepared.variances().map(|variances| variances.mapv(|variance| variance.sqrt().recip()));
            stacks.add(
                stacked,
                weights
                    .map_or_else(|| prepared.values().to_owned(), |weights| weights * prepared.values())
                    .view(),
            );
            stacked += 1;
        }
    }
    let title = format!("{name}: {count} frames of {} × {}", middle.nrows(), middle.ncols());
    match view {
        View::Overview => tbd_plot::overview(&title, middle.view(), count / 2, rows, Some(&stacks))
            .map_err(|error| Error::Input(error.to_string())),
        View::Stacks => Ok(stacks.picture(&title)),
    }
}
