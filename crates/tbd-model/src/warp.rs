//! How a scene moves in the frame.

use std::array::from_fn;

use rfs_core::Error;

/// A map of the plane that keeps lines straight: a shift, a rotation, a zoom, or any homography.
///
/// It takes (x, y) to (u / w, v / w), where (u, v, w) is its matrix times (x, y, 1).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Warp {
    matrix: [[f64; 3]; 3],
}

impl Default for Warp {
    fn default() -> Self {
        Self::shift(0.0, 0.0)
    }
}

impl Warp {
    /// The map with this matrix, by rows. It must be finite and have an inverse.
    pub fn new(matrix: [[f64; 3]; 3]) -> Result<Self, Error> {
        let warp = Self { matrix }.normalised();
        let inverse = warp.inverse();
        for &entry in warp.matrix.iter().chain(&inverse.matrix).flatten() {
            Error::check("an entry of the warp or of its inverse", entry, -1e9..=1e9)?;
        }
        Ok(warp)
    }

    /// The map that adds `x` and `y`.
    pub fn shift(x: f64, y: f64) -> Self {
        Self {
            matrix: [[1.0, 0.0, x], [0.0, 1.0, y], [0.0, 0.0, 1.0]],
        }
    }

    /// The map that multiplies both coordinates by `factor`.
    pub fn zoom(factor: f64) -> Self {
        Self {
            matrix: [[factor, 0.0, 0.0], [0.0, factor, 0.0], [0.0, 0.0, 1.0]],
        }
    }

    fn normalised(self) -> Self {
        Self {
            matrix: self
                .matrix
                .map(|row| row.map(|entry| entry / self.matrix[2][2])),
        }
    }

    /// The matrix, by rows, with 1 as its last entry.
    pub fn matrix(&self) -> [[f64; 3]; 3] {
        self.matrix
    }

    /// What it adds to x and y, if that is all it does.
    pub fn as_shift(&self) -> Option<[f64; 2]> {
        let [x, y] = [self.matrix[0][2], self.matrix[1][2]];
        (*self == Self::shift(x, y)).then_some([x, y])
    }

    /// Where it takes a point.
    #[inline]
    pub fn apply(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let [u, v, w] = self.matrix.map(|row| row[0] * x + row[1] * y + row[2]);
        [u / w, v / w]
    }

    /// Where it takes a point of single precision.
    #[inline]
    pub fn moved(&self, place: [f32; 2]) -> [f32; 2] {
        self.apply(place.map(f64::from)).map(|at| at as f32)
    }

    /// The maps that lead through the first, the first two, … of `steps`.
    pub fn accumulated(steps: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut pose = Self::default();
        let each = steps.into_iter().map(|step| {
            pose = pose.then(&step);
            pose
        });
        each.collect()
    }

    /// This map, and then `next`.
    pub fn then(&self, next: &Self) -> Self {
        let entry = |row: usize, column: usize| {
            (0..3)
                .map(|k| next.matrix[row][k] * self.matrix[k][column])
                .sum()
        };
        Self {
            matrix: from_fn(|row| from_fn(|column| entry(row, column))),
        }
        .normalised()
    }

    /// The map from where this one leads to where `other` does. It is exactly the identity if they are
    /// equal.
    pub fn towards(&self, other: &Self) -> Self {
        match self == other {
            true => Self::default(),
            false => self.inverse().then(other),
        }
    }

    /// The map that undoes this one.
    pub fn inverse(&self) -> Self {
        let at = |row: usize, column: usize| self.matrix[row % 3][column % 3];
        let cofactor = |row: usize, column: usize| {
            at(row + 1, column + 1) * at(row + 2, column + 2)
                - at(row + 1, column + 2) * at(row + 2, column + 1)
        };
        Self {
            matrix: from_fn(|row| from_fn(|column| cofactor(column, row))),
        }
        .normalised()
    }
}
