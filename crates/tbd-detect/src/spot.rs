//! An object at its place in one frame, and the pixels under it.

use std::ops::Range;

use tbd_image::Plane;
use tbd_simd::vector::*;
use tbd_simd::{LANES, hypot, nearest, vector_kernel};

use crate::Shape;

/// A fit takes the pixels within this many widths, which hold nearly all that a spot tells.
pub(crate) const CORE: f32 = 3.0;
/// A fit has settled when it moves by less than this share of the width, and ends after so many rounds.
pub(crate) const SETTLED: f32 = 0.01;
pub(crate) const ROUNDS: usize = 5;
/// A narrower Gaussian falls between the pixels.
const SHARPEST: f32 = 0.45;

/// An object at its place in one frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spot {
    /// Its x and y.
    pub position: [f32; 2],
    /// The factor on its profile, which is negative for a dark object.
    pub height: f32,
    /// The ellipse in which its profile is measured.
    pub shape: Shape,
}

/// A spot, and the variances of its position along an axis and of its height.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Belief {
    /// The mean.
    pub spot: Spot,
    /// It may be infinite.
    pub position_variance: f32,
    /// It may be infinite.
    pub height_variance: f32,
}

impl Belief {
    /// A spot that is known this well.
    pub fn new(position: [f32; 2], height: f32, shape: Shape, variances: [f32; 2]) -> Self {
        Self {
            spot: Spot {
                position,
                height,
                shape,
            },
            position_variance: variances[0],
            height_variance: variances[1],
        }
    }
}

/// The pixels within `half` of a place, on an axis of this size.
#[inline(always)]
fn within(middle: f32, half: f32, size: usize) -> Range<usize> {
    let [first, end] = [-half, half].map(|side| nearest(middle + side + 0.5).max(0) as usize);
    first..end.min(size)
}

/// The place and the shape of a spot, ready for its pixels.
#[derive(Clone, Copy)]
pub(crate) struct Ellipse {
    pub(crate) middle: [f32; 2],
    /// The inverse of the covariance, as `[xx, xy, yy]`.
    pub(crate) precision: [f32; 3],
    /// The variance along y.
    height: f32,
}

impl Ellipse {
    pub(crate) fn new(spot: &Spot) -> Self {
        let [xx, xy, yy] = spot.shape.covariance();
        Self {
            middle: spot.position,
            precision: [yy, -xy, xx].map(|own| own / (xx * yy - xy * xy)),
            height: yy,
        }
    }

    /// The rows within `reach` widths, each with its columns, in an image with so many columns and rows.
    #[inline(always)]
    pub(crate) fn chords(
        self,
        [width, height]: [usize; 2],
        reach: f32,
    ) -> impl Iterator<Item = (usize, Range<usize>)> {
        let [xx, xy, _] = self.precision;
        within(self.middle[1], reach * self.height.sqrt(), height).map(move |y| {
            let dy = y as i32 as f32 - self.middle[1];
            let half = ((reach * reach - dy * dy / self.height) / xx).sqrt();
            (y, within(self.middle[0] - dy * xy / xx, half, width))
        })
    }

    /// Calls `visit` with the pixels within `reach` widths, a vector at a time.
    #[inline(always)]
    pub(crate) fn visit<S: Simd>(
        self,
        simd: S,
        size: [usize; 2],
        reach: f32,
        mut visit: impl FnMut(Stretch<S>),
    ) {
        let [xx, xy, yy] = self.precision;
        let lanes = lane_numbers(simd);
        for (y, columns) in self.chords(size, reach) {
            let dy = y as i32 as f32 - self.middle[1];
            for first in columns.clone().step_by(LANES) {
                let dx = lanes + (first as i32 as f32 - self.middle[0]);
                let slopes = [dx * xx + xy * dy, dx * xy + yy * dy];
                visit(Stretch {
                    start: y * size[0] + first,
                    is_inside: lanes.simd_lt((columns.end - first) as i32 as f32),
                    dx,
                    dy,
                    squares: (slopes[0] * dx + slopes[1] * dy).max(1e-12),
                    slopes,
                });
            }
        }
    }
}

