//! Tracking with a point spread function of your own: a Lorentzian, whose wide wings overlap.

use std::sync::Arc;

use rfs_core::{Error, Tracker};
use tbd_eval::{Metric, Scenario, Score};
use tbd_model::{
    AdditiveGaussian, ConstantVelocity, Grid, IntensityWalk, Model, PointSpread, Sensor,
    UniformBirth,
};
use tomb_filter::{OverlapFilter, OverlapSettings, Smoother, SmootherSettings};

#[derive(Clone, Copy)]
struct Lorentzian {
    half_width: f32,
}

impl PointSpread for Lorentzian {
    fn reach(&self) -> [usize; 2] {
        [(6.0 * self.half_width).ceil() as usize; 2]
    }

    fn respond(&self, dx: &[f32], dy: &[f32], out: &mut [f32]) {
        let square = self.half_width * self.half_width;
        for ((out, dx), dy) in out.iter_mut().zip(dx).zip(dy) {
            *out = square / (square + dx * dx + dy * dy);
        }
    }
}

fn main() -> Result<(), Error> {
    let psf = Lorentzian { half_width: 0.8 };
    let mut scenario = Scenario::spots(3.0);
    scenario.width = 48;
    scenario.height = 48;
    scenario.count = 5;
    scenario.psf = Arc::new(psf);
    let scene = scenario.simulate(0)?;

    let motion = ConstantVelocity::new(0.02, 0.03, IntensityWalk::new(0.0, 0.02, 1.0)?)?;
    let birth = UniformBirth::new(0.05, 0.4, 1.5, 6.0)?;
    let model = Model::new(
        Grid::new(48, 48)?,
        Sensor::new(psf, AdditiveGaussian),
        motion,
        birth,
        0.99,
    )?;
    let filter = OverlapFilter::new(model, OverlapSettings::default())?;
    let tracks = Smoother::new(filter, SmootherSettings::default())?.run(&scene.frames)?;

    let score = Score::new(&scene.truth, &tracks, None, Metric::default(), 3.0)?;
    println!(
        "{} tracks of {} objects, F1 {:.3}",
        score.tracks, score.objects, score.f1
    );
    assert!(score.f1 > 0.95);
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
