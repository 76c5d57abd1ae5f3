//! The least-squares fit of one spot to one frame.

use std::array::from_fn;

use tbd_simd::{LANES, add_scaled, dots, kernel};

use crate::psf::{Term, bell};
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
    /// About the logarithm of its width over the sensor's, across its shortest axis. A pair of
    /// spots and a trail are long in one direction only, and so do not count as wide.
    pub widening: f32,
    /// The variance of `widening`.
    pub widening_variance: f32,
    /// About half the logarithm of its long axis over its short one; 0 where noise could have made
    /// it.
    pub elongation: f32,
    /// The same as a vector, noise and all: along x against y, and along one diagonal against the
    /// other. Each part has about the variance of `widening`.
    pub strain: [f32; 2],
}

/// The lower root of a matrix of inner products. The roots of its leading parts are its own leading
/// parts.
struct Root([[f64; TERMS]; TERMS]);

impl Root {
    fn new(mut matrix: [[f64; TERMS]; TERMS]) -> Option<Self> {
        for row in 0..TERMS {
            for column in 0..=row {
                let known: f64 = (0..column)
                    .map(|k| matrix[row][k] * matrix[column][k])
                    .sum();
                let rest = matrix[row][column] - known;
                matrix[row][column] = if row == column {
                    rest.sqrt()
                } else {
                    rest / matrix[column][column]
                };
            }
        }
        (0..TERMS)
            .all(|term| matrix[term][term] > 1e-6)
            .then_some(Self(matrix))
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
        // The squared length of that column of the root's inverse.
        let mut column = [0.0; TERMS];
        for row in term..count {
            let known: f64 = (term..row).map(|k| self.0[row][k] * column[k]).sum();
            column[row] = (f64::from(row == term) - known) / self.0[row][row];
        }
        column.iter().map(|entry| entry * entry).sum()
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
            let fit = self
                .fit_step(patch, place)
                .filter(|fit| distance(fit.position, start) < 2.0 * width)?;
            if distance(fit.position, place) < SETTLED * width {
                return Some(fit);
            }
            place = fit.position;
        }
        None
    }

    /// One step of [`fit`](Self::fit) from `place`. For a faint spot, whose place is known better
    /// from other frames, it measures the shape.
    pub fn fit_step(&self, patch: &Patch, place: [f32; 2]) -> Option<SpotFit> {
        let mut cells = Patch::default();
        cells.copy_from(
            patch,
            Region::around([place[0]; 2], [place[1]; 2], self.reach),
        );
        if !self.can_fit() || cells.values.len() < TERMS {
            return None;
        }
        // Whole vectors: the cells past the last have no weight.
        let count = cells.values.len().next_multiple_of(LANES);
        cells.values.resize(count, 0.0);
        cells.variances.resize(count, f32::INFINITY);
        let mut buffer = vec![0.0; (TERMS + 2) * count];
        let mut parts = buffer.chunks_exact_mut(count);
        let mut terms: [&mut [f32]; TERMS] = from_fn(|_| parts.next().unwrap_or_default());
        let [dx, dy] = from_fn(|_| parts.next().unwrap_or_default());
        fill_offsets(cells.region, place, dx, dy);
        let [heights, along_x, along_y, ..] = &mut terms;
        self.respond_with_slopes([dx, dy], [heights, along_x, along_y]);
        complete_terms([dx, dy], &cells.variances, &mut cells.values, &mut terms);
        let terms = terms.map(|term| &*term);
        let products = |column: &[f32], others: &[&[f32]]| {
            let mut products = [0.0; TERMS];
            dots(column, others, &mut products);
            products.map(f64::from)
        };
        let mut matrix: [_; TERMS] = from_fn(|row| products(terms[row], &terms[..=row]));
        matrix[LEVEL][LEVEL] += LEVEL_PRECISION;
        let root = Root::new(matrix)?;
        let target = products(&cells.values, &terms);

        let placing = root.solve(target, PLACING);
        let height = placing[0];
        let shape = root.solve(target, TERMS);
        let elongation = shape[WIDENING + 1].hypot(shape[WIDENING + 2]);
        let elongated = elongation > ELONGATED * root.variance(WIDENING + 1, TERMS).sqrt();
        let elongation = if elongated { elongation } else { 0.0 };
        let most = f64::from(self.spot_width());
        (height > 0.0).then(|| SpotFit {
            position: [0, 1]
                .map(|axis| place[axis] + (placing[1 + axis] / height).clamp(-most, most) as f32),
            variances: [1, 2].map(|term| (root.variance(term, PLACING) / (height * height)) as f32),
            intensity: height as f32,
            snr: (height / root.variance(0, PLACING).sqrt()) as f32,
            widening: ((shape[WIDENING] - elongation) / height) as f32,
            elongation: (elongation / height) as f32,
            strain: [1, 2].map(|part| (shape[WIDENING + part] / height) as f32),
            widening_variance: (root.variance(WIDENING, TERMS) / (height * height)) as f32,
        })
    }

    /// Adds to `out` the spot's heights at these offsets, and their changes as it moves along x and
    /// along y.
    fn respond_with_slopes(&self, offsets: [&[f32]; 2], out: [&mut [f32]; 3]) {
        let [heights, along_x, along_y] = out;
        if !self.terms.is_empty() {
            for &term in self.terms.iter() {
                add_bell(term, offsets, heights, along_x, along_y);
            }
            return;
        }
        self.psf.respond(offsets[0], offsets[1], heights);
        let mut response = vec![0.0; heights.len()];
        for (axis, along) in [along_x, along_y].into_iter().enumerate() {
            for step in [STEP, -STEP] {
                let moved: Vec<f32> = offsets[axis].iter().map(|offset| offset - step).collect();
                let mut own = offsets;
                own[axis] = &moved;
                self.psf.respond(own[0], own[1], &mut response);
                add_scaled(along, &response, 0.5 / step);
            }
        }
    }
}

