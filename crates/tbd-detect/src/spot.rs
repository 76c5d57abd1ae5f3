//! An object at its place in one frame, and the pixels under it.

use std::ops::Range;

use tbd_image::{Plane, known};
use tbd_simd::{larger, nearest};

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

    /// One in `stride` of the pixels within `reach` widths: its index, and its offset from the middle.
    #[inline]
    pub(crate) fn pixels(
        self,
        image: &Plane,
        reach: f32,
        stride: usize,
    ) -> impl Iterator<Item = (usize, [f32; 2])> + use<> {
        let width = image.width;
        let mut skipped = 0;
        self.chords([width, image.height], reach)
            .flat_map(move |(y, columns)| {
                let chosen = (columns.start + skipped..columns.end).step_by(stride);
                skipped = skipped + chosen.len() * stride - columns.len();
                chosen.map(move |x| {
                    let offset = [
                        x as i32 as f32 - self.middle[0],
                        y as i32 as f32 - self.middle[1],
                    ];
                    (y * width + x, offset)
                })
            })
    }

    /// An offset in widths, and the slopes of half the square of that along x and y.
    #[inline]
    pub(crate) fn distance(&self, [dx, dy]: [f32; 2]) -> (f32, [f32; 2]) {
        let [xx, xy, yy] = self.precision;
        let slopes = [xx * dx + xy * dy, xy * dx + yy * dy];
        (
            larger(slopes[0] * dx + slopes[1] * dy, 1e-12).sqrt(),
            slopes,
        )
    }
}

impl Spot {
    /// Calls `visit` with the index of each pixel within `reach` widths, its distance in widths, and
    /// the slopes of half the square of that along x and y.
    #[inline]
    pub fn visit(&self, image: &Plane, reach: f32, mut visit: impl FnMut(usize, f32, [f32; 2])) {
        let ellipse = Ellipse::new(self);
        ellipse.pixels(image, reach, 1).for_each(|(index, offset)| {
            let (distance, slopes) = ellipse.distance(offset);
            visit(index, distance, slopes);
        });
    }

    /// The ellipse of the Gaussian that fits `image` best here, by adaptive moments (Bernstein and
    /// Jarvis, 2002). It stays within a factor of two of the spot's own.
    pub fn fit_shape(&self, image: &Plane) -> Shape {
        let mut spot = *self;
        for _ in 0..ROUNDS {
            let mut light = 0.0;
            let mut moments = [0.0; 3];
            let ellipse = Ellipse::new(&spot);
            ellipse
                .pixels(image, CORE + 0.5, 1)
                .for_each(|(index, [dx, dy])| {
                    let distance = ellipse.distance([dx, dy]).0;
                    let weight = tbd_simd::exp(-0.5 * distance * distance);
                    let pixel = image.pixels[index] / self.height;
                    let share = weight * if known(pixel) { pixel } else { weight };
                    light += share;
                    moments = [
                        moments[0] + share * dx * dx,
                        moments[1] + share * dx * dy,
                        moments[2] + share * dy * dy,
                    ];
                });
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
            let change = (shape.width / spot.shape.width - 1.0)
                .hypot(shape.length / spot.shape.length - 1.0);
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
        for stride in [1, 7] {
            let found = Ellipse::new(&spot).pixels(&image, 4.5, stride);
            let expected = (0..image.pixels.len()).filter(is_within).step_by(stride);
            assert!(found.map(|own| own.0).eq(expected));
        }
    }
}
