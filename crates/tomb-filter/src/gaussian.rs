//! Gaussian summaries of particle clouds, and the Rauch-Tung-Striebel step between two of them.

use std::array::from_fn;

use rfs_core::{Estimate, States, StatesMut, Stream};
use tbd_simd::{add_scaled, dots, kernel, select, sum};

/// x, y, vx, vy and intensity.
pub(crate) const AXES: usize = 5;
pub(crate) type Vector = [f64; AXES];
pub(crate) type Matrix = [Vector; AXES];

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gaussian {
    pub(crate) mean: Vector,
    pub(crate) covariance: Matrix,
}

/// A cloud's offsets from its mean, each times the root of its weight, so that inner products are
/// covariances.
#[derive(Clone, Debug, Default)]
pub(crate) struct Offsets {
    mean: Vector,
    columns: [Vec<f32>; AXES],
    roots: Vec<f32>,
}

impl Offsets {
    pub(crate) fn load(&mut self, columns: [&[f32]; AXES], weights: &[f32]) -> &Self {
        let mass = sum(weights).max(1e-30);
        self.roots.resize(weights.len(), 0.0);
        roots_of_shares(weights, 1.0 / mass, &mut self.roots);
        let centres = inner_products(weights, &columns).map(|total| total / mass);
        for ((offsets, column), centre) in self.columns.iter_mut().zip(columns).zip(centres) {
            offsets.resize(weights.len(), 0.0);
            centre_and_scale(column, centre, &self.roots, offsets);
        }
        self.mean = centres.map(f64::from);
        self
    }

    fn slices(&self) -> [&[f32]; AXES] {
        self.columns.each_ref().map(Vec::as_slice)
    }

    pub(crate) fn gaussian(&self) -> Gaussian {
        let columns = self.slices();
        let lower: [_; AXES] = from_fn(|row| inner_products(columns[row], &columns[..=row]));
        let covariance = from_fn(|i| from_fn(|j| lower[i.max(j)][i.min(j)].into()));
        Gaussian {
            mean: self.mean,
            covariance,
        }
    }
}

/// With zeros beyond the last of the `others`.
fn inner_products(column: &[f32], others: &[&[f32]]) -> [f32; AXES] {
    let mut products = [0.0; AXES];
    dots(column, others, &mut products);
    products
}

kernel! {
    fn roots_of_shares(weights: &[f32], scale: f32, out: &mut [f32]) {
        for (out, &weight) in out.iter_mut().zip(weights) {
            *out = (select(weight > 1e-20, weight, 0.0) * scale).sqrt();
        }
    }

    fn centre_and_scale(values: &[f32], centre: f32, roots: &[f32], out: &mut [f32]) {
        for ((out, value), root) in out.iter_mut().zip(values).zip(roots) {
            *out = (value - centre) * root;
        }
    }
}

impl Gaussian {
    pub(crate) fn position(&self) -> [f64; 2] {
        let [x, y, ..] = self.mean;
        [x, y]
    }

    pub(crate) fn intensity(&self) -> f64 {
        let [.., intensity] = self.mean;
        intensity
    }

    /// The variances of x and y.
    pub(crate) fn position_variances(&self) -> [f64; 2] {
        from_fn(|axis| self.covariance[axis][axis])
    }

    /// The product of the standard deviations of x and y.
    pub(crate) fn area(&self) -> f64 {
        self.position_variances().iter().product::<f64>().sqrt()
    }

    pub(crate) fn of(states: States<'_>, weights: &[f32]) -> Self {
        Offsets::default()
            .load(states.columns(), weights)
            .gaussian()
    }

    /// The Gaussian with the moments of a mixture that gives `other` the weight `share`.
    pub(crate) fn mix(&self, other: &Self, share: f64) -> Self {
        let gap: Vector = from_fn(|axis| other.mean[axis] - self.mean[axis]);
        let entry = |i: usize, j: usize| {
            (1.0 - share) * (self.covariance[i][j] + share * gap[i] * gap[j])
                + share * other.covariance[i][j]
        };
        Self {
            mean: from_fn(|axis| self.mean[axis] + share * gap[axis]),
            covariance: from_fn(|i| from_fn(|j| entry(i, j))),
        }
    }

    /// Its moments, with `sign` times those that `map` gives `other` added.
    fn plus(&self, sign: f64, map: &Matrix, other: &Self) -> Self {
        let inner = |a: &Vector, b: &Vector| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let half: Matrix = from_fn(|i| from_fn(|j| inner(&map[i], &other.covariance[j])));
        Self {
            mean: from_fn(|axis| self.mean[axis] + sign * inner(&map[axis], &other.mean)),
            covariance: from_fn(|i| {
                from_fn(|j| self.covariance[i][j] + sign * inner(&half[i], &map[j]))
            }),
        }
    }

