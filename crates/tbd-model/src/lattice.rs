//! The log-likelihood ratios of a cloud, from a fine lattice of places under it.
//!
//! In Gaussian noise, the ratio of a spot h with intensity a is a · Σ h · slope − a² / 2 · Σ h² ·
//! weight. Both sums are as smooth in the spot's place as the spot itself, and for Gaussians they
//! separate along the axes.

use std::ops::Range;

use rfs_core::States;
use tbd_simd::{LANES, kernel, larger, nearest, range, smaller};

use crate::psf::{Term, bell};
use crate::weigh::WIDEST;
use crate::{Patch, Sensor};

/// With this many nodes to a width, cubic interpolation is good to a thousandth of the sums' peaks.
const NODES_PER_WIDTH: f32 = 2.5;
/// A Gaussian counts until its exponent has fallen to this.
const FAINTEST: f32 = -8.0;
/// A particle that is weighed directly costs about as much as this many nodes: in a window that the
/// kernels for Gaussians take, and in a wider one.
const NODES_PER_PARTICLE: [usize; 2] = [20, 200];
/// Rows whose sums are formed together, so that no addition waits for the one before.
const ROWS: usize = 4;
const BATCH: usize = 128;

/// The nodes along one axis.
#[derive(Clone, Copy, Debug)]
struct Axis {
    per_cell: i32,
    /// The place of the first node, in steps between nodes from the centre of the window's first
    /// cell.
    first: i32,
    nodes: usize,
    cells: usize,
    /// The place of the first node, in cells.
    origin: f32,
}

impl Axis {
    /// Nodes around all `places`, for a spot whose sharpest term has this factor.
    fn new(places: &[f32], factor: f32, window: Range<usize>) -> Self {
        let per_cell = (NODES_PER_WIDTH * (-2.0 * factor).sqrt()).ceil();
        let (low, high) = range(places);
        let step = |place: f32| nearest((place - window.start as f32) * per_cell - 0.5);
        let first = step(low) - 1;
        Self {
            per_cell: per_cell as i32,
            first,
            nodes: (step(high) + 3 - first).max(4) as usize,
            cells: window.len(),
            origin: window.start as f32 + first as f32 / per_cell,
        }
    }
}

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
        let first = axis.first + node as i32;
        let per_cell = axis.per_cell;
        let start = (first - self.reach + per_cell - 1)
            .div_euclid(per_cell)
            .max(0);
        let end =
            ((first + N as i32 - 1 + self.reach).div_euclid(per_cell) + 1).min(axis.cells as i32);
        (start..end).map_while(move |cell| {
            let heights = self
                .heights
                .get((self.middle() + first - cell * per_cell) as usize..)?;
            Some((cell as usize, heights.first_chunk()?))
        })
    }
}

/// Buffers for weighing clouds of particles that lie close together, several times faster than one
/// by one.
#[derive(Clone, Debug, Default)]
pub struct Lattice {
    cells: Patch,
    /// The slopes and the weights of the cells, with zeros up to whole groups of rows.
    planes: [Vec<f32>; 2],
    work: Work,
    /// The two sums at each node, in rows of whole vectors: apart, and then in pairs.
    sums: [Vec<[f32; LANES]>; 2],
    pairs: Vec<f32>,
}

#[derive(Clone, Debug, Default)]
struct Work {
    profiles: [Profile; 2],
    /// For each row of cells, its sums at one vector of nodes.
    along_rows: Vec<[f32; LANES]>,
}