/// A vector of pixels in a row, some of which lie under a spot.
pub(crate) struct Stretch<S: Simd> {
    /// The index of the first.
    pub(crate) start: usize,
    pub(crate) is_inside: mask32x16<S>,
    /// Their offsets from the middle.
    pub(crate) dx: f32x16<S>,
    pub(crate) dy: f32,
    /// Their squared distances in widths, and the slopes of half of those along x and y.
    pub(crate) squares: f32x16<S>,
    pub(crate) slopes: [f32x16<S>; 2],
}

vector_kernel! {
    /// The light of a spot of this `height` under a Gaussian weight of its own shape, and its sums with
    /// dx², dx dy and dy².
    fn weighted_moments(simd, image: &Plane, ellipse: Ellipse, height: f32) -> [f32; 4] {
        let zero = f32x16::splat(simd, 0.0);
        let mut sums = [zero; 4];
        ellipse.visit(simd, [image.width, image.height], CORE + 0.5, #[inline(always)] |own| {
            let weights = exps(own.squares * -0.5);
            let pixels = load_first(simd, &image.pixels[own.start..]) * height.recip();
            let shares = weights * pixels.is_finite().select(pixels, weights);
            let shares = own.is_inside.select(shares, zero);
            sums[0] += shares;
            sums[1] += shares * own.dx * own.dx;
            sums[2] += shares * own.dx * own.dy;
            sums[3] += shares * (own.dy * own.dy);
        });
        [lane_sum(sums[0]), lane_sum(sums[1]), lane_sum(sums[2]), lane_sum(sums[3])]
    }
}

impl Spot {
    /// The indices of the pixels of `image` within `reach` widths, row by row.
    #[inline]
    pub fn spans(&self, image: &Plane, reach: f32) -> impl Iterator<Item = Range<usize>> + use<> {
        let width = image.width;
        let chords = Ellipse::new(self).chords([width, image.height], reach);
        chords
            .filter(|(_, columns)| !columns.is_empty())
            .map(move |(y, columns)| y * width + columns.start..y * width + columns.end)
    }

    /// The ellipse of the Gaussian that fits `image` best here, by adaptive moments (Bernstein and
    /// Jarvis, 2002). It stays within a factor of two of the spot's own.
    pub fn fit_shape(&self, image: &Plane) -> Shape {
        let mut spot = *self;
        for _ in 0..ROUNDS {
            let [light, moments @ ..] = weighted_moments(image, Ellipse::new(&spot), self.height);
            if light <= 0.0 {
                break;
            }
            // Under a weight of its own shape, a Gaussian shows half its covariance, and half of any
            // error of that weight.
            let before = spot.shape.covariance();
            let after = std::array::from_fn(|at| 3.5 * moments[at] / light - 0.75 * before[at]);
            let mut shape = Shape::from_covariance(after);
            shape.width = shape
                .width
                .clamp(0.5 * self.shape.width, 2.0 * self.shape.width)
                .max(SHARPEST);
            shape.length = shape
                .length
                .clamp(0.5 * self.shape.length, 2.0 * self.shape.length)
                .max(shape.width);
            let change = hypot(
                shape.width / spot.shape.width - 1.0,
                shape.length / spot.shape.length - 1.0,
            );
            spot.shape = shape;
            if change < 2.0 * SETTLED {
                break;
            }
        }
        spot.shape
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pixels_of_a_tilted_spot_are_those_within_its_reach() {
        let image = Plane::filled(40, 30, 0.0);
        let shape = Shape::from_covariance([9.0, 4.0, 5.0]);
        let spot = Belief::new([6.3, 20.8], 1.0, shape, [0.0; 2]).spot;
        let is_within = |&index: &usize| {
            let (x, y) = image.position(index);
            shape.distance([x as f32 - 6.3, y as f32 - 20.8], 0.0) < 4.5
        };
        let found = spot.spans(&image, 4.5).flatten();
        let expected = (0..image.pixels.len()).filter(is_within);
        assert!(found.eq(expected));
    }
}
