//! The peaks of a band, and the Gaussian spot that would give each.

use tbd_image::Plane;
use tbd_simd::vector::*;
use tbd_simd::{LANES, hypot, larger, smaller, vector_kernel};

use crate::band::{Band, noise_gain};
use crate::{Bands, Shape, sizes};

/// A spot whose width is the scale keeps 1/2 of its height in one blur, and 1/5 in the other.
const RESPONSE: f32 = 0.3;
/// The least ratio of a peak's two curvatures. Below it, the peak is a bump on an edge or a ridge.
const ROUNDNESS: f32 = 0.08;
/// The σ of the slope of a band's noise, in units of the band's σ over its scale.
const NOISE_SLOPE: f32 = 0.85;
/// A single pixel is twice as high at the finest scale as at the next. A spot of 0.5 pixels, which
/// is as sharp as optics get, has 1.6 times.
const SPIKE: f32 = 1.75;
/// A spot is a pair if it is too long by this many σ, which one in a hundred single spots is.
const PLAINLY_LONG: f32 = 2.3;

/// An object in one frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Detection {
    /// Its x and y in pixels, with 0 at the centre of the first.
    pub position: [f32; 2],
    /// The variance of each.
    pub variance: f32,
    /// Its peak over its surroundings, in the frame's units. It is negative for a dark object.
    pub height: f32,
    /// Its size and direction.
    pub shape: Shape,
    /// How many times it stands above the scatter at its scale and place.
    pub score: f32,
    /// How many times it stands above the quiet parts of the frame. In a crowd, that is more.
    pub snr: f32,
    /// Whether it is sharper than any optics give, as a hot pixel or a cosmic ray is.
    pub is_spike: bool,
    /// Its band, and the signed value of that.
    pub(crate) scale: usize,
    pub(crate) value: f32,
}

impl Detection {
    /// A detection from elsewhere, for a tracker that takes this type.
    pub fn new(position: [f32; 2], variance: f32, height: f32, shape: Shape, score: f32) -> Self {
        Self {
            position,
            variance,
            height,
            shape,
            score,
            snr: score,
            is_spike: false,
            scale: 0,
            value: RESPONSE * height,
        }
    }

    /// The height of the round spot that has the object's own scale and would give the same peak.
    /// Noise changes it less than it does `height`.
    pub fn contrast(&self) -> f32 {
        self.value / RESPONSE
    }

    /// The two like spots of this width that would give the detection, if it is plainly too long for
    /// one and not too wide.
    pub fn as_pair(&self, width: f32) -> Option<[Self; 2]> {
        let Shape { length, angle, .. } = self.shape;
        // Noise changes an axis by about this share, and so does the place of a sharp spot on its pixels.
        let error = hypot(hypot(0.03, 1.3 / self.snr), 0.035 / width.powi(4));
        let is_pair = length > (1.08 + PLAINLY_LONG * error) * width.max(self.shape.width)
            && (self.shape.width / width).ln().abs() < 0.15 + 2.0 * error;
        let half = (length * length - width * width).sqrt().min(1.3 * width);
        let share = 0.5 * (0.5 * (half / width).powi(2)).exp();
        is_pair.then(|| {
            [-half, half].map(|along| Self {
                position: [
                    self.position[0] + along * angle.cos(),
                    self.position[1] + along * angle.sin(),
                ],
                variance: self.variance + (0.3 * width).powi(2),
                height: share * self.height,
                value: share * self.value,
                shape: Shape::round(width),
                ..*self
            })
        })
    }

    /// The same detection under another estimate of the scatter.
    pub(crate) fn rescore(&mut self, score: f32) {
        self.variance *= (self.score / score).powi(2);
        self.score = score;
    }
}

/// The columns and rows of the band's maxima above `least` and of its minima below −`least`.
pub(crate) fn extrema(band: &Band, least: f32) -> Vec<[usize; 2]> {
    let mut found = Vec::new();
    add_extrema(&band.values, least, &mut found);
    found
}

/// Whether the middle of some `rows` has an extremum beyond `least` at the second of three `columns`.
#[inline(always)]
fn is_extremum(rows: [&[f32]; 3], columns: [usize; 3], least: f32) -> bool {
    let mut low = -least;
    let mut high = least;
    for row in rows {
        for column in columns {
            low = smaller(row[column], low);
            high = larger(row[column], high);
        }
    }
    let own = rows[1][columns[1]];
    (own <= low) | (own >= high)
}

