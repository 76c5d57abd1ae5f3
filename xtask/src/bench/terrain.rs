//! A small aircraft over terrain, from a thermal camera that pans, turns and shakes.

use std::f32::consts::TAU;
use std::fs::File;
use std::path::Path;

use anyhow::Result;
use dimtrack::Estimate;
use ndarray::Array2;
use tbd_io::{NpyWriter, TrackWriter};
use tbd_simd::Stream;

const SIDE: usize = 256;
pub(super) const FRAMES: usize = 150;
/// The terrain is a sum of so many waves, from a few pixels to the frame's side in length.
const WAVES: usize = 60;
/// In grey levels.
const NOISE: f32 = 2.0;
const PATTERN: f32 = 1.5;
const PEAK: f32 = 40.0;
const SPOT_WIDTH: f32 = 1.1;

struct Wave {
    /// In radians a pixel, along x and y.
    number: [f32; 2],
    phase: f32,
    height: f32,
}

impl Wave {
    fn draw(noise: &mut Stream) -> Self {
        let length = 6.0 * (SIDE as f32 / 6.0).powf(noise.uniform());
        let (down, across) = (TAU * noise.uniform()).sin_cos();
        Self {
            number: [across, down].map(|part| part * TAU / length),
            phase: TAU * noise.uniform(),
            height: 0.7 * length.sqrt(),
        }
    }
}

/// Where the camera looks in one frame.
struct Pose {
    centre: [f32; 2],
    /// The zoom times the sine and the cosine of the turn.
    sine: f32,
    cosine: f32,
}

impl Pose {
    fn at(time: f32) -> Self {
        let zoom = 1.0 - 0.0005 * time;
        let (sine, cosine) = (0.04 * (time / 20.0).sin()).sin_cos();
        let centre = [
            1.1 * time + 1.5 * (1.3 * time).sin(),
            0.3 * time + 1.5 * (0.9 * time).sin(),
        ];
        Self {
            centre,
            sine: zoom * sine,
            cosine: zoom * cosine,
        }
    }

    /// The place on the ground that a pixel sees.
    fn ground(&self, pixel: [f32; 2]) -> [f32; 2] {
        let [x, y] = pixel.map(|at| at - SIDE as f32 / 2.0);
        [
            self.centre[0] + self.cosine * x - self.sine * y,
            self.centre[1] + self.sine * x + self.cosine * y,
        ]
    }

    fn pixel(&self, ground: [f32; 2]) -> [f32; 2] {
        let [x, y] = [0, 1].map(|axis| ground[axis] - self.centre[axis]);
        let square = self.sine.powi(2) + self.cosine.powi(2);
        [
            self.cosine * x + self.sine * y,
            self.cosine * y - self.sine * x,
        ]
        .map(|at| at / square + SIDE as f32 / 2.0)
    }
}

/// Writes the frames to `path`, and the truth to `truth`.
pub(super) fn write(path: &Path, truth: &Path) -> Result<()> {
    let mut noise = Stream::new(0, 0);
    let waves: Vec<Wave> = (0..WAVES).map(|_| Wave::draw(&mut noise)).collect();
    let mut pattern = vec![0.0; SIDE * SIDE];
    noise.fill_normal(&mut pattern, PATTERN);
    let mut grain = pattern.clone();
    let mut writer = NpyWriter::new(File::create(path)?, FRAMES, SIDE, SIDE)?;
    let mut rows = Vec::new();
    for frame in 0..FRAMES {
        let time = frame as f32;
        let pose = Pose::at(time);
        let spot = pose.pixel([-60.0 + 1.9 * time, -30.0 + 0.7 * time]);
        rows.push(Estimate::new(frame, 0, spot[0].into(), spot[1].into()));
        noise.fill_normal(&mut grain, NOISE);
        let pixels = Array2::from_shape_fn((SIDE, SIDE), |(row, column)| {
            let [x, y] = pose.ground([column as f32, row as f32]);
            let height = |wave: &Wave| {
                wave.height * (wave.number[0] * x + wave.number[1] * y + wave.phase).sin()
            };
            let distance = (column as f32 - spot[0]).hypot(row as f32 - spot[1]) / SPOT_WIDTH;
            let light =
                waves.iter().map(height).sum::<f32>() + PEAK * (-0.5 * distance * distance).exp();
            (128.0 + light + pattern[row * SIDE + column] + grain[row * SIDE + column]).round()
        });
        writer.write(pixels.view())?;
    }
    Ok(TrackWriter::new(File::create(truth)?).write(&rows)?)
}
