//! `dimtrack simulate`.

use std::io;
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::PossibleValuesParser;
use dimtrack::Simulation;
use tbd_io::{NpyWriter, OutputFile, TrackWriter};

use crate::failure::{Failure, note};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Simulate {
    /// Where to write the frames. The truth goes beside them, as NAME.truth.csv
    #[arg(short, long, value_name = "FILE", default_value = "scene.npy")]
    output: PathBuf,
    /// The kind of scene, which sets the defaults of the flags below
    #[arg(long, default_value = "spots", value_parser = PossibleValuesParser::new(Simulation::SCENES))]
    scene: String,
    /// Peak height over the noise σ, or power over the noise power
    #[arg(long, value_name = "LEVEL")]
    intensity: Option<f64>,
    /// The side of the frames
    #[arg(long, value_name = "PX")]
    size: Option<usize>,
    /// The number of frames
    #[arg(long, value_name = "N")]
    frames: Option<usize>,
    /// The number of objects
    #[arg(long, value_name = "N")]
    count: Option<usize>,
    /// The spot's standard deviation; 0 means one cell
    #[arg(long, value_name = "PX")]
    psf_sigma: Option<f64>,
    /// The standard deviation of an object's first velocity along each axis
    #[arg(long, value_name = "PX")]
    speed: Option<f64>,
    /// The random step along each axis per frame
    #[arg(long, value_name = "PX")]
    position_noise: Option<f64>,
    /// The random change of velocity along each axis per frame
    #[arg(long, value_name = "PX")]
    velocity_noise: Option<f64>,
    /// The seed
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

impl Simulate {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let mut simulation = Simulation::default();
        simulation.scene = Some(self.scene);
        simulation.intensity = self.intensity;
        simulation.seed = self.seed;
        simulation.size = self.size;
        simulation.frames = self.frames;
        simulation.count = self.count;
        simulation.psf_sigma = self.psf_sigma;
        simulation.speed = self.speed;
        simulation.position_noise = self.position_noise;
        simulation.velocity_noise = self.velocity_noise;
        let path = match self.output.extension() {
            None => self.output.with_extension("npy"),
            Some(ending) if ending.eq_ignore_ascii_case("npy") => self.output,
            Some(_) => {
                return Err(Failure::Usage(format!(
                    "{}: the frames are written as .npy",
                    self.output.display()
                )));
            }
        };
        let truth = write(&simulation, &path)?;
        note(format_args!(
            "wrote {} and {}",
            path.display(),
            truth.display()
        ));
        Ok(())
    }
}

/// Writes the frames to `path` and the truth beside them, and returns the truth's path.
pub(crate) fn write(simulation: &Simulation, path: &Path) -> Result<PathBuf, Failure> {
    let ([count, height, width], truth, mut frames) = simulation
        .draw()
        .map_err(|error| Failure::Usage(error.to_string()))?;
    let truth_path = path.with_extension("truth.csv");
    save(path, |file| {
        let mut writer = NpyWriter::new(file, count, height, width)?;
        frames.try_for_each(|frame| writer.write(frame.view()))
    })?;
    save(&truth_path, |file| TrackWriter::new(file).write(&truth))?;
    Ok(truth_path)
}

fn save(path: &Path, fill: impl FnOnce(&mut OutputFile) -> io::Result<()>) -> Result<(), Failure> {
    let mut file = OutputFile::create::<&Path>(path, &[])?;
    match fill(&mut file) {
        Ok(()) => Ok(file.commit()?),
        Err(error) => {
            file.discard();
            Err(Failure::writing(path.display(), &error))
        }
    }
}
