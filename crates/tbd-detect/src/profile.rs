//! An object's own picture: how its light falls off from its middle, in its own ellipse.
//!
//! It holds for flat tops, rings and wings, and turns with a rod. A median around each ring keeps
//! neighbours out of it.

use tbd_image::{LeastSquares, Plane, known, median};
use tbd_simd::vector::*;
use tbd_simd::{hypot, vector_kernel};

use crate::spot::{Belief, CORE, Ellipse, ROUNDS, SETTLED, Spot};

/// The rings of a usual profile and of one with a halo, and how many there are to one width.
const RINGS: [usize; 2] = [28, 72];
const PER_WIDTH: f32 = 4.0;
/// The widths that the usual one reaches.
const NEAR: f32 = RINGS[0] as f32 / PER_WIDTH;
/// The outermost rings give the level around the object.
const OUTER: usize = 4;
/// The wide rings of a large object have pixels to spare. Up to each of these rings, so many for each pixel of
/// its squared size count as one.
const ZONES: [(usize, f32); 3] = [(14, 0.25), (RINGS[0], 0.75), (RINGS[1], 4.0)];
/// A fit moves a picture so little that only this many widths of it change.
const MOVED: f32 = 5.0;
/// That does not hold if its height changes by this share.
const STEADY: f32 = 0.2;
/// The step, in widths, at which a profile is measured.
const STEP: f32 = 1.0 / 16.0;
/// A picture is cut off where it stays below this share of the noise.
const NEGLIGIBLE: f32 = 0.15;

/// The light of an object against the distance from its middle.
#[derive(Clone, Debug)]
pub struct Profile {
    /// What it has beyond a Gaussian at the middles of the rings, unless it is one.
    corrections: Vec<f32>,
    reach: f32,
}

fn gaussian(distance: f32) -> f32 {
    tbd_simd::exp(-0.5 * distance * distance)
}

impl Profile {
    /// A Gaussian, out to where that is negligible for a spot of `peak` times the noise.
    pub fn gaussian(peak: f32) -> Self {
        let fading = (2.0 * (peak.abs() / NEGLIGIBLE).ln()).max(0.0).sqrt();
        Self {
            corrections: Vec::new(),
            reach: fading.clamp(CORE, NEAR),
        }
    }

    /// A Gaussian with these corrections at the middles of the rings.
    fn new(corrections: Vec<f32>, peak: f32) -> Self {
        if corrections.iter().all(|&own| own == 0.0) {
            return Self::gaussian(peak);
        }
        let mut profile = Self {
            reach: (corrections.len() - 1) as f32 / PER_WIDTH,
            corrections,
        };
        let last = (profile.samples()).rfind(|(_, light)| (light * peak).abs() > NEGLIGIBLE);
        profile.reach = last.map_or(0.0, |(distance, _)| distance + STEP).max(CORE);
        profile
    }

    /// The profile of an object, from frames out of which this one has been taken at these spots.
    /// Each ring departs from a Gaussian by as much as its evidence asks.
    pub fn learn(&self, views: &[(&Plane, Spot)], noise: f32) -> Self {
        let peak = median(views.iter().map(|view| view.1.height.abs())) / noise;
        let mut rings = Vec::new();
        ZONES[..2]
            .iter()
            .for_each(|&zone| add_rings(views, zone, &mut rings));
        let usual = Self::new(self.corrections_for(&rings), peak);
        // Light that goes on to the outermost rings is no level, but a halo.
        if usual.reach * PER_WIDTH <= (RINGS[0] - 2 * OUTER) as f32 {
            return usual;
        }
        add_rings(views, ZONES[2], &mut rings);
        Self::new(self.corrections_for(&rings), peak)
    }

