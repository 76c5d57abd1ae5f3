//! Thin, long objects. Noise breaks them into beads, each of which has half the score of the whole or
//! less. So a band is also summed along short lines through its peaks.

use std::f32::consts::PI;

use tbd_simd::vector::*;
use tbd_simd::{LANES, vector_kernel};

use crate::band::Band;
use crate::{Detection, Shape};

/// The directions that are tried first. Between two, a line of the first length loses 4% of a rod.
const DIRECTIONS: usize = 8;
/// The σ of the weights along a line, in scales: the shortest, the first and the longest. What is
/// longer still is an edge or a ridge.
const LENGTHS: [f32; 3] = [1.8, 2.8, 8.0];
/// The scales from one point of a line to the next, over which the band hardly changes.
const SPACING: f32 = 1.2;
/// What the search adds to the squared score of noise: about 2 for each of its four unknowns.
const SEARCH: f32 = 8.0;
/// A rod must have this many times the score of its bead. One that is twice as long as wide has about
/// that, and is still found whole as a blob.
pub(crate) const GAIN: f32 = 1.25;
/// A band is highest on a ridge of this many scales in width.
const WIDTH: f32 = 1.15;
const ROUNDS: usize = 4;
/// Each round gains less than the one before, so that all later ones seldom add this many times as much.
const STILL_TO_GAIN: f32 = 2.0;
/// The nearest samples give a line at least this share of its score.
const ROUGHLY: f32 = 0.95;

/// A stretch of a band, in pixels.
#[derive(Clone, Copy)]
struct Line {
    middle: [f32; 2],
    /// Of unit length.
    direction: [f32; 2],
    length: f32,
    /// The σ of the band's mean along it, over the σ of the band.
    noise: f32,
}

/// The ways in which a line can be changed.
#[derive(Clone, Copy)]
enum Change {
    Along,
    Across,
    Turn,
    Stretch,
}

impl Line {
    fn new(middle: [f32; 2], direction: [f32; 2], length: f32, band: &Band) -> Self {
        // The band's autocovariance on white noise is G(2) − 2 G(5) + G(8), where G(v) is the Gaussian
        // whose variance is v squared scales.
        let variance = |spread: f32| {
            let terms = [2.0f32, 5.0, 8.0].map(|own| (own * (own + spread)).sqrt().recip());
            terms[0] - 2.0 * terms[1] + terms[2]
        };
        Self {
            middle,
            direction,
            length,
            noise: (variance(2.0 * (length / band.scale).powi(2)) / variance(0.0)).sqrt(),
        }
    }

    /// Its points on each side of the middle, out to where their weights are under a tenth.
    fn points(&self, band: &Band) -> i32 {
        (2.2 * self.length / (SPACING * band.scale)) as i32
    }

    /// The line one step away, forwards if `way` is 1 and backwards if it is −1.
    fn changed(self, change: Change, way: f32, band: &Band) -> Self {
        let [cos, sin] = self.direction;
        let shifted = |along: f32, across: f32| Self {
            middle: [
                self.middle[0] + along * cos - across * sin,
                self.middle[1] + along * sin + across * cos,
            ],
            ..self
        };
        match change {
            Change::Along => shifted(0.25 * way * self.length, 0.0),
            Change::Across => shifted(0.0, 0.35 * way * band.scale),
            Change::Turn => {
                let turn = 0.4 * way * band.scale / self.length;
                let unit = (1.0 + turn * turn).sqrt().recip();
                Self {
                    direction: [unit * (cos - turn * sin), unit * (sin + turn * cos)],
                    ..self
                }
            }
            Change::Stretch => {
                let length = self.length * if way > 0.0 { 1.3 } else { 1.0 / 1.3 };
                Self::new(
                    self.middle,
                    self.direction,
                    length.max(LENGTHS[0] * band.scale),
                    band,
                )
            }
        }
    }
}

vector_kernel! {
    /// The weighted mean of the band along a line. It is 0 beyond the frame.
    fn mean_along(simd, line: &Line, band: &Band) -> f32 {
        let zero = f32x16::splat(simd, 0.0);
        let points = line.points(band);
        let mut sums = zero;
        let mut totals = zero;
        for first in (-points..points + 1).step_by(LANES) {
            let numbers = lane_numbers(simd) + first as f32;
            let along = numbers * (SPACING * band.scale);
            let x = (along * line.direction[0] + line.middle[0]) * band.per_pixel;
            let y = (along * line.direction[1] + line.middle[1]) * band.per_pixel;
            let edge = -0.5 * band.per_pixel;
            let is_inside = x.simd_ge(edge)
                & y.simd_ge(edge)
                & x.simd_lt(band.values.width as i32 as f32)
                & y.simd_lt(band.values.height as i32 as f32);
            let weights = exps(along * along * (-0.5 / line.length.powi(2)));
            let weights = numbers.simd_le(points as f32).select(weights, zero);
            sums += is_inside.select(weights * band.values.bilinears(x, y), zero);
            totals += weights;
        }
        lane_sum(sums) / lane_sum(totals)
    }
}

