//! Tracking with a motion model of your own: turns at a rate that is a coordinate of the state.

use ndarray::Array2;
use rfs_core::{Error, Estimate, MotionModel, StatesMut, Stream, Tracker};
use tbd_eval::{Metric, Score};
use tbd_model::{AdditiveGaussian, Frame, GaussianSpot, Grid, Model, Sensor, UniformBirth};
use tomb_filter::{OverlapFilter, OverlapSettings, Smoother, SmootherSettings};

struct Turning;

impl MotionModel for Turning {
    fn extra_coordinates(&self) -> usize {
        1
    }

    fn initialise(&self, mut states: StatesMut<'_>, noise: &mut Stream) {
        noise.fill_normal(states.extra[0], 0.1);
    }

    /// The smoother also calls this with a negative `step`.
    fn predict(&self, mut states: StatesMut<'_>, step: f32, noise: &mut Stream) {
        for (index, rate) in states.extra[0].iter().enumerate() {
            let (sin, cos) = (rate * step).sin_cos();
            let vx = states.vx[index];
            let vy = states.vy[index];
            states.vx[index] = cos * vx - sin * vy;
            states.vy[index] = sin * vx + cos * vy;
            states.x[index] += 0.5 * (vx + states.vx[index]) * step;
            states.y[index] += 0.5 * (vy + states.vy[index]) * step;
        }
        let root = step.abs().sqrt();
        noise.add_normal(states.extra[0], 0.01 * root);
        for column in [states.vx, states.vy, states.intensity] {
            noise.add_normal(column, 0.03 * root);
        }
    }
}

fn main() -> Result<(), Error> {
    // One spot, twice the noise, that circles at 0.8 pixels a frame.
    let mut frames = Vec::new();
    let mut truth = Vec::new();
    let mut noise = Stream::new(1, 0);
    for frame in 0..120 {
        let (sin, cos) = (0.1 * frame as f32).sin_cos();
        let x = 20.0 + 8.0 * cos;
        let y = 20.0 + 8.0 * sin;
        let mut pixels = [0.0; 40 * 40];
        noise.fill_normal(&mut pixels, 1.0);
        frames.push(Frame::new(Array2::from_shape_fn(
            (40, 40),
            |(row, column)| {
                let square = (column as f32 - x).powi(2) + (row as f32 - y).powi(2);
                pixels[40 * row + column] + 2.0 * (-square / (2.0 * 1.3 * 1.3)).exp()
            },
        )));
        truth.push(Estimate::new(frame, 0, x.into(), y.into()));
    }

    let sensor = Sensor::new(GaussianSpot::new(1.3, 1.3)?, AdditiveGaussian);
    let model = Model::new(
        Grid::new(40, 40)?,
        sensor,
        Turning,
        UniformBirth::new(0.02, 0.6, 1.0, 4.0)?,
        0.995,
    )?;
    let filter = OverlapFilter::new(model, OverlapSettings::default())?;
    let tracks = Smoother::new(filter, SmootherSettings::default())?.run(&frames)?;

    let score = Score::new(&truth, &tracks, None, Metric::default(), 3.0)?;
    println!(
        "{} track, F1 {:.3}, error {:.2} px",
        score.tracks, score.f1, score.rmse
    );
    assert!(score.tracks == 1 && score.f1 > 0.95);
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