impl Lattice {
    /// Like [`Sensor::log_ratios`], to a few thousandths of the ratio that a spot has at its best
    /// place.
    ///
    /// It falls back on that for a scattered cloud, for other noise, and for spots that are not
    /// made of Gaussians.
    pub fn log_ratios(
        &mut self,
        sensor: &Sensor,
        patch: &Patch,
        states: States<'_>,
        out: &mut Vec<f32>,
    ) {
        let window = sensor.region_lit(states).intersect(&patch.region);
        if sensor.terms.is_empty()
            || !sensor.likelihood.is_additive_gaussian()
            || window.cells() == 0
        {
            return sensor.log_ratios(patch, states, out);
        }
        let sharpest = |axis: usize| {
            sensor
                .terms
                .iter()
                .map(|term| term.factors[axis])
                .fold(0.0, f32::min)
        };
        let axes = [
            Axis::new(states.x, sharpest(0), window.columns()),
            Axis::new(states.y, sharpest(1), window.rows()),
        ];
        let vectors = axes[0].nodes.div_ceil(LANES);
        let rows = axes[1].nodes.next_multiple_of(ROWS);
        let is_wide = axes.iter().any(|axis| axis.cells > WIDEST);
        if (vectors * LANES).saturating_mul(rows)
            > NODES_PER_PARTICLE[usize::from(is_wide)] * states.x.len()
        {
            return sensor.log_ratios(patch, states, out);
        }

        self.cells.copy_from(patch, window);
        for (plane, sums) in self.planes.iter_mut().zip(&mut self.sums) {
            plane.clear();
            plane.resize(axes[0].cells * axes[1].cells.next_multiple_of(ROWS), 0.0);
            sums.clear();
            sums.resize(vectors * rows, [0.0; LANES]);
        }
        let [slopes, weights] = self
            .planes
            .each_mut()
            .map(|plane| &mut plane[..window.cells()]);
        sensor
            .likelihood
            .linearise(&self.cells.values, &self.cells.variances, slopes, weights);
        for (index, term) in sensor.terms.iter().enumerate() {
            add_term(
                &self.planes[0],
                *term,
                &axes,
                &mut self.work,
                &mut self.sums[0],
            );
            // The square of a sum of Gaussians is the sum of their products, which are Gaussians
            // too.
            for (other, times) in sensor.terms[index..].iter().zip([1.0, 2.0, 2.0]) {
                let product = Term {
                    height: times * term.height * other.height,
                    factors: [0, 1].map(|axis| term.factors[axis] + other.factors[axis]),
                };
                add_term(
                    &self.planes[1],
                    product,
                    &axes,
                    &mut self.work,
                    &mut self.sums[1],
                );
            }
        }
        self.pairs.resize(2 * LANES * vectors * rows, 0.0);
        pair_up(
            self.sums[0].as_flattened(),
            self.sums[1].as_flattened(),
            &mut self.pairs,
        );

        out.resize(states.x.len(), 0.0);
        let batches = states
            .x
            .chunks(BATCH)
            .zip(states.y.chunks(BATCH))
            .zip(states.intensity.chunks(BATCH));
        for (((x, y), intensity), out) in batches.zip(out.chunks_mut(BATCH)) {
            interpolate(&self.pairs, &axes, [x, y], intensity, out);
        }
    }
}

/// The weights of the nodes at −1, 0, 1 and 2 in the cubic through them, at `t`.
#[inline(always)]
fn cubic(t: f32) -> [f32; 4] {
    let inner = t * (t - 1.0) * (1.0 / 6.0);
    let outer = (t + 1.0) * (t - 2.0) * 0.5;
    [
        inner * (2.0 - t),
        outer * (t - 1.0),
        outer * -t,
        inner * (t + 1.0),
    ]
}

kernel! {
    /// Adds to `sums` the cells of `plane` under the Gaussian `term` at each node.
    fn add_term(
        plane: &[f32],
        term: Term,
        axes: &[Axis; 2],
        work: &mut Work,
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

    fn pair_up(firsts: &[f32], seconds: &[f32], pairs: &mut [f32]) {
        for ((pair, &first), &second) in pairs.as_chunks_mut().0.iter_mut().zip(firsts).zip(seconds)
        {
            *pair = [first, second];
        }
    }

    /// The ratios of at most [`BATCH`] states, each from the 4 × 4 pairs of sums around it.
    fn interpolate(
        pairs: &[f32],
        axes: &[Axis; 2],
        places: [&[f32]; 2],
        intensities: &[f32],
        out: &mut [f32],
    ) {
        let count = out.len().min(BATCH);
        let stride = 2 * axes[0].nodes.next_multiple_of(LANES);
        let mut corners = [0; BATCH];
        let mut weights = [[[0.0; BATCH]; 4]; 2];
        for (index, step) in [2, stride as i32].into_iter().enumerate() {
            let Axis {
                origin,
                per_cell,
                nodes,
                ..
            } = axes[index];
            let places = &places[index][..count];
            for state in 0..count {
                let at = (places[state] - origin) * per_cell as f32;
                let node = nearest(at - 0.5).min(nodes as i32 - 3).max(1);
                corners[state] += (node - 1) * step;
                let own = cubic(smaller(larger(at - node as f32, -1.0), 2.0));
                for k in 0..4 {
                    weights[index][k][state] = own[k];
                }
            }
        }
        let [across, down] = &weights;
        let mut blended = [[0.0; 8]; BATCH];
        for state in 0..count {
            let around = &pairs[corners[state] as usize..][..3 * stride + 8];
            let mut totals = [0.0; 8];
            for k in 0..4 {
                let row = &around[k * stride..][..8];
                for lane in 0..8 {
                    totals[lane] += down[k][state] * row[lane];
                }
            }
            blended[state] = totals;
        }
        let intensities = &intensities[..count];
        for state in 0..count {
            let half = 0.5 * intensities[state];
            let mut total = 0.0;
            for k in 0..4 {
                total +=
                    across[k][state] * (blended[state][2 * k] - half * blended[state][2 * k + 1]);
            }
            out[state] = intensities[state] * total;
        }
    }
}