    /// Overwrites the shared coordinates with draws from this Gaussian, widened by the factor
    /// `widen`.
    pub(crate) fn sample(&self, states: StatesMut<'_>, widen: f64, noise: &mut Stream) {
        let root = cholesky(&self.covariance);
        let mut columns = [states.x, states.y, states.vx, states.vy, states.intensity];
        columns
            .iter_mut()
            .zip(self.mean)
            .for_each(|(column, mean)| column.fill(mean as f32));
        let mut draws = vec![0.0; columns[0].len()];
        for source in 0..AXES {
            noise.fill_antithetic(&mut draws, widen as f32);
            for (column, root) in columns.iter_mut().zip(&root).skip(source) {
                add_scaled(column, &draws, root[source] as f32);
            }
        }
        columns[AXES - 1]
            .iter_mut()
            .for_each(|intensity| *intensity = intensity.abs());
    }

    /// The squared Mahalanobis distance of `point`, over the first `axes` coordinates.
    pub(crate) fn distance(&self, point: &Vector, axes: usize) -> f64 {
        let whitened = forward(
            &cholesky(&self.covariance),
            from_fn(|axis| point[axis] - self.mean[axis]),
        );
        whitened[..axes].iter().map(|offset| offset * offset).sum()
    }

    pub(crate) fn estimate(&self, frame: usize, track: u64, existence: f64) -> Estimate {
        let [x, y] = self.position();
        let mut row = Estimate::new(frame, track, x, y);
        [_, _, row.vx, row.vy, row.intensity] = self.mean;
        [row.x_std, row.y_std] = self
            .position_variances()
            .map(|variance| variance.max(0.0).sqrt());
        row.existence = existence;
        row
    }
}

/// The linear regression of a cloud's earlier state on its predicted one. It holds for any motion
/// model.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    gain: Matrix,
    /// The law of the earlier state less `gain` times the later one.
    rest: Gaussian,
}

impl Link {
    pub(crate) fn new(earlier: &Offsets, later: &Offsets) -> Self {
        let predicted = later.gaussian();
        let root = cholesky(&predicted.covariance);
        let gain = from_fn(|row| {
            let cross = inner_products(&earlier.columns[row], &later.slices()).map(f64::from);
            backward(&root, forward(&root, cross))
        });
        Self {
            gain,
            rest: earlier.gaussian().plus(-1.0, &gain, &predicted),
        }
    }

    /// The earlier state, given that the later one has turned out to be `later`.
    pub(crate) fn look_back(&self, later: &Gaussian) -> Gaussian {
        self.rest.plus(1.0, &self.gain, later)
    }
}

/// The lower root of a covariance. A direction without variance gets a zero column.
fn cholesky(covariance: &Matrix) -> Matrix {
    let mut root = Matrix::default();
    for column in 0..AXES {
        let rest = |root: &Matrix, row: usize| {
            covariance[row][column]
                - (0..column)
                    .map(|k| root[row][k] * root[column][k])
                    .sum::<f64>()
        };
        let pivot = rest(&root, column);
        if pivot > 1e-4 * covariance[column][column] + 1e-12 {
            for row in column..AXES {
                root[row][column] = rest(&root, row) / pivot.sqrt();
            }
        }
    }
    root
}

/// Solves root · x = b, with x = 0 in directions without variance.
fn forward(root: &Matrix, mut b: Vector) -> Vector {
    for row in 0..AXES {
        let rest = b[row] - (0..row).map(|k| root[row][k] * b[k]).sum::<f64>();
        b[row] = if root[row][row] > 0.0 {
            rest / root[row][row]
        } else {
            0.0
        };
    }
    b
}

/// Solves rootᵀ · x = b in the same way.
fn backward(root: &Matrix, mut b: Vector) -> Vector {
    for row in (0..AXES).rev() {
        let rest = b[row] - (row + 1..AXES).map(|k| root[k][row] * b[k]).sum::<f64>();
        b[row] = if root[row][row] > 0.0 {
            rest / root[row][row]
        } else {
            0.0
        };
    }
    b
}

#[cfg(test)]
mod tests {
    use rfs_core::Particles;

    use super::*;

    #[test]
    fn looking_back_along_a_random_walk_matches_the_closed_form() {
        // x₁ = x₀ + w with unit variances: the gain is 1/2, and the variance left is 1/2.
        tbd_simd::at_each_level(|level| {
            let mut noise = Stream::new(1, 1);
            let mut before = Particles::new(0);
            noise.fill_normal(before.grow(100_000, 1.0).x, 1.0);
            let mut after = before.clone();
            noise.add_normal(after.states_mut().x, 1.0);
            let mut earlier = Offsets::default();
            let mut later = Offsets::default();
            let link = Link::new(
                earlier.load(before.states().columns(), before.weights()),
                later.load(after.states().columns(), after.weights()),
            );
            let mut known = Gaussian::default();
            known.mean[0] = 3.0;
            known.covariance[0][0] = 0.4;
            let smoothed = link.look_back(&known);
            assert!((smoothed.mean[0] - 1.5).abs() < 0.02, "{level}");
            assert!((smoothed.covariance[0][0] - 0.6).abs() < 0.02, "{level}");
            assert_eq!(smoothed.mean[1..], [0.0; 4], "{level}");
        });
    }
}
