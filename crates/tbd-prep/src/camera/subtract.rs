//! Fitting the template to one frame, and scaling what is left to noise units.

use std::borrow::Cow;

use rayon::prelude::*;
use tbd_image::{LeastSquares, Plane, Taps, median, quantile, scatter};
use tbd_simd::{add_scaled, kernel, larger, smaller};

use super::photons::relative_noise;
use super::template::{Template, UNSEEN};
use crate::Sheet;
use crate::tiles::Field;

/// The terms of the fit: a constant, the level, the detail, its two slopes and its three
/// curvatures.
const TERMS: usize = 8;
/// An error that comes back in every frame adds up, so it is given this many times its size as
/// noise.
const PERSISTENCE: f32 = 4.0;
/// Blocks differ by about this share of a frame's local variance through their own noise.
const BLOCK_NOISE: f32 = 0.3;

/// How far one frame can rely on the template.
#[derive(Clone, Copy)]
struct Trust {
    /// The variance of its error for each unit of roughness.
    error: f32,
    /// The square of the frame's gain.
    fading: f32,
    /// The part of the unrest that is noise, in units of the frame's.
    block_noise: f32,
}

/// The template as one frame sees it.
struct View<'a> {
    level: Cow<'a, Plane>,
    detail: Cow<'a, Plane>,
    roughness: Cow<'a, Plane>,
    unrest: Cow<'a, Plane>,
    rough: Vec<usize>,
}

impl<'a> View<'a> {
    fn new(template: &'a Template, offset: [f32; 2]) -> Self {
        let Template {
            level,
            detail,
            roughness,
            unrest,
            rough,
            ..
        } = template;
        if offset == [0.0; 2] {
            return Self {
                level: Cow::Borrowed(level),
                detail: Cow::Borrowed(detail),
                roughness: Cow::Borrowed(roughness),
                unrest: Cow::Borrowed(unrest),
                rough: rough.clone(),
            };
        }
        let back = offset.map(|step| -step);
        let [dx, dy] = offset.map(|step| step.round() as isize);
        let moved = rough
            .iter()
            .map(|&index| detail.position(index))
            .map(|(x, y)| (x + dx, y + dy));
        let inside = moved.filter(|&(x, y)| !detail.at(x, y).is_nan());
        Self {
            level: Cow::Owned(level.filter(&Taps::sample_at(back[0]), &Taps::sample_at(back[1]))),
            detail: Cow::Owned(detail.sampled_at(back, f32::NAN)),
            roughness: Cow::Owned(roughness.sampled_at(back.map(f32::round), UNSEEN)),
            unrest: Cow::Owned(unrest.sampled_at(back.map(f32::round), 0.0)),
            rough: inside
                .map(|(x, y)| y as usize * detail.width + x as usize)
                .collect(),
        }
    }

    fn terms(&self, index: usize, mean_level: f32) -> [f32; TERMS] {
        let (x, y) = self.detail.position(index);
        let at = |dx, dy| self.detail.at(x + dx, y + dy);
        let [centre, left, right, up, down] = [at(0, 0), at(-1, 0), at(1, 0), at(0, -1), at(0, 1)];
        let twist = at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1);
        let level = self.level.pixels[index] - mean_level;
        [
            1.0,
            level,
            centre,
            right - left,
            down - up,
            left + right - 2.0 * centre,
            up + down - 2.0 * centre,
            twist,
        ]
    }

    /// The weights of the terms. They follow flicker and fading, and with `refocus` also what is
    /// left of the shift and changes of focus or seeing.
    fn fit(&self, frame: &Sheet, refocus: bool) -> [f32; TERMS] {
        let pixels = &frame.image.pixels;
        let plain = scatter(frame.image.pixels.len(), 600);
        let mean_level = median(plain.clone().map(|index| self.level.pixels[index]));
        let mut weights = [0.0, frame.gain, frame.gain, 0.0, 0.0, 0.0, 0.0, 0.0];
        let indices =
            plain.clone().chain(
                self.rough
                    .iter()
                    .copied()
                    .step_by(if refocus { 1 } else { 4 }),
            );
        let samples: Vec<_> = indices
            .map(|index| {
                (
                    self.terms(index, mean_level),
                    pixels[index],
                    self.roughness.pixels[index],
                )
            })
            .collect();
        let misfit = |weights: &[f32; TERMS], terms: &[f32; TERMS], pixel: f32| {
            pixel
                - terms
                    .iter()
                    .zip(weights)
                    .map(|(term, weight)| term * weight)
                    .sum::<f32>()
        };
        weights[0] = median(
            samples
                .iter()
                .map(|(terms, pixel, _)| misfit(&weights, terms, *pixel)),
        );
        for _ in 0..3 {
            let mut sizes = samples
                .iter()
                .take(plain.clone().count())
                .map(|(terms, pixel, _)| misfit(&weights, terms, *pixel).abs())
                .collect();
            let variance = (quantile(&mut sizes, 0.8) / 1.28).powi(2);
            let stiff = if refocus { 100.0 } else { 1e15 };
            let mut problem =
                LeastSquares::new([0.0, 10.0, 30.0, stiff, stiff, stiff, stiff, stiff]);
            for (terms, pixel, roughness) in &samples {
                // Cauchy weights, so that objects and hits do not pull the fit.
                let error = misfit(&weights, terms, *pixel);
                problem.add(
                    *terms,
                    error,
                    1.0 / (variance + 0.01 * roughness + error * error / 6.0),
                );
            }
            weights
                .iter_mut()
                .zip(problem.solve())
                .for_each(|(weight, step)| *weight += step);
        }
        weights[0] = if weights[0].is_finite() {
            weights[0] - weights[1] * mean_level
        } else {
            0.0
        };
        weights
    }

    fn residual(&self, image: &Plane, weights: [f32; TERMS], refocus: bool) -> Plane {
        let [
            constant,
            level,
            centre,
            along_x,
            along_y,
            bend_x,
            bend_y,
            twist,
        ] = weights;
        let middle = [
            bend_x - along_x,
            centre - 2.0 * (bend_x + bend_y),
            bend_x + along_x,
        ];
        let stencil = [
            [twist, bend_y - along_y, -twist],
            middle,
            [-twist, bend_y + along_y, twist],
        ];
        image.build(|y, out| {
            subtract_level(image.row(y), self.level.row(y), [constant, level], out);
            if !refocus {
                return add_scaled(out, self.detail.row(y), -centre);
            }
            let last = out.len() - 1;
            for (row, [left, own, right]) in [-1, 0, 1]
                .map(|dy| self.detail.row_near(y as isize + dy))
                .into_iter()
                .zip(stencil)
            {
                add_scaled(&mut out[1..], row, -left);
                add_scaled(out, row, -own);
                add_scaled(out, &row[1..], -right);
                out[0] -= left * row[0];
                out[last] -= right * row[last];
            }
        })
    }
}

