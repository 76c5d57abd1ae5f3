//! Radar frames that are drawn as complex returns: windowed maps, and the sea.

use std::f64::consts::PI;

use ndarray::{Array2, Axis};
use rfs_core::Estimate;

use crate::scenario::{Random, normal};

/// A Hann window in time is this filter in frequency.
const HANN: [f64; 3] = [0.25, 0.5, 0.25];
/// The waves: the filter that gives their size, and the share of them that lasts from frame to
/// frame.
const SWELL: [f64; 7] = [1.0, 3.0, 6.0, 7.5, 6.0, 3.0, 1.0];
const LASTING: f64 = 0.9;
/// The standard deviation of the beam's amplitude on the sea, in cells.
const BEAM: f64 = 1.2;

/// Unit normal values whose neighbours are mixed by `taps` along both axes, around the edges.
fn mixed_noise(shape: (usize, usize), taps: &[f64], random: &mut Random) -> Array2<f64> {
    let mut field = Array2::from_shape_simple_fn(shape, || normal(random, 1.0));
    let norm = taps.iter().map(|tap| tap * tap).sum::<f64>().sqrt();
    for axis in [Axis(0), Axis(1)] {
        for mut line in field.lanes_mut(axis) {
            let plain = line.to_vec();
            for (index, value) in line.iter_mut().enumerate() {
                *value = (index..)
                    .zip(taps)
                    .map(|(at, tap)| tap * plain[at % plain.len()])
                    .sum::<f64>()
                    / norm;
            }
        }
    }
    field
}

/// The amplitudes of `parts`, real and imaginary, plus one Swerling 1 echo with this response for
/// each object.
fn amplitudes(
    mut parts: [Array2<f64>; 2],
    objects: &[Estimate],
    response: fn(f64) -> f64,
    random: &mut Random,
) -> Array2<f32> {
    for object in objects {
        let across: Vec<f64> = (0..parts[0].ncols())
            .map(|x| response(x as f64 - object.x))
            .collect();
        for part in &mut parts {
            let echo = normal(random, object.intensity.sqrt());
            for (y, mut row) in part.outer_iter_mut().enumerate() {
                let height = echo * response(y as f64 - object.y);
                row.iter_mut()
                    .zip(&across)
                    .for_each(|(value, across)| *value += height * across);
            }
        }
    }
    Array2::from_shape_fn(parts[0].dim(), |cell| {
        parts[0][cell].hypot(parts[1][cell]) as f32
    })
}

/// A map after Hann windows along both axes.
pub(crate) fn windowed(
    shape: (usize, usize),
    objects: &[Estimate],
    random: &mut Random,
) -> Array2<f32> {
    let response = |offset: f64| {
        let sinc = |x: f64| {
            if x == 0.0 {
                1.0
            } else {
                (PI * x).sin() / (PI * x)
            }
        };
        sinc(offset) + 0.5 * (sinc(offset - 1.0) + sinc(offset + 1.0))
    };
    amplitudes(
        [(); 2].map(|()| mixed_noise(shape, &HANN, random)),
        objects,
        response,
        random,
    )
}

/// K clutter of shape 1.5. Its texture is the mean square of three normal fields.
#[derive(Default)]
pub(crate) struct Sea {
    fields: Option<[Array2<f64>; 3]>,
}

impl Sea {
    pub(crate) fn next(
        &mut self,
        shape: (usize, usize),
        objects: &[Estimate],
        random: &mut Random,
    ) -> Array2<f32> {
        let mut fields = [(); 3].map(|()| mixed_noise(shape, &SWELL, random));
        for (field, earlier) in fields.iter_mut().zip(self.fields.iter().flatten()) {
            *field = earlier * LASTING + &*field * (1.0 - LASTING * LASTING).sqrt();
        }
        let scale = |cell| {
            (fields
                .iter()
                .map(|field: &Array2<f64>| f64::powi(field[cell], 2))
                .sum::<f64>()
                / 3.0)
                .sqrt()
        };
        let speckle = [(); 2].map(|()| {
            Array2::from_shape_fn(shape, |cell: (usize, usize)| normal(random, scale(cell)))
        });
        self.fields = Some(fields);
        amplitudes(
            speckle,
            objects,
            |offset| (-0.5 * (offset / BEAM).powi(2)).exp(),
            random,
        )
    }
}
