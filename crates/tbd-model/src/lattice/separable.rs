//! The sums of a spot that is made of Gaussians along the axes: first along rows, then along columns.

use tbd_simd::vector::*;
use tbd_simd::{LANES, vector_kernel};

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

    /// Its heights at `N` nodes in a row, the first of which is so many `steps` from the middle.
    #[inline(always)]
    fn at<const N: usize>(&self, steps: i32) -> &[f32] {
        &self.heights[(self.middle() + steps) as usize..][..N]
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

vector_kernel! {
    /// Adds to `sums` the cells of `plane` under the Gaussian `term` at each node.
    fn add_term(
        simd,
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
            let columns = axes[0].near(vector * LANES, LANES, across.reach);
            let groups = work.along_rows.as_chunks_mut::<ROWS>().0;
            for (out, cells) in groups.iter_mut().zip(plane.chunks_exact(ROWS * width)) {
                let mut totals = [f32x16::splat(simd, 0.0); ROWS];
                for (column, steps) in columns.clone() {
                    let heights = f32x16::from_slice(simd, across.at::<LANES>(steps));
                    for row in 0..ROWS {
                        totals[row] += heights * cells[row * width + column];
                    }
                }
                for row in 0..ROWS {
                    totals[row].store_slice(&mut out[row]);
                }
            }
            for (group, out) in sums.chunks_exact_mut(ROWS * vectors).enumerate() {
                let mut totals = [f32x16::splat(simd, 0.0); ROWS];
                for row in 0..ROWS {
                    totals[row] = f32x16::from_slice(simd, &out[row * vectors + vector]);
                }
                for (source, steps) in axes[1].near(group * ROWS, ROWS, down.reach) {
                    let along = f32x16::from_slice(simd, &work.along_rows[source]);
                    let heights = down.at::<ROWS>(steps);
                    for row in 0..ROWS {
                        totals[row] += along * heights[row];
                    }
                }
                for row in 0..ROWS {
                    totals[row].store_slice(&mut out[row * vectors + vector]);
                }
            }
        }
    }
}