/// The first lines through a peak, by the samples nearest to their points. They tell most peaks from rods
/// at a small part of the cost.
pub(crate) struct Spokes {
    lines: [Line; DIRECTIONS],
    /// For each direction, the offsets into the band's values of the points on one side, and their weights.
    offsets: [Vec<(usize, f32)>; DIRECTIONS],
    /// The samples that they reach, and the factor from a sum to a mean in units of its own σ.
    reach: usize,
    factor: f32,
}

impl Spokes {
    pub(crate) fn new(band: &Band) -> Self {
        let line = Line::new([0.0; 2], [1.0, 0.0], LENGTHS[1] * band.scale, band);
        let lines: [Line; DIRECTIONS] = std::array::from_fn(|direction| {
            let (sin, cos) = (PI * direction as f32 / DIRECTIONS as f32).sin_cos();
            Line {
                direction: [cos, sin],
                ..line
            }
        });
        let alongs = (1..=line.points(band)).map(|point| point as f32 * SPACING * band.scale);
        let weight = |along: f32| (-0.5 * (along / line.length).powi(2)).exp();
        let offsets = lines.map(|Line { direction, .. }| {
            let offset = |along: f32| {
                let [x, y] = direction.map(|own| (own * along / band.step as f32).round() as isize);
                (y * band.values.width as isize + x).unsigned_abs()
            };
            alongs
                .clone()
                .map(|along| (offset(along), weight(along)))
                .collect()
        });
        let total = 1.0 + 2.0 * alongs.clone().map(weight).sum::<f32>();
        Self {
            lines,
            offsets,
            reach: (alongs.fold(0.0, f32::max) / band.step as f32).ceil() as usize,
            factor: 1.0 / (total * line.noise),
        }
    }

    /// The directions in which a line through a peak may have the score `least`, against this `scatter`.
    pub(crate) fn promising(
        &self,
        band: &Band,
        [x, y]: [usize; 2],
        scatter: f32,
        least: f32,
    ) -> impl Iterator<Item = usize> {
        let values = &band.values;
        let is_inside = |at: usize, size: usize| at >= self.reach && at + self.reach < size;
        let is_cut = !is_inside(x, values.width) || !is_inside(y, values.height);
        let middle = y * values.width + x;
        let peak = values.pixels[middle];
        let pair = move |&(offset, weight): &(usize, f32)| {
            weight * (values.pixels[middle - offset] + values.pixels[middle + offset])
        };
        let needed = ROUGHLY * least.max(peak.abs() / scatter) * scatter / self.factor;
        (0..DIRECTIONS).filter(move |&direction| {
            let sum = || peak + self.offsets[direction].iter().map(pair).sum::<f32>();
            is_cut || peak.signum() * sum() > needed
        })
    }
}

/// The rod on which a peak of the band lies, if it has far more than the peak and at least the score
/// `least`.
pub(crate) fn through(
    (band, spokes): (&Band, &Spokes),
    scale: usize,
    [x, y]: [usize; 2],
    scatter: f32,
    least: f32,
) -> Option<Detection> {
    let peak = band.values.row(y)[x];
    let rated = |line: Line| {
        (
            line,
            peak.signum() * mean_along(&line, band) / (scatter * line.noise),
        )
    };
    let better = |a: (Line, f32), b: (Line, f32)| if b.1 > a.1 { b } else { a };
    let first = spokes
        .promising(band, [x, y], scatter, least)
        .map(|direction| Line {
            middle: [x, y].map(|at| (at * band.step) as f32),
            ..spokes.lines[direction]
        });
    let mut best = first.map(rated).reduce(better)?;
    let bead = peak.abs() / scatter;
    if best.1 < bead.max(least) {
        return None;
    }
    let needed = (GAIN * bead).max((least * least + SEARCH).sqrt());
    // Each change first goes the way that it last went.
    let mut changes =
        [Change::Across, Change::Turn, Change::Along, Change::Stretch].map(|own| (own, 1.0));
    for _ in 0..ROUNDS {
        let before = best.1;
        for (change, way) in &mut changes {
            for own in [*way, -*way] {
                let other = rated(best.0.changed(*change, own, band));
                if other.1 > best.1 {
                    best = other;
                    *way = own;
                    break;
                }
            }
        }
        if best.1 + STILL_TO_GAIN * (best.1 - before) < needed {
            return None;
        }
        if best.1 == before {
            break;
        }
    }
    let (line, score) = best;
    let fair = (score * score - SEARCH).sqrt();
    if !(score > needed && line.length < LENGTHS[2] * band.scale) {
        return None;
    }
    let shape = Shape {
        width: WIDTH * band.scale,
        length: line.length.hypot(band.scale),
        angle: (line.direction[1] / line.direction[0]).atan(),
    };
    // The band's value on a Gaussian of this shape and of height 1, after a further blur along it.
    let response = |along: f32| {
        let kept = |blur: f32| {
            shape.width / shape.width.hypot(blur) * shape.length
                / shape.length.hypot(blur).hypot(along)
        };
        kept(band.scale) - kept(2.0 * band.scale)
    };
    let height = mean_along(&line, band) / response(line.length);
    Some(Detection {
        scale,
        value: height * response(0.0),
        ..Detection::new(
            line.middle,
            (shape.length / fair).powi(2),
            height,
            shape,
            fair,
        )
    })
}
