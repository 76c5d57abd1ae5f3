//! The least-squares fit of one spot to one frame.

use tbd_simd::dot;

use crate::{Patch, Region, Sensor};

/// The terms of the fit: height, two shifts, level, widening, and two elongations.
const TERMS: usize = 7;
/// The first terms, which alone decide the position.
const PLACING: usize = 3;
const LEVEL: usize = 3;
const WIDENING: usize = 4;
/// The level under a spot is known to be within about a third of the noise.
const LEVEL_PRECISION: f64 = 10.0;
/// The step of the central differences, in cells.
const STEP: f32 = 0.05;
/// A fit has settled when it moves by less than this share of the spot's width.
const SETTLED: f32 = 0.01;
const ROUNDS: usize = 6;
/// An elongation counts from this many σ.
const ELONGATED: f64 = 3.0;

/// A spot as one frame shows it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpotFit {
    /// Its x and y.
    pub position: [f32; 2],
    /// The variance of each.
    pub variances: [f32; 2],
    /// Its intensity.
    pub intensity: f32,
    /// The intensity over its own standard deviation.
    pub snr: f32,
    /// About the logarithm of its width over the sensor's, across its shortest axis. A pair of spots and a
    /// trail are long in one direction only, and so do not count as wide.
    pub widening: f32,
    /// The variance of `widening`.
    pub widening_variance: f32,
    /// About half the logarithm of its long axis over its short one; 0 where noise could have made it.
    pub elongation: f32,
}

/// The lower root of a matrix of inner products. The roots of its leading parts are its own leading parts.
struct Root([[f64; TERMS]; TERMS]);

impl Root {
    fn new(mut matrix: [[f64; TERMS]; TERMS]) -> Option<Self> {
        for row in 0..TERMS {
            for column in 0..=row {
                let known: f64 = (0..column).map(|k| matrix[row][k] * matrix[column][k]).sum();
                let rest = matrix[row][column] - known;
                matrix[row][column] = if row == column { rest.sqrt() } else { rest / matrix[column][column] };
            }
        }
        (0..TERMS).all(|term| matrix[term][term] > 1e-6).then_some(Self(matrix))
    }

    /// The solution for the first `count` terms alone.
    fn solve(&self, mut target: [f64; TERMS], count: usize) -> [f64; TERMS] {
        for row in 0..count {
            let known: f64 = (0..row).map(|k| self.0[row][k] * target[k]).sum();
            target[row] = (target[row] - known) / self.0[row][row];
        }
        for row in (0..count).rev() {
            let known: f64 = (row + 1..count).map(|k| self.0[k][row] * target[k]).sum();
            target[row] = (target[row] - known) / self.0[row][row];
        }
        target
    }

    fn variance(&self, term: usize, count: usize) -> f64 {
        self.solve(std::array::from_fn(|other| f64::from(other == term)), count)[term]
    }
}

impl Sensor {
    /// Whether [`fit`](Self::fit) can work: the noise is Gaussian, and a spot covers several cells.
    pub fn can_fit(&self) -> bool {
        self.likelihood.is_additive_gaussian() && !self.reach.contains(&0)
    }

    /// The spot near `start` that explains `patch` best, by the iteration of Gauss and Newton.
    ///
    /// There is none if the iteration does not settle on a bright spot within two widths.
    pub fn fit(&self, patch: &Patch, start: [f32; 2]) -> Option<SpotFit> {
        let width = self.spot_width();
        let distance = |a: [f32; 2], b: [f32; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
        let mut place = start;
        for _ in 0..ROUNDS {
            let fit =
                self.fit_step(patch, place).filter(|fit| distance(fit.position, start) < 2.0 * width)?;
            if distance(fit.position, place) < SETTLED * width {
                return Some(fit);
            }
            place = fit.position;
        }
        None
    }

    /// One step of [`fit`](Self::fit) from `place`. For a faint spot, whose place is known better from other
    /// frames, it measures the shape.
    pub fn fit_step(&self, patch: &Patch, place: [f32; 2]) -> Option<SpotFit> {
        let mut cells = Patch::default();
        cells.copy_from(patch, Region::around([place[0]; 2], [place[1]; 2], self.reach));
        if !self.can_fit() || cells.values.len() < TERMS {
            return None;
        }
        let scales: Vec<f32> = cells.variances.iter().map(|variance| variance.sqrt().recip()).collect();
        let mut terms = self.terms(cells.region, place);
        for column in terms.iter_mut().chain([&mut cells.values]) {
            column.iter_mut().zip(&scales).for_each(|(value, scale)| *value *= scale);
        }
        let mut matrix = [[0.0; TERMS]; TERMS];
        for (row, entries) in matrix.iter_mut().enumerate() {
            for (entry, other) in entries.iter_mut().zip(&terms[..=row]) {
                *entry = dot(&terms[row], other).into();
            }
        }
        matrix[LEVEL][LEVEL] += LEVEL_PRECISION;
        let root = Root::new(matrix)?;
        let target = terms.each_ref().map(|term| f64::from(dot(term, &cells.values)));

        let placing = root.solve(target, PLACING);
        let height = placing[0];
        let shape = root.solve(target, TERMS);
        let elongation = shape[WIDENING + 1].hypot(shape[WIDENING + 2]);
        let elongated = elongation > ELONGATED * root.variance(WIDENING + 1, TERMS).sqrt();
        let elongation = if elongated { elongation } else { 0.0 };
        let most = f64::from(self.spot_width());
        (height > 0.0).then(|| SpotFit {
            position: [0, 1].map(|axis| place[axis] + (placing[1 + axis] / height).clamp(-most, most) as f32),
            variances: [1, 2].map(|term| (root.variance(term, PLACING) / (height * height)) as f32),
            intensity: height as f32,
            snr: (height / root.variance(0, PLACING).sqrt()) as f32,
            widening: ((shape[WIDENING] - elongation) / height) as f32,
            elongation: (elongation / height) as f32,
            widening_variance: (root.variance(WIDENING, TERMS) / (height * height)) as f32,
        })
    }

    /// What each term adds to the cells of `region`, for a spot of unit height at `place`.
    fn terms(&self, region: Region, place: [f32; 2]) -> [Vec<f32>; TERMS] {
        let cells = region.rows().flat_map(|y| region.columns().map(move |x| (x as f32, y as f32)));
        let (dx, dy): (Vec<f32>, Vec<f32>) = cells.map(|(x, y)| (x - place[0], y - place[1])).unzip();
        let respond = |shift: [f32; 2]| {
            let moved = |offsets: &[f32], by: f32| offsets.iter().map(|own| own - by).collect::<Vec<_>>();
            let mut response = vec![0.0; dx.len()];
            self.psf.respond(&moved(&dx, shift[0]), &moved(&dy, shift[1]), &mut response);
            response
        };
        let [along_x, along_y] = [[STEP, 0.0], [0.0, STEP]].map(|shift| {
            let ends = respond(shift).into_iter().zip(respond(shift.map(|step| -step)));
            ends.map(|(ahead, behind)| (ahead - behind) / (2.0 * STEP)).collect::<Vec<_>>()
        });
        let strain = |across: &[f32], sign: f32, down: &[f32]| -> Vec<f32> {
            (0..dx.len())
                .map(|cell| across[cell] * along_x[cell] + sign * down[cell] * along_y[cell])
                .collect()
        };
        let [widening, stretch, shear] =
            [strain(&dx, 1.0, &dy), strain(&dx, -1.0, &dy), strain(&dy, 1.0, &dx)];
        [respond([0.0; 2]), along_x, along_y, vec![1.0; dx.len()], widening, stretch, shear]
    }
}