/// Adds column `x` of the middle row, which is row `y`, if that is an extremum.
#[inline(always)]
fn add_single(rows: [&[f32]; 3], [x, y]: [usize; 2], least: f32, found: &mut Vec<[usize; 2]>) {
    let columns = [x.saturating_sub(1), x, (x + 1).min(rows[1].len() - 1)];
    if rows[1][x].abs() >= least && is_extremum(rows, columns, least) {
        found.push([x, y]);
    }
}

vector_kernel! {
    /// Most of a row is far below `least`, and costs one comparison.
    fn add_extrema(simd, values: &Plane, least: f32, found: &mut Vec<[usize; 2]>) {
        let last = values.width - 1;
        for y in 0..values.height {
            let rows = [values.row(y.saturating_sub(1)), values.row(y), values.row_near(y as isize + 1)];
            if last <= LANES {
                (0..last + 1).for_each(|x| add_single(rows, [x, y], least, found));
                continue;
            }
            add_single(rows, [0, y], least, found);
            for due in (1..last).step_by(LANES) {
                // The last vector reaches back, so that it is whole.
                let first = due.min(last - LANES);
                let own = f32x16::from_slice(simd, &rows[1][first..][..LANES]);
                if own.abs().simd_ge(least).any_true() {
                    let mut low = f32x16::splat(simd, -least);
                    let mut high = f32x16::splat(simd, least);
                    for row in rows {
                        let row = &row[first - 1..][..LANES + 2];
                        for column in 0..3 {
                            let other = f32x16::from_slice(simd, &row[column..][..LANES]);
                            low = low.min(other);
                            high = high.max(other);
                        }
                    }
                    let mut flags = (own.simd_le(low) | own.simd_ge(high)).to_bitmask() >> (due - first);
                    while flags != 0 {
                        found.push([due + flags.trailing_zeros() as usize, y]);
                        flags &= flags - 1;
                    }
                }
            }
            add_single(rows, [last, y], least, found);
        }
    }
}

/// The spot at an extremum of a band whose `scatter` is known, unless it is no blob.
pub(crate) fn measure(
    bands: &Bands,
    scale: usize,
    [x, y]: [usize; 2],
    scatter: f32,
) -> Option<Detection> {
    let band = &bands.bands[scale];
    let centre = band.values.row(y)[x];
    let at = |dx: isize, dy: isize| {
        let row = band.values.row_near(y as isize + dy);
        row[(x as isize + dx).clamp(0, row.len() as isize - 1) as usize] / centre
    };
    // The curvatures are positive at a peak of either sign.
    let xx = 2.0 - at(-1, 0) - at(1, 0);
    let yy = 2.0 - at(0, -1) - at(0, 1);
    let xy = 0.25 * (at(1, -1) + at(-1, 1) - at(1, 1) - at(-1, -1));
    let slope = [0.5 * (at(1, 0) - at(-1, 0)), 0.5 * (at(0, 1) - at(0, -1))];
    // The inverse of the curvature has the axes of the spot.
    let axes = Shape::from_covariance([yy, -xy, xx]);
    let sharp = axes.length.powi(2);
    let flat = axes.width.powi(2);
    if flat <= ROUNDNESS * sharp || flat.is_nan() {
        return None;
    }
    let offset = [yy * slope[0] - xy * slope[1], xx * slope[1] - xy * slope[0]]
        .map(|own| (own / (sharp * flat)).clamp(-0.7, 0.7));
    let value = centre * (1.0 + 0.5 * (offset[0] * slope[0] + offset[1] * slope[1]));
    let step = band.step as f32;
    let own_scale = band.scale / step;
    let [short, long, response] = sizes::of_curvatures([axes.length, axes.width], scale);
    let score = value.abs() / scatter;
    let position = [(x as f32 + offset[0]) * step, (y as f32 + offset[1]) * step];
    let error = step * NOISE_SLOPE / (own_scale * score);
    Some(Detection {
        position,
        variance: 0.5 * error * error * (sharp.powi(-2) + flat.powi(-2)),
        height: value / response,
        shape: Shape {
            width: step * short,
            length: step * long.max(short),
            angle: axes.angle,
        },
        score,
        snr: score
            .max(value.abs() / (bands.noise() * noise_gain(band.scale)).max(0.5 * band.quiet)),
        is_spike: is_spike(bands, position),
        scale,
        value,
    })
}

fn is_spike(bands: &Bands, position: [f32; 2]) -> bool {
    let [finest, next, ..] = &bands.bands[..] else {
        return false;
    };
    let pixel = position.map(f32::round);
    finest.value_at(pixel) / next.value_at(pixel) > SPIKE
}
