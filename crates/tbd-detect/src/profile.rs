//! An object's own picture: how its light falls off from its middle, in its own ellipse.
//!
//! It holds for flat tops, rings and wings, and turns with a rod. A median around each ring keeps
//! neighbours out of it.

use tbd_image::{LeastSquares, Plane, known, median};
use tbd_simd::vector::*;
use tbd_simd::{LANES, nearest, smaller, vector_kernel};

use crate::spot::{Belief, CORE, Ellipse, ROUNDS, SETTLED, Spot};

/// The rings of a usual profile and of one with a halo, and how many there are to one width.
const RINGS: [usize; 2] = [28, 72];
const PER_WIDTH: f32 = 4.0;
/// The widths that the usual one reaches.
const NEAR: f32 = RINGS[0] as f32 / PER_WIDTH;
/// The outermost rings give the level around the object.
const OUTER: usize = 4;
/// The entries of the table in each ring. They make a Gaussian exact to 0.05% of its height.
const FINE: usize = 4;
const PER_STEP: f32 = PER_WIDTH * FINE as f32;
/// A picture is cut off where it stays below this share of the noise.
const NEGLIGIBLE: f32 = 0.15;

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
            let stride = (spot.shape.size().powi(2) / 4.0) as usize | 1;
            let ellipse = Ellipse::new(spot);
            let zones = [
                (0.0..NEAR, stride),
                (NEAR..count as f32 / PER_WIDTH, 5 * stride),
            ];
            for (zone, stride) in zones.into_iter().filter(|own| !own.0.is_empty()) {
                for (index, offset) in ellipse.pixels(leftover, zone.end, stride) {
                    let distance = ellipse.distance(offset).0;
                    if zone.contains(&distance) && known(leftover.pixels[index]) {
                        let light = leftover.pixels[index] / spot.height + self.at(distance).0;
                        let ring = ((distance * PER_WIDTH) as i32 as usize).min(count - 1);
                        rings[ring].push(light - gaussian(distance));
                    }
                }
            }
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
        let place = distance * PER_STEP;
        let entry = nearest(smaller(place - 0.5, self.table.len() as i32 as f32 - 2.0)).max(0);
        let share = place - entry as f32;
        let entry = entry as usize;
        let rise = self.table[entry + 1] - self.table[entry];
        (self.table[entry] + share * rise, rise * PER_STEP)
    }

    /// The widths beyond which there is no light.
    pub fn reach(&self) -> f32 {
        (self.table.len() - 2) as f32 / PER_STEP
    }

    /// The highest light, and the width of the Gaussian with as much light above a fifth of that, in
    /// units of the ellipse.
    pub fn peak_and_width(&self) -> (f32, f32) {
        // The top of a profile is known least, so it is read from the first ring out.
        let peak = (FINE / 2..self.table.len())
            .map(|at| self.table[at])
            .fold(0.0, f32::max);
        let step = 1.0 / PER_STEP;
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
        add_picture(self, &Ellipse::new(spot), factor * spot.height, image);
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

vector_kernel! {
    fn add_picture(simd, profile: &Profile, ellipse: &Ellipse, height: f32, image: &mut Plane) {
        let table = &profile.table[..];
        let last = table.len() - 2;
        let [xx, xy, yy] = ellipse.precision;
        let lanes = f32x16::from_fn(simd, |lane| lane as f32);
        for (y, columns) in ellipse.chords([image.width, image.height], profile.reach()) {
            let row = image.row_mut(y);
            let dy = y as i32 as f32 - ellipse.middle[1];
            for first in columns.step_by(LANES) {
                let dx = lanes + (first as i32 as f32 - ellipse.middle[0]);
                let squares = dx * (dx * xx + 2.0 * xy * dy) + yy * dy * dy;
                let places = (squares.max(0.0).sqrt() * PER_STEP).min(last as i32 as f32);
                let entries: i32x16<S> = places.to_int();
                let mut ends = [[0.0; LANES]; 2];
                for (lane, &entry) in entries.as_slice().iter().enumerate() {
                    let entry = (entry as usize).min(last);
                    ends[0][lane] = table[entry];
                    ends[1][lane] = table[entry + 1];
                }
                let inner = f32x16::from_slice(simd, &ends[0]);
                let outer = f32x16::from_slice(simd, &ends[1]);
                let light = (inner + (outer - inner) * (places - places.floor())) * height;
                match row[first..].first_chunk_mut::<LANES>() {
                    Some(pixels) => (f32x16::from_slice(simd, pixels) + light).store_slice(pixels),
                    None => {
                        let pixels = row[first..].iter_mut().zip(light.as_slice());
                        pixels.for_each(|(pixel, light)| *pixel += light);
                    }
                }
            }
        }
    }
}

#[derive(Default)]
struct Sums {
    matrix: [[f32; 4]; 4],
    targets: [f32; 4],
    /// About the mean squared error that is left after the step.
    unexplained: f32,
}