/// The offsets of the cells of `region` from `place`, row by row.
fn fill_offsets(region: Region, place: [f32; 2], dx: &mut [f32], dy: &mut [f32]) {
    let width = region.columns().len();
    let left = region.columns().start as f32 - place[0];
    for ((dx, dy), row) in dx
        .chunks_mut(width)
        .zip(dy.chunks_mut(width))
        .zip(region.rows())
    {
        (0..)
            .zip(dx)
            .for_each(|(column, dx)| *dx = left + column as f32);
        dy.fill(row as f32 - place[1]);
    }
}

kernel! {
    fn add_bell(
        term: Term,
        offsets: [&[f32]; 2],
        heights: &mut [f32],
        along_x: &mut [f32],
        along_y: &mut [f32],
    ) {
        let [across, down] = term.factors;
        let out = heights.iter_mut().zip(along_x).zip(along_y);
        for (((height, along_x), along_y), (dx, dy)) in out.zip(offsets[0].iter().zip(offsets[1])) {
            let own = term.height * bell(across * dx * dx + down * dy * dy);
            *height += own;
            *along_x -= 2.0 * across * dx * own;
            *along_y -= 2.0 * down * dy * own;
        }
    }

    /// Forms the other terms from the first three, and divides them all and the values by each
    /// cell's σ.
    fn complete_terms(
        offsets: [&[f32]; 2],
        variances: &[f32],
        values: &mut [f32],
        terms: &mut [&mut [f32]; TERMS],
    ) {
        let [heights, along_x, along_y, level, widening, stretch, shear] = terms;
        for (scale, variance) in level.iter_mut().zip(variances) {
            *scale = 1.0 / variance.sqrt();
        }
        for scaled in [values, heights, along_x, along_y] {
            for (value, scale) in scaled.iter_mut().zip(level.iter()) {
                *value *= scale;
            }
        }
        let [dx, dy] = offsets;
        for (strain, first, sign, second) in [
            (widening, dx, 1.0, dy),
            (stretch, dx, -1.0, dy),
            (shear, dy, 1.0, dx),
        ] {
            let slopes = along_x.iter().zip(along_y.iter());
            for ((out, (first, second)), (along_x, along_y)) in
                strain.iter_mut().zip(first.iter().zip(second)).zip(slopes)
            {
                *out = first * along_x + sign * second * along_y;
            }
        }
    }
}
