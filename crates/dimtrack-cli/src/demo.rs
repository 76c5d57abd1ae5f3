//! `dimtrack demo`.

use std::path::PathBuf;

use clap::Args;
use dimtrack::{Metric, Score, Settings, Simulation, View, read_tracks};

use crate::failure::{Failure, note, print};
use crate::input::Input;
use crate::simulate;
use crate::track::Track;

#[derive(Args)]
pub(crate) struct Demo {
    /// The folder to write to
    #[arg(short, long, value_name = "FOLDER", default_value = "dimtrack-demo")]
    output: PathBuf,
    /// The seed of the scene
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

impl Demo {
    pub(crate) fn run(self) -> Result<(), Failure> {
        std::fs::create_dir_all(&self.output)
            .map_err(|error| Failure::writing(self.output.display(), &error))?;
        let [scene, tracks, picture, report] =
            ["scene.npy", "tracks.csv", "tracks.png", "report.html"]
                .map(|name| self.output.join(name));
        let mut simulation = Simulation::default();
        simulation.intensity = Some(1.3);
        simulation.seed = self.seed;
        note(
            "simulating spots whose peaks are 1.3 times the noise, and tracking them with no \
             settings",
        );
        let truth = simulate::write(&simulation, &scene)?;
        Track {
            output: Some(tracks.clone()),
            input: Input::file(scene.clone()),
        }
        .run()?;

        let rows = read_tracks(&tracks)?;
        for output in [&picture, &report] {
            dimtrack::render(
                &[&scene],
                &rows,
                &Settings::default(),
                View::Overview,
                output,
            )?;
        }
        let score = Score::new(&read_tracks(&truth)?, &rows, None, Metric::default(), 3.0)
            .map_err(dimtrack::Error::from)?;
        let found = score.objects - score.missed_objects;
        print(format_args!(
            "found {found} of {} objects, with {} false tracks",
            score.objects, score.false_tracks
        ))?;
        print(format_args!(
            "F1 {:.3}, position error {:.2} px, OSPA {:.2}",
            score.f1, score.rmse, score.ospa
        ))?;
        print(format_args!(
            "tracks:  {}\npicture: {}",
            tracks.display(),
            picture.display()
        ))?;
        print(format_args!(
            "report:  {} (open it in a browser)",
            report.display()
        ))?;
        print("next:    dimtrack track YOUR_RECORDING -o tracks.csv")
    }
}
