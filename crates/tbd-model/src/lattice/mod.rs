//! The log-likelihood ratios of a cloud, from a fine lattice of places under it.
//!
//! In Gaussian noise, the ratio of a spot h with intensity a is a · Σ h · slope − a² / 2 · Σ h² ·
//! weight. Both sums are as smooth in the spot's place as the spot itself, and for Gaussians that
//! are not tilted they separate along the axes.

mod axis;
mod separable;
mod tilted;

use rfs_core::States;
use tbd_simd::{LANES, kernel, larger, nearest, smaller};

use crate::boxes::Extent;
use crate::weigh::WIDEST;
use crate::{Patch, Sensor};
use axis::Axis;
use separable::Separable;
use tilted::Tilted;

/// A particle that is weighed directly costs about as much as this many nodes: in a window that the
/// kernels for Gaussians take, and in a wider one.
const NODES_PER_PARTICLE: [usize; 2] = [20, 200];
/// Rows whose sums are formed together, so that no addition waits for the one before.
const ROWS: usize = 4;
const BATCH: usize = 128;
/// The nodes along an axis that give about one to each particle of a usual cloud.
const ROUGH_NODES: usize = 2 * LANES;

/// Buffers for weighing clouds of particles that lie close together, several times faster than one
/// by one.
#[derive(Clone, Debug, Default)]
pub struct Lattice {
    cells: Patch,
    /// The slopes and the weights of the cells, with zeros up to whole groups of rows.
    planes: [Vec<f32>; 2],
    separable: Separable,
    tilted: Tilted,
    /// The two sums at each node, in rows of whole vectors: apart, and then in pairs.
    sums: [Vec<[f32; LANES]>; 2],
    pairs: Vec<f32>,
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
        self.weigh(sensor, patch, states, (usize::MAX, Extent::Whole), out);
    }

    /// Like [`Self::log_ratios`], but a cloud that is several spots wide is weighed to a few hundredths. Its
    /// particles are too far apart to tell more. Where it falls back, a Gaussian spot may leave out the cells in
    /// which it is lost in the noise.
    pub fn rough_log_ratios(
        &mut self,
        sensor: &Sensor,
        patch: &Patch,
        states: States<'_>,
        out: &mut Vec<f32>,
    ) {
        self.weigh(sensor, patch, states, (ROUGH_NODES, Extent::Telling), out);
    }

    /// The nodes are thinned out to about `most_nodes` along an axis. Without nodes, the `extent` counts.
    fn weigh(
        &mut self,
        sensor: &Sensor,
        patch: &Patch,
        states: States<'_>,
        (most_nodes, extent): (usize, Extent),
        out: &mut Vec<f32>,
    ) {
        let window = sensor.region_lit(states).intersect(&patch.region);
        let is_usable = sensor.likelihood.is_additive_gaussian() && window.cells() > 0;
        let Some(sharpest) = sensor.sharpest.filter(|_| is_usable) else {
            return sensor.log_ratios_over(extent, patch, states, out);
        };
        let axes = [
            Axis::new(states.x, sharpest[0], window.columns(), most_nodes),
            Axis::new(states.y, sharpest[1], window.rows(), most_nodes),
        ];
        let vectors = axes[0].nodes.div_ceil(LANES);
        let rows = axes[1].nodes.next_multiple_of(ROWS);
        let is_wide = axes.iter().any(|axis| axis.cells > WIDEST);
        if (vectors * LANES).saturating_mul(rows)
            > NODES_PER_PARTICLE[usize::from(is_wide)] * states.x.len()
        {
            return sensor.log_ratios_over(extent, patch, states, out);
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
        match sensor.terms.is_empty() {
            true => self.tilted.add(sensor, &self.planes, &axes, &mut self.sums),
            false => self
                .separable
                .add(&sensor.terms, &self.planes, &axes, &mut self.sums),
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
