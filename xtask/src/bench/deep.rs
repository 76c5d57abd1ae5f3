//! The deep search beside a plain shift-and-stack.

use anyhow::Result;
use ndarray::{Array2, s};
use rayon::prelude::*;
use rfs_core::{Estimate, Stream};
use tbd_deep::{DeepSettings, Search};
use tbd_model::{AdditiveGaussian, Frame, GaussianSpot, MatchedFilter, Patch, Sensor};

use super::time;
use crate::project::table;

const SIDE: usize = 512;
const FRAMES: usize = 256;
const MAX_SPEED: f64 = 0.5;
const WIDTH: f64 = 1.3;
/// About two in three such movers reach the threshold, so that a loss of depth shows.
const PEAK: f64 = 0.21;
const MOVERS: usize = 100;

/// A straight path by its place in the middle of the recording, and its velocity.
#[derive(Clone, Copy)]
struct Line {
    middle: [f64; 2],
    velocity: [f64; 2],
}

impl Line {
    fn at(&self, frame: usize) -> [f64; 2] {
        [0, 1].map(|axis| {
            self.middle[axis] + self.velocity[axis] * (frame as f64 - FRAMES as f64 / 2.0)
        })
    }

    fn of(row: &Estimate) -> Self {
        let own = Self {
            middle: [row.x, row.y],
            velocity: [row.vx, row.vy],
        };
        Self {
            middle: own.at(FRAMES - row.frame),
            ..own
        }
    }

    fn follows(&self, other: &Self) -> bool {
        let apart = |frame| {
            (self.at(frame)[0] - other.at(frame)[0]).hypot(self.at(frame)[1] - other.at(frame)[1])
        };
        apart(FRAMES / 4).max(apart(3 * FRAMES / 4)) < 3.0
    }
}

fn scene() -> (Vec<Line>, Vec<Frame>) {
    let mut stream = Stream::new(0, 0);
    let mut draw = |low: f64, high: f64| low + (high - low) * f64::from(stream.uniform());
    let mover = |_| {
        let speed = draw(0.1, MAX_SPEED);
        let (down, across) = draw(0.0, std::f64::consts::TAU).sin_cos();
        Line {
            middle: [(); 2].map(|()| draw(70.0, SIDE as f64 - 70.0)),
            velocity: [speed * across, speed * down],
        }
    };
    let movers: Vec<Line> = (0..MOVERS).map(mover).collect();
    let frame = |number: usize| {
        let mut noise = vec![0.0; SIDE * SIDE];
        Stream::new(1, number as u64).fill_normal(&mut noise, 1.0);
        let mut image = Array2::from_shape_fn((SIDE, SIDE), |(y, x)| noise[y * SIDE + x]);
        for [x, y] in movers.iter().map(|mover| mover.at(number)) {
            let left = x as usize - 4;
            let top = y as usize - 4;
            for ((row, column), pixel) in image
                .slice_mut(s![top..top + 10, left..left + 10])
                .indexed_iter_mut()
            {
                let square =
                    ((left + column) as f64 - x).powi(2) + ((top + row) as f64 - y).powi(2);
                *pixel += (PEAK * (-0.5 * square / (WIDTH * WIDTH)).exp()) as f32;
            }
        }
        Frame::new(image)
    };
    let frames = (0..FRAMES).map(frame).collect();
    (movers, frames)
}

/// Adds up all filtered frames anew for each velocity, on vector code and all threads. Its
/// velocities are those of the deep search: they differ by two widths in the whole recording.
fn shift_and_stack(sensor: &Sensor, frames: &[Frame], threshold: f64) -> Vec<Line> {
    let filter = |frame: &Frame| {
        let mut patch = Patch::default();
        let mut matched = MatchedFilter::default();
        let mut scores = Vec::new();
        sensor.load(frame, &mut patch);
        matched.update(sensor, &patch);
        matched.scores(patch.region(), &mut scores);
        scores
    };
    let scores: Vec<Vec<f32>> = frames.par_iter().map(filter).collect();
    let step = 2.0 * WIDTH / FRAMES as f64;
    let axis = || {
        (-(MAX_SPEED / step).ceil() as i32..=(MAX_SPEED / step).ceil() as i32)
            .map(|index| step * f64::from(index))
    };
    let velocities = axis()
        .flat_map(|x| axis().map(move |y| [x, y]))
        .filter(|[x, y]| x.hypot(*y) <= MAX_SPEED + step);
    let stack = |velocity: [f64; 2]| {
        let mut sums = vec![0.0; SIDE * SIDE];
        for (number, scores) in scores.iter().enumerate() {
            // No mover is near the edge, so a shift may run over into the next row.
            let [x, y] = Line {
                middle: [0.0; 2],
                velocity,
            }
            .at(number)
            .map(|shift| shift.round() as isize);
            let shift = y * SIDE as isize + x;
            tbd_simd::add_scaled(
                &mut sums[(-shift).max(0) as usize..],
                &scores[shift.max(0) as usize..],
                1.0,
            );
        }
        let least = (threshold * (FRAMES as f64).sqrt()) as f32;
        let above = sums.iter().enumerate().filter(|entry| *entry.1 >= least);
        above
            .map(|(cell, _)| Line {
                middle: [(cell % SIDE) as f64, (cell / SIDE) as f64],
                velocity,
            })
            .collect::<Vec<_>>()
    };
    velocities
        .collect::<Vec<_>>()
        .into_par_iter()
        .flat_map_iter(stack)
        .collect()
}

pub(super) fn measure() -> Result<String> {
    let (movers, frames) = scene();
    let sensor = Sensor::new(GaussianSpot::new(WIDTH, WIDTH)?, AdditiveGaussian);
    let mut settings = DeepSettings::default();
    settings.max_speed = Some(MAX_SPEED);
    settings.own_widths = false;
    settings.remove_scene = false;
    let mut deep = tbd_deep::Found::default();
    let mut plain = Vec::new();
    let deep_time = time(|| {
        let mut search = Search::new(sensor.clone(), settings)?;
        frames.iter().try_for_each(|frame| search.push(frame))?;
        deep = search.run(|_| ())?;
        Ok(())
    })?;
    let plain_time = time(|| {
        plain = shift_and_stack(&sensor, &frames, deep.threshold);
        Ok(())
    })?;
    let passed = deep
        .tracks
        .iter()
        .filter(|track| track.verdict.fault.is_none());
    let lines: Vec<Line> = passed
        .map(|track| Line::of(&track.rows[track.rows.len() / 2]))
        .collect();
    let row = |name: &str, lines: &[Line], own_time: f64| {
        let found = movers
            .iter()
            .filter(|mover| lines.iter().any(|line| line.follows(mover)))
            .count();
        format!(
            "{name} | {:.1} | {:.1} | {found} of {MOVERS}",
            own_time / 1e3,
            plain_time / own_time
        )
    };
    let rows = [
        row("Plain shift-and-stack", &plain, plain_time),
        row("The deep search", &lines, deep_time),
    ];
    Ok(table("Search | Seconds | Speed-up | Movers found", rows))
}
