//! The whole pipeline with a motion model, a spot and a stage of your own.
//!
//! Faint molecules circle in a vortex. The optics show each as two lobes, and a fault of the camera
//! swaps the sign of every second frame. The noise, the background and the polarity are still estimated.

use dimtrack::ndarray::{Array3, Axis};
use dimtrack::{EachFrame, Error, MotionModel, Pipeline, PointSpread, Settings, StatesMut, Stream};

const SIDE: usize = 64;
const MIDDLE: f32 = 32.0;
/// In radians a frame.
const TURN: f32 = 0.08;

/// All objects turn about the middle of the frame.
struct Vortex;

impl MotionModel for Vortex {
    /// The smoother also calls this with a negative `step`.
    fn predict(&self, states: StatesMut<'_>, step: f32, noise: &mut Stream) {
        let (sin, cos) = (TURN * step).sin_cos();
        for index in 0..states.x.len() {
            let [x, y] = [states.x[index] - MIDDLE, states.y[index] - MIDDLE];
            states.x[index] = MIDDLE + cos * x - sin * y;
            states.y[index] = MIDDLE + sin * x + cos * y;
            states.vx[index] = -TURN * (states.y[index] - MIDDLE);
            states.vy[index] = TURN * (states.x[index] - MIDDLE);
        }
        for column in [states.x, states.y, states.intensity] {
            noise.add_normal(column, 0.05 * step.abs().sqrt());
        }
    }
}

struct TwoLobes;

impl TwoLobes {
    fn at(dx: f32, dy: f32) -> f32 {
        let lobe = |dx: f32| (-0.5 * (dx * dx + dy * dy) / 1.44).exp();
        lobe(dx - 1.8) + lobe(dx + 1.8)
    }
}

impl PointSpread for TwoLobes {
    fn reach(&self) -> [usize; 2] {
        [5, 3]
    }

    fn respond(&self, dx: &[f32], dy: &[f32], out: &mut [f32]) {
        for ((out, &dx), &dy) in out.iter_mut().zip(dx).zip(dy) {
            *out = Self::at(dx, dy);
        }
    }
}

fn place(radius: f32, frame: usize) -> [f32; 2] {
    let (sin, cos) = (radius + TURN * frame as f32).sin_cos();
    [MIDDLE + radius * cos, MIDDLE + radius * sin]
}

fn main() -> Result<(), Error> {
    let radii = [12.0, 22.0];
    let mut noise = vec![0.0; 80 * SIDE * SIDE];
    Stream::new(1, 0).fill_normal(&mut noise, 1.0);
    let mut frames = Array3::from_shape_fn((80, SIDE, SIDE), |(frame, y, x)| {
        let spots = radii.map(|radius| place(radius, frame));
        let light: f32 = spots
            .iter()
            .map(|at| TwoLobes::at(x as f32 - at[0], y as f32 - at[1]))
            .sum();
        100.0 + 1.3 * light + noise[(frame * SIDE + y) * SIDE + x]
    });
    for mut frame in frames.axis_iter_mut(Axis(0)).step_by(2) {
        frame *= -1.0;
    }

    let rows = Pipeline::builder(&Settings::default())
        .motion(Vortex)
        .spot(TwoLobes)
        .raw_stage(|| EachFrame::new(|sheet| sheet.values_mut().mapv_inplace(f32::abs)))
        .track(frames.view())?;

    let matches = rows.iter().filter(|row| {
        let spots = radii.map(|radius| place(radius, row.frame));
        spots
            .iter()
            .any(|at| (row.x as f32 - at[0]).hypot(row.y as f32 - at[1]) < 1.0)
    });
    let matches = matches.count();
    println!(
        "{matches} of {} rows lie on the 160 true places",
        rows.len()
    );
    assert!(matches >= 150 && rows.len() <= 165);
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
