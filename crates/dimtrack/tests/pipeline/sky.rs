//! Recordings that tests paint themselves.

use dimtrack::Estimate;
use dimtrack::ndarray::{Array2, Array3};
use rfs_core::Stream;

pub(crate) const FRAMES: usize = 64;
pub(crate) const SIDE: usize = 80;

/// The row of a spot.
pub(crate) fn spot(frame: usize, track: u64, [x, y]: [f64; 2], peak: f64, width: f64) -> Estimate {
    let mut row = Estimate::new(frame, track, x, y);
    row.intensity = peak;
    row.width = width;
    row
}

/// Three spots that glide across the frame, each in its own lane.
pub(crate) fn gliders(peak: f64) -> Vec<Estimate> {
    let place = |frame: usize, track: u64| {
        [
            15.0 + 0.7 * frame as f64,
            18.0 + 21.0 * track as f64 + 0.05 * frame as f64,
        ]
    };
    (0..FRAMES)
        .flat_map(|frame| {
            (0..3).map(move |track| spot(frame, track, place(frame, track), peak, 1.3))
        })
        .collect()
}

/// The light of `rows`, without noise.
pub(crate) fn paint(frames: usize, rows: &[Estimate]) -> Array3<f32> {
    let mut light = Array3::zeros((frames, SIDE, SIDE));
    for row in rows {
        let near = |at: f64| {
            (at - 5.0 * row.width) as usize..((at + 5.0 * row.width + 1.0) as usize).min(SIDE)
        };
        for (y, x) in near(row.y).flat_map(|y| near(row.x).map(move |x| (y, x))) {
            let square = (x as f64 - row.x).powi(2) + (y as f64 - row.y).powi(2);
            light[(row.frame, y, x)] +=
                (row.intensity * (-0.5 * square / row.width.powi(2)).exp()) as f32;
        }
    }
    light
}

/// `light` under unit normal noise.
pub(crate) fn noisy(mut light: Array3<f32>) -> Array3<f32> {
    Stream::new(5, 0).add_normal(light.as_slice_mut().unwrap(), 1.0);
    light
}

/// Normal steps of this size, for a path that diffuses.
pub(crate) fn steps(seed: u64, size: f64) -> impl FnMut() -> f64 {
    let mut noise = Stream::new(seed, 1);
    move || {
        let mut draw = [0.0];
        noise.fill_normal(&mut draw, 1.0);
        size * f64::from(draw[0])
    }
}

/// A random landscape with a σ of about 1, whose waves are from `finest` pixels long to eight times
/// that.
pub(crate) fn landscape(finest: f64) -> impl Fn(f64, f64) -> f32 {
    let mut noise = Stream::new(9, 0);
    let draws = Array2::from_shape_simple_fn((48, 3), || f64::from(noise.uniform()));
    let waves = draws.outer_iter().map(|draw| {
        let length = finest * 8f64.powf(draw[0]);
        let turn = std::f64::consts::TAU;
        let (down, across) = (turn * draw[1]).sin_cos();
        [
            turn * across / length,
            turn * down / length,
            turn * draw[2],
            length / finest / 20.0,
        ]
    });
    let waves: Vec<_> = waves.collect();
    move |x, y| {
        waves
            .iter()
            .map(|[a, b, phase, height]| height * (a * x + b * y + phase).sin())
            .sum::<f64>() as f32
    }
}
