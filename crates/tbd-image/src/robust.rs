//! Samples, sorting networks and small least-squares problems.

use tbd_simd::vector::*;
use tbd_simd::{dot, dots, larger, multiply, smaller};

/// About `count` indices below `length`, spread evenly without following rows or columns.
pub fn scatter(length: usize, count: usize) -> impl Iterator<Item = usize> + Clone {
    let count = count.min(length);
    let stride = length / count.max(1);
    (0..count).map(move |index| {
        index * length / count + (index.wrapping_mul(2_654_435_761) >> 7) % stride
    })
}

/// A number, or a vector of them.
pub trait Sortable: Copy {
    /// The smaller and the larger of two that are not NaN, lane by lane.
    fn in_order(self, other: Self) -> (Self, Self);
}

impl Sortable for f32 {
    #[inline(always)]
    fn in_order(self, other: Self) -> (Self, Self) {
        (smaller(self, other), larger(other, self))
    }
}

impl<S: Simd> Sortable for f32x16<S> {
    #[inline(always)]
    fn in_order(self, other: Self) -> (Self, Self) {
        (self.min(other), other.max(self))
    }
}

/// Puts each listed pair of `values` in order.
macro_rules! order {
    ($values:ident: $($a:literal $b:literal),*) => {$(
        ($values[$a], $values[$b]) = $values[$a].in_order($values[$b]);
    )*};
}

/// Sorts eight values with a fixed network of comparisons, which vectorises across pixels.
#[inline(always)]
pub fn sort_eight<T: Sortable>(mut values: [T; 8]) -> [T; 8] {
    order!(values: 0 1, 2 3, 4 5, 6 7, 0 2, 1 3, 4 6, 5 7, 1 2, 5 6, 0 4, 3 7, 1 5, 2 6, 1 4, 3 6, 2 4, 3 5, 3 4);
    values
}

/// The same for sixteen: two sorted halves, and Batcher's odd-even merge.
#[inline(always)]
pub fn sort_sixteen(mut values: [f32; 16]) -> [f32; 16] {
    for half in values.as_chunks_mut::<8>().0 {
        *half = sort_eight(*half);
    }
    order!(values: 0 8, 1 9, 2 10, 3 11, 4 12, 5 13, 6 14, 7 15, 4 8, 5 9, 6 10, 7 11);
    order!(values: 2 4, 3 5, 6 8, 7 9, 10 12, 11 13, 1 2, 3 4, 5 6, 7 8, 9 10, 11 12, 13 14);
    values
}

/// The normal equations of a weighted linear regression with `N` unknowns.
pub struct LeastSquares<const N: usize> {
    matrix: [[f64; N]; N],
    target: [f64; N],
}

impl<const N: usize> LeastSquares<N> {
    /// A problem whose unknowns are pulled towards zero with these weights.
    pub fn new(ridge: [f64; N]) -> Self {
        let matrix = std::array::from_fn(|row| {
            std::array::from_fn(|column| if row == column { ridge[row] } else { 0.0 })
        });
        Self {
            matrix,
            target: [0.0; N],
        }
    }

    /// A problem whose sums of products are known already.
    pub fn with_sums(ridge: [f64; N], matrix: [[f32; N]; N], target: [f32; N]) -> Self {
        let mut problem = Self::new(ridge);
        let entries = problem.matrix.as_flattened_mut().iter_mut();
        for (entry, &sum) in entries.zip(matrix.as_flattened()) {
            *entry += f64::from(sum);
        }
        problem.target = target.map(f64::from);
        problem
    }

    /// Adds one observation, unless a part of it is not finite.
    #[inline]
    pub fn add(&mut self, terms: [f32; N], value: f32, weight: f32) {
        if (terms.iter().sum::<f32>() + value + weight).is_finite() {
            let terms = terms.map(f64::from);
            for (row, term) in terms.iter().enumerate() {
                let scaled = term * f64::from(weight);
                self.target[row] += scaled * f64::from(value);
                self.matrix[row]
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(entry, other)| *entry += scaled * other);
            }
        }
    }

    /// Adds many observations, with a column for each of the first terms. All must be finite.
    pub fn add_all(&mut self, columns: &[&[f32]], values: &[f32], weights: &[f32]) {
        let mut weighted = weights.to_vec();
        let mut products = [0.0; N];
        for (row, column) in columns.iter().enumerate() {
            weighted.copy_from_slice(weights);
            multiply(&mut weighted, column);
            self.target[row] += f64::from(dot(&weighted, values));
            dots(&weighted, &columns[..=row], &mut products);
            for (other, &product) in products[..=row].iter().enumerate() {
                self.matrix[row][other] += f64::from(product);
                self.matrix[other][row] = self.matrix[row][other];
            }
        }
    }

    /// The solution. Unknowns that the data say nothing of are zero.
    pub fn solve(mut self) -> [f32; N] {
        let diagonal: [f64; N] = std::array::from_fn(|row| self.matrix[row][row]);
        let mut solved = [false; N];
        for pivot in 0..N {
            solved[pivot] = self.matrix[pivot][pivot] > 1e-10 * diagonal[pivot];
            for row in (0..N).filter(|&row| row != pivot && solved[pivot]) {
                let factor = self.matrix[row][pivot] / self.matrix[pivot][pivot];
                let source = self.matrix[pivot];
                self.matrix[row]
                    .iter_mut()
                    .zip(source)
                    .for_each(|(entry, source)| *entry -= factor * source);
                self.target[row] -= factor * self.target[pivot];
            }
        }
        std::array::from_fn(|row| {
            if solved[row] {
                (self.target[row] / self.matrix[row][row]) as f32
            } else {
                0.0
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scatter_has_one_index_in_each_stretch() {
        for (length, count) in [(0, 5), (7, 20), (1000, 999), (65_536, 500), (1 << 30, 1000)] {
            let indices: Vec<usize> = scatter(length, count).collect();
            let count = count.min(length);
            assert_eq!(indices.len(), count);
            assert!(indices.is_sorted_by(|a, b| a < b));
            for (at, index) in indices.into_iter().enumerate() {
                assert!(index + 1 >= at * length / count && index < (at + 1) * length / count);
            }
        }
    }

    #[test]
    fn the_network_sorts_every_pattern_of_zeros_and_ones() {
        for pattern in 0..1 << 16 {
            let digit = |bit: usize| (pattern >> bit & 1) as f32;
            assert!(sort_eight(std::array::from_fn(digit)).is_sorted());
            assert!(sort_sixteen(std::array::from_fn(digit)).is_sorted());
        }
    }

    #[test]
    fn regression_recovers_a_line_and_ignores_a_repeated_term() {
        let mut problem = LeastSquares::new([0.0; 3]);
        (0..10).for_each(|x| problem.add([1.0, x as f32, x as f32], 3.0 - 2.0 * x as f32, 1.0));
        problem.add([1.0, f32::NAN, 0.0], 100.0, 1.0);
        assert_eq!(problem.solve(), [3.0, -2.0, 0.0]);
    }
}
