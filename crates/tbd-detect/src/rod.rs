//! Thin, long objects. Noise breaks them into beads, each of which has half the score of the whole or
//! less. So a band is also summed along short lines through its peaks.

use std::f32::consts::{FRAC_PI_2, PI};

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
const ROUNDS: usize = 6;
/// Each round gains less than the one before, so that all later ones seldom add this many times as much.
const STILL_TO_GAIN: f32 = 5.0;
/// The nearest samples give a line at least this share of its score.
const ROUGHLY: f32 = 0.95;

/// A stretch of a band, in pixels.
#[derive(Clone, Copy)]
struct Line {
    middle: [f32; 2],
    angle: f32,
    length: f32,
}

impl Line {
    /// Its points on each side of the middle, out to where their weights are under a tenth.
    fn points(&self, band: &Band) -> i32 {
        (2.2 * self.length / (SPACING * band.scale)) as i32
    }

    /// The weighted mean of the band along it.
    fn mean(&self, band: &Band) -> f32 {
        let (sin, cos) = self.angle.sin_cos();
        let spacing = SPACING * band.scale;
        let value = |along: f32| {
            let place = [self.middle[0] + along * cos, self.middle[1] + along * sin];
            match band.contains(place) {
                true => band.value_at(place),
                false => 0.0,
            }
        };
        // The weight of point k is `fall` to the power k², so each follows from the one before.
        let fall = tbd_simd::exp(-0.5 * (spacing / self.length).powi(2));
        let mut factor = fall;
        let mut weight = 1.0;
        let mut total = 1.0;
        let mut sum = value(0.0);
        for along in (1..=self.points(band)).map(|point| point as f32 * spacing) {
            weight *= factor;
            factor *= fall * fall;
            total += 2.0 * weight;
            sum += weight * (value(along) + value(-along));
        }
        sum / total
    }

    /// The σ of that mean over the σ of the band. The band's autocovariance on white noise is
    /// G(2) − 2 G(5) + G(8), where G(v) is the Gaussian whose variance is v squared scales.
    fn noise(&self, band: &Band) -> f32 {
        let spread = 2.0 * (self.length / band.scale).powi(2);
        let variance = |spread: f32| {
            let term = |own: f32| (own * (own + spread)).sqrt().recip();
            term(2.0) - 2.0 * term(5.0) + term(8.0)
        };
        (variance(spread) / variance(0.0)).sqrt()
    }

    /// The lines one step away in place, direction and length.
    fn neighbours(self, scale: f32) -> impl Iterator<Item = Self> {
        let (sin, cos) = self.angle.sin_cos();
        let shifted = move |along: f32, across: f32| Self {
            middle: [
                self.middle[0] + along * cos - across * sin,
                self.middle[1] + along * sin + across * cos,
            ],
            ..self
        };
        [-1.0, 1.0].into_iter().flat_map(move |way: f32| {
            [
                shifted(0.25 * way * self.length, 0.0),
                shifted(0.0, 0.35 * way * scale),
                Self {
                    angle: self.angle + 0.4 * way * scale / self.length,
                    ..self
                },
                Self {
                    length: (self.length * 1.3f32.powf(way)).max(LENGTHS[0] * scale),
                    ..self
                },
            ]
        })
    }
}

/// The first lines through a peak, by the samples nearest to their points. They tell most peaks from rods
/// at a small part of the cost.
pub(crate) struct Spokes {
    /// For each direction, the offsets into the band's values of the points on one side, and their weights.
    offsets: [Vec<(usize, f32)>; DIRECTIONS],
    /// The samples that they reach, and the factor from a sum to a mean in units of its own σ.
    reach: usize,
    factor: f32,
}

impl Spokes {
    pub(crate) fn new(band: &Band) -> Self {
        let line = Line {
            middle: [0.0; 2],
            angle: 0.0,
            length: LENGTHS[1] * band.scale,
        };
        let alongs = (1..=line.points(band)).map(|point| point as f32 * SPACING * band.scale);
        let weight = |along: f32| (-0.5 * (along / line.length).powi(2)).exp();
        let offsets = std::array::from_fn(|direction| {
            let (sin, cos) = (PI * direction as f32 / DIRECTIONS as f32).sin_cos();
            let offset = |along: f32| {
                let [x, y] =
                    [cos, sin].map(|own| (own * along / band.step as f32).round() as isize);
                (y * band.values.width as isize + x).unsigned_abs()
            };
            alongs
                .clone()
                .map(|along| (offset(along), weight(along)))
                .collect()
        });
        let total = 1.0 + 2.0 * alongs.clone().map(weight).sum::<f32>();
        Self {
            offsets,
            reach: (alongs.fold(0.0, f32::max) / band.step as f32).ceil() as usize,
            factor: 1.0 / (total * line.noise(band)),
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
            peak.signum() * line.mean(band) / (scatter * line.noise(band)),
        )
    };
    let better = |a: (Line, f32), b: (Line, f32)| if b.1 > a.1 { b } else { a };
    let first = spokes
        .promising(band, [x, y], scatter, least)
        .map(|direction| Line {
            middle: [x, y].map(|at| (at * band.step) as f32),
            angle: PI * direction as f32 / DIRECTIONS as f32,
            length: LENGTHS[1] * band.scale,
        });
    let mut best = first.map(rated).reduce(better)?;
    let bead = peak.abs() / scatter;
    if best.1 < bead.max(least) {
        return None;
    }
    let needed = (GAIN * bead).max((least * least + SEARCH).sqrt());
    for _ in 0..ROUNDS {
        let before = best.1;
        best = best.0.neighbours(band.scale).map(rated).fold(best, better);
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
        angle: (line.angle + FRAC_PI_2).rem_euclid(PI) - FRAC_PI_2,
    };
    // The band's value on a Gaussian of this shape and of height 1, after a further blur along it.
    let response = |along: f32| {
        let kept = |blur: f32| {
            shape.width / shape.width.hypot(blur) * shape.length
                / shape.length.hypot(blur).hypot(along)
        };
        kept(band.scale) - kept(2.0 * band.scale)
    };
    let height = line.mean(band) / response(line.length);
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
