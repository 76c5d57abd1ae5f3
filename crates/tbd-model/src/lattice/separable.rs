//! The sums of a spot that is made of Gaussians along the axes: first along rows, then along columns.

use tbd_simd::{LANES, kernel};

use super::ROWS;
use super::axis::Axis;
use crate::psf::{Term, bell};

/// A Gaussian counts until its exponent has fallen to this.
const FAINTEST: f32 = -8.0;

/// A Gaussian along one axis, at every distance that a node can have from a cell.
#[derive(Clone, Debug, Default)]
struct Profile {
    /// The steps on each side within which it counts.
    reach: i32,
    heights: Vec<f32>,
}

impl Profile {
    #[inline(always)]
    fn fill(&mut self, height: f32, factor: f32, axis: &Axis) {
        let factor = factor / (axis.per_cell * axis.per_cell) as f32;
        self.reach = (FAINTEST / factor).sqrt() as i32;
        let middle = self.middle() as f32;
        self.heights.resize(
            (2 * self.middle() as usize + 1).next_multiple_of(LANES),
            0.0,
        );
        for (step, own) in (0..).zip(&mut self.heights) {
            *own = height * bell(factor * (step as f32 - middle) * (step as f32 - middle));
        }
    }

    #[inline(always)]
    fn middle(&self) -> i32 {
        self.reach + LANES as i32
    }

    /// The cells within reach of `N` nodes from `node` on, each with its heights at those nodes.
    #[inline(always)]
    fn near<const N: usize>(
        &self,
        axis: &Axis,
        node: usize,
    ) -> impl Iterator<Item = (usize, &[f32; N])> {
        axis.near(node, N, self.reach)
            .map_while(move |(cell, steps)| {
                let heights = self.heights.get((self.middle() + steps) as usize..)?;
                Some((cell, heights.first_chunk()?))
            })
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Separable {
    profiles: [Profile; 2],
    /// For each row of cells, its sums at one vector of nodes.
    along_rows: Vec<[f32; LANES]>,
}

impl Separable {
    /// Adds to the `sums` the slopes under the spot of these `terms`, and the weights under its square.
    pub(super) fn add(
        &mut self,
        terms: &[Term],
        [slopes, weights]: &[Vec<f32>; 2],
        axes: &[Axis; 2],
        sums: &mut [Vec<[f32; LANES]>; 2],
    ) {
        for (index, term) in terms.iter().enumerate() {
            add_term(slopes, *term, axes, self, &mut sums[0]);
            // The square of a sum of Gaussians is the sum of their products, which are Gaussians
            // too.
            for (other, times) in terms[index..].iter().zip([1.0, 2.0, 2.0]) {
                let product = Term {
                    height: times * term.height * other.height,
                    factors: [0, 1].map(|axis| term.factors[axis] + other.factors[axis]),
                };
                add_term(weights, product, axes, self, &mut sums[1]);
            }
        }
    }
}

kernel! {
    /// Adds to `sums` the cells of `plane` under the Gaussian `term` at each node.
    fn add_term(
        plane: &[f32],
        term: Term,
        axes: &[Axis; 2],
        work: &mut Separable,
        sums: &mut [[f32; LANES]],
    ) {
        let [across, down] = &mut work.profiles;
        across.fill(term.height, term.factors[0], &axes[0]);
        down.fill(1.0, term.factors[1], &axes[1]);
        let width = axes[0].cells;
        let vectors = axes[0].nodes.div_ceil(LANES);
        work.along_rows
            .resize(axes[1].cells.next_multiple_of(ROWS), [0.0; LANES]);
        for vector in 0..vectors {
            let groups = work.along_rows.as_chunks_mut::<ROWS>().0;
            for (out, cells) in groups.iter_mut().zip(plane.chunks_exact(ROWS * width)) {
                let mut totals = [[0.0; LANES]; ROWS];
                for (column, heights) in across.near::<LANES>(&axes[0], vector * LANES) {
                    for (row, totals) in totals.iter_mut().enumerate() {
                        let cell = cells[row * width + column];
                        for lane in 0..LANES {
                            totals[lane] += cell * heights[lane];
                        }
                    }
                }
                *out = totals;
            }
            for (group, out) in sums.chunks_exact_mut(ROWS * vectors).enumerate() {
                let mut totals = [[0.0; LANES]; ROWS];
                for (row, totals) in totals.iter_mut().enumerate() {
                    *totals = out[row * vectors + vector];
                }
                for (row, heights) in down.near::<ROWS>(&axes[1], group * ROWS) {
                    let along = &work.along_rows[row];
                    for (totals, height) in totals.iter_mut().zip(heights) {
                        for lane in 0..LANES {
                            totals[lane] += height * along[lane];
                        }
                    }
                }
                for (row, totals) in totals.iter().enumerate() {
                    out[row * vectors + vector] = *totals;
                }
            }
        }
    }
}
