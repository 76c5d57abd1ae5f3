//! An object's own picture: how its light falls off from its middle, in its own ellipse.
//!
//! It holds for flat tops, rings and wings, and turns with a rod. A median around each ring keeps
//! neighbours out of it.

use std::ops::Range;

use tbd_image::{LeastSquares, Plane, known, median};
use tbd_simd::{larger, nearest, smaller};

use crate::Shape;

/// The rings of a usual profile and of one with a halo, and how many there are to one width.
const RINGS: [usize; 2] = [28, 72];
const PER_WIDTH: f32 = 4.0;
/// The widths that the usual one reaches.
const NEAR: f32 = RINGS[0] as f32 / PER_WIDTH;
/// The outermost rings give the level around the object.
const OUTER: usize = 4;
/// The entries of the table in each ring. They make a Gaussian exact to 0.05% of its height.
const FINE: usize = 4;
/// A picture is cut off where it stays below this share of the noise.
const NEGLIGIBLE: f32 = 0.15;
/// A fit takes the pixels within this many widths, which hold nearly all that a spot tells.
const CORE: f32 = 3.0;
/// A fit has settled when it moves by less than this share of the width.
const SETTLED: f32 = 0.01;
/// A narrower Gaussian falls between the pixels.
const SHARPEST: f32 = 0.45;
const ROUNDS: usize = 5;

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

/// The pixels within `half` of a place, on an axis of this size. Conversions of 32 bits are single instructions.
#[inline]
fn within(middle: f32, half: f32, size: usize) -> Range<i32> {
    nearest(middle - half + 0.5).max(0)..nearest(middle + half + 0.5).min(size as i32)
}

impl Spot {
    /// Calls `visit` with the index of each pixel within `reach` widths, its distance in widths, and
    /// the slopes of half the square of that along x and y.
    #[inline]
    pub fn visit(&self, image: &Plane, reach: f32, mut visit: impl FnMut(usize, f32, [f32; 2])) {
        self.visit_offsets(image, reach, |index, distance, slopes, _| {
            visit(index, distance, slopes)
        });
    }

    /// Like [`Self::visit`], and also gives each pixel's offset from the middle.
    #[inline]
    fn visit_offsets(
        &self,
        image: &Plane,
        reach: f32,
        mut visit: impl FnMut(usize, f32, [f32; 2], [f32; 2]),
    ) {
        let [xx, xy, yy] = self.shape.covariance();
        let scale = 1.0 / (xx * yy - xy * xy);
        let [middle_x, middle_y] = self.position;
        for y in within(middle_y, reach * yy.sqrt(), image.height) {
            let dy = y as f32 - middle_y;
            // The chord of the ellipse along this row.
            let half = ((reach * reach - dy * dy / yy) / (scale * yy)).sqrt();
            let start = y as usize * image.width;
            for x in within(middle_x + dy * xy / yy, half, image.width) {
                let dx = x as f32 - middle_x;
                let slopes = [scale * (yy * dx - xy * dy), scale * (xx * dy - xy * dx)];
                let distance = larger(slopes[0] * dx + slopes[1] * dy, 1e-12).sqrt();
                visit(start + x as usize, distance, slopes, [dx, dy]);
            }
        }
    }