    /// The corrections of an object, of which this profile has left these `rings`.
    fn corrections_for(&self, rings: &[Vec<f32>]) -> Vec<f32> {
        let count = rings.len();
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
            let distance = (ring as f32 + 0.5) / PER_WIDTH;
            let correction = middle - level + self.at(distance) - gaussian(distance);
            correction * (1.0 - 4.0 * variance / (correction * correction)).max(0.0)
        });
        corrections.collect()
    }

    /// The light at a distance.
    fn at(&self, distance: f32) -> f32 {
        let place = (distance * PER_WIDTH - 0.5).max(0.0);
        let inner = place as usize;
        let correction = match self.corrections.get(inner..inner + 2) {
            Some([near, far]) => near + (place - inner as f32) * (far - near),
            _ => 0.0,
        };
        f32::from(distance < self.reach) * (gaussian(distance) + correction)
    }

    /// The light at some squared distances, and how fast it falls there over the distance.
    #[inline(always)]
    fn at_squares<S: Simd>(&self, squares: f32x16<S>) -> [f32x16<S>; 2] {
        let bells = exps(squares * -0.5);
        if self.corrections.is_empty() {
            return [bells, bells];
        }
        let distances = squares.sqrt();
        let places = (distances * PER_WIDTH - 0.5).max(0.0);
        let [near, far] = pairs_at(&self.corrections, squares.simd.cvt_i32_f32x16(places));
        let rises = far - near;
        let falls = bells - rises * PER_WIDTH / distances;
        [
            bells + near + places.fract() * rises,
            places.simd_gt(0.0).select(falls, bells),
        ]
    }

    /// Even steps from the middle outwards, each with its light.
    fn samples(&self) -> impl DoubleEndedIterator<Item = (f32, f32)> {
        let distances = (0..(self.reach / STEP) as usize).map(|step| step as f32 * STEP);
        distances.map(|distance| (distance, self.at(distance)))
    }

    /// The widths beyond which there is no light.
    pub fn reach(&self) -> f32 {
        self.reach
    }

    /// The highest light, and the width of the Gaussian with as much light above a fifth of that, in
    /// units of the ellipse.
    pub fn peak_and_width(&self) -> (f32, f32) {
        // The top of a profile is known least, so it is read from the first ring out.
        let outer = self.samples().filter(|own| own.0 >= 0.5 / PER_WIDTH);
        let peak = outer.map(|own| own.1).fold(0.0, f32::max);
        let body = (self.samples())
            .skip_while(|own| own.1 < 0.2 * peak)
            .take_while(|own| own.1 >= 0.2 * peak);
        let light: f32 = body
            .map(|(distance, own)| (own / peak - 0.2) * distance * STEP)
            .sum();
        // The same integral for a Gaussian of width 1: 0.8 − 0.2 ln 5.
        (peak, (light / 0.478).sqrt())
    }

    /// Adds `factor` times the picture of `spot` to `image`.
    pub fn add(&self, image: &mut Plane, spot: &Spot, factor: f32) {
        self.add_within(self.reach, image, spot, factor);
    }

    fn add_within(&self, reach: f32, image: &mut Plane, spot: &Spot, factor: f32) {
        if spot.height != 0.0 {
            add_picture(self, Ellipse::new(spot), reach, factor * spot.height, image);
        }
    }

    /// Lets `fit` see a `leftover` with the picture of `spot` put back, and takes out the picture of the spot
    /// that it returns.
    pub fn refit(&self, leftover: &mut Plane, spot: &Spot, fit: impl FnOnce(&Plane) -> Spot) {
        let near = self.reach.min(MOVED);
        self.add_within(near, leftover, spot, 1.0);
        let fitted = fit(leftover);
        if near == self.reach || (fitted.height - spot.height).abs() < STEADY * spot.height.abs() {
            return self.add_within(near, leftover, &fitted, -1.0);
        }
        self.add_within(near, leftover, spot, -1.0);
        self.add(leftover, spot, 1.0);
        self.add(leftover, &fitted, -1.0);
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
            let sums = normal_equations(self, image, &spot, level);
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
            let shortened = (0.7 * size / hypot(dx, dy)).min(1.0);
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
            if hypot(dx, dy) < SETTLED * size {
                break;
            }
        }
        belief
    }
}

/// Extends `rings` to `count` of them, each with what the `views` have in it, in units of their spots'
/// heights.
fn add_rings(views: &[(&Plane, Spot)], (count, sparsity): (usize, f32), rings: &mut Vec<Vec<f32>>) {
    let new = rings.len()..count;
    rings.resize(count, Vec::new());
    for (leftover, spot) in views {
        let stride = (sparsity * spot.shape.size().powi(2)) as usize | 1;
        let ellipse = Ellipse::new(spot);
        let [xx, xy, yy] = ellipse.precision.map(|own| own * PER_WIDTH * PER_WIDTH);
        let unit = spot.height.recip();
        let mut skipped = 0;
        for (y, columns) in
            ellipse.chords([leftover.width, leftover.height], count as f32 / PER_WIDTH)
        {
            let row = leftover.row(y);
            let dy = y as i32 as f32 - ellipse.middle[1];
            let mut x = columns.start + skipped;
            while x < columns.end {
                let dx = x as i32 as f32 - ellipse.middle[0];
                let ring = (dx * (dx * xx + 2.0 * xy * dy) + yy * dy * dy).sqrt() as i32 as usize;
                if new.contains(&ring) && known(row[x]) {
                    rings[ring].push(row[x] * unit);
                }
                x += stride;
            }
            skipped = x - columns.end.max(columns.start);
        }
    }
}

vector_kernel! {
    fn add_picture(simd, profile: &Profile, ellipse: Ellipse, reach: f32, height: f32, image: &mut Plane) {
        ellipse.visit(simd, [image.width, image.height], reach, #[inline(always)] |own| {
            let [light, _] = profile.at_squares(own.squares);
            let out = &mut image.pixels[own.start..];
            let pixels = load_first(simd, out);
            store_first(own.is_inside.select(pixels + light * height, pixels), out);
        });
    }

    /// The normal equations of a step in height, x, y and level.
    fn normal_equations(simd, profile: &Profile, image: &Plane, spot: &Spot, level: f32) -> Sums {
        let zero = f32x16::splat(simd, 0.0);
        // The products of the four terms and the error, each pair once.
        let mut products = [[zero; 5]; 5];
        Ellipse::new(spot).visit(simd, [image.width, image.height], CORE, #[inline(always)] |own| {
            let [light, fall] = profile.at_squares(own.squares);
            let errors = load_first(simd, &image.pixels[own.start..]) - light * spot.height - level;
            let counts = own.is_inside & errors.is_finite();
            let outwards = counts.select(fall * spot.height, zero);
            let terms = [
                counts.select(light, zero),
                outwards * own.slopes[0],
                outwards * own.slopes[1],
                counts.select(zero + 1.0, zero),
                counts.select(errors, zero),
            ];
            for row in 0..5 {
                for column in 0..row + 1 {
                    products[row][column] += terms[row] * terms[column];
                }
            }
        });
        let mut sums = Sums::default();
        let mut unexplained = lane_sum(products[4][4]);
        for (row, own) in products[..4].iter().enumerate() {
            for (column, &product) in own[..=row].iter().enumerate() {
                sums.matrix[row][column] = lane_sum(product);
                sums.matrix[column][row] = sums.matrix[row][column];
            }
            sums.targets[row] = lane_sum(products[4][row]);
            unexplained -= sums.targets[row].powi(2) / sums.matrix[row][row].max(1e-30);
        }
        sums.unexplained = unexplained / sums.matrix[3][3].max(1.0);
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