/// Whether many pixels have the lowest value, as with photon counts or a clipped black level. The
/// noise can then only go up.
fn rests_on_floor(image: &Plane) -> bool {
    let values: Vec<f32> = scatter(image.pixels.len(), 512)
        .map(|index| image.pixels[index])
        .collect();
    let lowest = tbd_simd::range(&values).0;
    25 * values.iter().filter(|&&value| value == lowest).count() > values.len()
}

/// The frame's values and variances in noise units, and its typical noise, which is at least
/// `least_noise`.
pub(super) fn subtract(
    template: &Template,
    frame: &Sheet,
    offset: [f32; 2],
    refocus: bool,
    least_noise: f32,
) -> (Plane, Plane, f32) {
    let view = View::new(template, offset);
    let mut values = view.residual(&frame.image, view.fit(frame, refocus), refocus);
    let relative = relative_noise(&frame.image, &values);
    if let Some(relative) = &relative {
        values.combine(relative, |value, sigma| value / sigma);
    }
    let (level, mut noise) = if rests_on_floor(&frame.image) {
        Field::measure_skewed(&values)
    } else {
        Field::measure(&values)
    };
    let typical = noise.typical().max(least_noise);
    // A saturated or clipped region has no noise of its own, and must not look infinitely precise.
    noise
        .tiles
        .pixels
        .iter_mut()
        .for_each(|sigma| *sigma = sigma.max(0.5 * typical).max(least_noise));

    let width = values.width;
    values.rows_mut().for_each_init(
        || vec![0.0; width],
        |row, (y, values)| {
            level.row(y, true, row);
            add_scaled(values, row, -1.0);
        },
    );
    let scale = |index: usize| {
        relative
            .as_ref()
            .map_or(1.0, |relative| relative.pixels[index])
    };
    let rough = view.rough.iter().map(|&index| {
        (
            values.pixels[index],
            view.roughness.pixels[index] / scale(index).powi(2),
        )
    });
    let misfits = rough.filter(|misfit| misfit.1 > typical * typical);
    let mut shares = misfits
        .map(|(value, roughness)| (value * value - 2.5 * typical * typical) / roughness)
        .collect();
    // The errors of a scene that has faded have faded with it.
    let fading = frame.gain.min(1.0).powi(2);
    let trust = Trust {
        error: quantile(&mut shares, 0.8).max(fading * 0.02f32.powi(2)),
        fading,
        block_noise: BLOCK_NOISE
            * (fading * (template.frame_noise / typical).powi(2)).clamp(1.0, 9.0),
    };

    let mut variances = values.build(|_, _| ());
    values
        .rows_mut()
        .zip(variances.rows_mut())
        .for_each(|((y, values), (_, variances))| {
            noise.row(y, false, variances);
            if let Some(relative) = &relative {
                for ((value, sigma), scale) in
                    values.iter_mut().zip(&mut *variances).zip(relative.row(y))
                {
                    *value *= scale;
                    *sigma *= scale;
                }
            }
            normalise(
                values,
                variances,
                view.roughness.row(y),
                view.unrest.row(y),
                trust,
            );
        });
    (values, variances, typical)
}

kernel! {
    fn subtract_level(pixels: &[f32], level: &[f32], weights: [f32; 2], out: &mut [f32]) {
        for (out, (pixel, level)) in out.iter_mut().zip(pixels.iter().zip(level)) {
            *out = pixel - (weights[0] + weights[1] * level);
        }
    }

    /// `variances` comes in as the local σ.
    fn normalise(
        values: &mut [f32],
        variances: &mut [f32],
        roughness: &[f32],
        unrest: &[f32],
        trust: Trust,
    ) {
        for ((value, variance), (&roughness, unrest)) in values
            .iter_mut()
            .zip(variances)
            .zip(roughness.iter().zip(unrest))
        {
            let inverse = 1.0 / *variance;
            *value = if roughness < UNSEEN {
                *value * inverse
            } else {
                f32::NAN
            };
            let unrest = larger(
                trust.fading * unrest * inverse * inverse - trust.block_noise,
                0.0,
            );
            *variance = smaller(
                1.0 + PERSISTENCE
                    * PERSISTENCE
                    * (trust.error * roughness * inverse * inverse + unrest),
                1e12,
            );
        }
    }
}