    /// The ellipse of the Gaussian that fits `image` best here, by adaptive moments (Bernstein and
    /// Jarvis, 2002). It stays within a factor of two of the spot's own.
    pub fn fit_shape(&self, image: &Plane) -> Shape {
        let mut spot = *self;
        for _ in 0..ROUNDS {
            let mut light = 0.0;
            let mut moments = [0.0; 3];
            spot.visit_offsets(image, CORE + 0.5, |index, distance, _, [dx, dy]| {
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

/// The light of an object against the distance from its middle.
#[derive(Clone, Debug)]
pub struct Profile {
    /// At even steps from the middle outwards. The last two are 0.
    table: Vec<f32>,
}

fn gaussian(distance: f32) -> f32 {
    tbd_simd::exp(-0.5 * distance * distance)
}

impl Profile {
    /// A Gaussian, out to where that is negligible for a spot of `peak` times the noise.
    pub fn gaussian(peak: f32) -> Self {
        Self::new(&[0.0; RINGS[0]], peak)
    }

    /// A Gaussian with these corrections at the middles of the rings.
    fn new(corrections: &[f32], peak: f32) -> Self {
        let entries = (0..(corrections.len() - 1) * FINE).map(|entry| {
            let rings = entry as f32 / FINE as f32;
            let inner = (rings - 0.5).max(0.0) as usize;
            let share = (rings - 0.5 - inner as f32).max(0.0);
            let correction =
                corrections[inner] + share * (corrections[inner + 1] - corrections[inner]);
            gaussian(rings / PER_WIDTH) + correction
        });
        let mut table: Vec<f32> = entries.collect();
        let last = table
            .iter()
            .rposition(|own| (own * peak).abs() > NEGLIGIBLE);
        let core = (CORE * PER_WIDTH) as usize * FINE;
        table.truncate(last.unwrap_or(0).max(core) + 1);
        table.extend([0.0; 2]);
        Self { table }
    }

    /// The profile of an object, from frames out of which this one has been taken at these spots.
    /// Each ring departs from a Gaussian by as much as its evidence asks.
    pub fn learn(&self, views: &[(&Plane, Spot)], noise: f32) -> Self {
        let [near, far] = RINGS;
        let usual = self.learn_rings(views, noise, near);
        // Light that goes on to the outermost rings is no level, but a halo.
        match usual.reach() * PER_WIDTH > (near - 2 * OUTER) as f32 {
            true => self.learn_rings(views, noise, far),
            false => usual,
        }
    }

    fn learn_rings(&self, views: &[(&Plane, Spot)], noise: f32, count: usize) -> Self {
        let mut rings = vec![Vec::new(); count];
        for (leftover, spot) in views {
            // A large object has pixels to spare, and so have the wide rings of a halo.
            let stride = (spot.shape.size().powi(2) / 4.0) as u32 | 1;
            let stride = |distance: f32| if distance < NEAR { stride } else { 5 * stride };
            let mut passed = 0;
            spot.visit(leftover, count as f32 / PER_WIDTH, |index, distance, _| {
                passed += 1;
                if passed >= stride(distance) && known(leftover.pixels[index]) {
                    passed = 0;
                    let light = leftover.pixels[index] / spot.height + self.at(distance).0;
                    let ring = ((distance * PER_WIDTH) as i32 as usize).min(count - 1);
                    rings[ring].push(light - gaussian(distance));
                }
            });
        }
        let level = median(rings[count - OUTER..].iter().flatten().copied());
        let level = if known(level) { level } else { 0.0 };
        let corrections = (0..count).map(|ring| {
            let values = &rings[ring];
            if values.len() < 3 || ring >= count - OUTER {
                return 0.0;
            }
            let middle = median(values.iter().copied());
            let spread = 1.48 * median(values.iter().map(|own| (own - middle).abs()));
            // The variance of a median is π / 2 times that of a mean. The shrinkage is a garrote at 2 σ.
            let variance = 1.57 * spread * spread / values.len() as f32;
            let correction = middle - level;
            correction * (1.0 - 4.0 * variance / (correction * correction)).max(0.0)
        });
        let height = median(views.iter().map(|view| view.1.height.abs()));
        Self::new(&corrections.collect::<Vec<_>>(), height / noise)
    }

    /// The light at a distance, and its slope.
    #[inline]
    fn at(&self, distance: f32) -> (f32, f32) {
        const PER_STEP: f32 = PER_WIDTH * FINE as f32;
        let place = distance * PER_STEP;
        let entry = nearest(smaller(place - 0.5, self.table.len() as i32 as f32 - 2.0)).max(0);
        let share = place - entry as f32;
        let entry = entry as usize;
        let rise = self.table[entry + 1] - self.table[entry];
        (self.table[entry] + share * rise, rise * PER_STEP)
    }

    /// The widths beyond which there is no light.
    pub fn reach(&self) -> f32 {
        (self.table.len() - 2) as f32 / (PER_WIDTH * FINE as f32)
    }

    /// The highest light, and the width of the Gaussian with as much light above a fifth of that, in
    /// units of the ellipse.
    pub fn peak_and_width(&self) -> (f32, f32) {
        // The top of a profile is known least, so it is read from the first ring out.
        let peak = (FINE / 2..self.table.len())
            .map(|at| self.table[at])
            .fold(0.0, f32::max);
        let step = 1.0 / (PER_WIDTH * FINE as f32);
        let body = self.table.iter().enumerate();
        let body = body
            .skip_while(|own| *own.1 < 0.2 * peak)
            .take_while(|own| *own.1 >= 0.2 * peak);
        let light: f32 = body
            .map(|(at, own)| (own / peak - 0.2) * at as f32 * step * step)
            .sum();
        // The same integral for a Gaussian of width 1: 0.8 − 0.2 ln 5.
        (peak, (light / 0.478).sqrt())
    }

    /// Adds `factor` times the picture of `spot` to `image`.
    pub fn add(&self, image: &mut Plane, spot: &Spot, factor: f32) {
        let mut pixels = std::mem::take(&mut image.pixels);
        spot.visit(image, self.reach(), |index, distance, _| {
            pixels[index] += factor * spot.height * self.at(distance).0;
        });
        image.pixels = pixels;
    }

    /// The spot that explains `image` best near `start`, given what was known before. The pixels have
    /// the σ `noise`, or more if the picture misses them by more.
    pub fn fit(&self, image: &Plane, start: Spot, prior: &Belief, noise: f32) -> Belief {
        let mut belief = Belief {
            spot: start,
            ..*prior
        };
        let mut variance = noise * noise;
        let mut level = 0.0;
        let size = start.shape.size();
        for _ in 0..ROUNDS {
            let spot = belief.spot;
            let sums = self.sums(image, &spot, level);
            variance = variance.max(sums.unexplained);
            let [height, place] =
                [prior.height_variance, prior.position_variance].map(|own| variance / own);
            // The level under an object is known to about a third of the noise.
            let ridge = [height, place, place, 10.0].map(f64::from);
            let pulls = [
                height * (prior.spot.height - spot.height),
                place * (prior.spot.position[0] - spot.position[0]),
                place * (prior.spot.position[1] - spot.position[1]),
                -10.0 * level,
            ];
            let targets = std::array::from_fn(|term| sums.targets[term] + pulls[term]);
            let [brighter, dx, dy, higher] =
                LeastSquares::with_sums(ridge, sums.matrix, targets).solve();
            if !(brighter + dx + dy + higher).is_finite() {
                break;
            }
            let shortened = (0.7 * size / dx.hypot(dy)).min(1.0);
            belief.spot.height += brighter;
            belief.spot.position = [
                spot.position[0] + shortened * dx,
                spot.position[1] + shortened * dy,
            ];
            level += higher;
            let doubts = [0, 1, 2].map(|term| sums.matrix[term][term] + ridge[term] as f32);
            let variance = sums.unexplained.max(noise * noise);
            belief.height_variance = variance / doubts[0];
            belief.position_variance = 0.5 * variance * (1.0 / doubts[1] + 1.0 / doubts[2]);
            if dx.hypot(dy) < SETTLED * size {
                break;
            }
        }
        belief
    }

    /// The normal equations of a step in height, x, y and level.
    fn sums(&self, image: &Plane, spot: &Spot, level: f32) -> Sums {
        let mut sums = Sums::default();
        let mut squares = 0.0;
        spot.visit(image, CORE, |index, distance, slopes| {
            let (light, slope) = self.at(distance);
            let error = image.pixels[index] - spot.height * light - level;
            if known(error) {
                let outwards = -spot.height * slope / distance;
                let terms = [light, outwards * slopes[0], outwards * slopes[1], 1.0];
                for (row, term) in terms.into_iter().enumerate() {
                    sums.targets[row] += term * error;
                    for (entry, other) in sums.matrix[row].iter_mut().zip(terms) {
                        *entry += term * other;
                    }
                }
                squares += error * error;
            }
        });
        let explained =
            (0..4).map(|term| sums.targets[term].powi(2) / sums.matrix[term][term].max(1e-30));
        sums.unexplained = (squares - explained.sum::<f32>()) / sums.matrix[3][3].max(1.0);
        sums
    }
}

#[derive(Default)]
struct Sums {
    matrix: [[f32; 4]; 4],
    targets: [f32; 4],
    /// About the mean squared error that is left after the step.
    unexplained: f32,
}
