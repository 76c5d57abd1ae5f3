//! Weighted particles, stored as one array per coordinate.

use std::array::from_fn;
use std::ops::Range;

use tbd_simd::vector::*;
use tbd_simd::{
    LANES, dot, exp, gather, gather_columns, kernel, long_sum, max, scale, vector_kernel,
};

/// Coordinates that every state has: x, y, vx, vy and intensity.
const SHARED: usize = 5;
/// Squares about a centre within this many σ of the mean give the variance with four bits lost at most.
const NEAR: f64 = 3.8;

/// A batch of states to read. All arrays have the same length.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct States<'a> {
    /// Positions along the first axis.
    pub x: &'a [f32],
    /// Positions along the second axis.
    pub y: &'a [f32],
    /// Velocities along the first axis.
    pub vx: &'a [f32],
    /// Velocities along the second axis.
    pub vy: &'a [f32],
    /// Intensities.
    pub intensity: &'a [f32],
}

impl<'a> States<'a> {
    /// The five arrays, in the order of the fields.
    pub fn columns(&self) -> [&'a [f32]; SHARED] {
        [self.x, self.y, self.vx, self.vy, self.intensity]
    }
}

/// A batch of states to change. All arrays have the same length.
#[derive(Debug)]
#[non_exhaustive]
pub struct StatesMut<'a> {
    /// Positions along the first axis.
    pub x: &'a mut [f32],
    /// Positions along the second axis.
    pub y: &'a mut [f32],
    /// Velocities along the first axis.
    pub vx: &'a mut [f32],
    /// Velocities along the second axis.
    pub vy: &'a mut [f32],
    /// Intensities.
    pub intensity: &'a mut [f32],
    /// The motion model's own coordinates, such as a turn rate.
    pub extra: Vec<&'a mut [f32]>,
}

impl StatesMut<'_> {
    /// The same batch for a shorter time, to pass to one function and then to another.
    pub fn reborrow(&mut self) -> StatesMut<'_> {
        let extra = self.extra.iter_mut().map(|column| &mut **column).collect();
        StatesMut {
            x: self.x,
            y: self.y,
            vx: self.vx,
            vy: self.vy,
            intensity: self.intensity,
            extra,
        }
    }
}

/// Weighted particles. The weights sum to 1 for a density, and to the expected count for an
/// intensity.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Particles {
    shared: [Vec<f32>; SHARED],
    extra: Vec<Vec<f32>>,
    weights: Vec<f32>,
}

impl Particles {
    /// An empty set whose states have `extra` coordinates beyond the shared five.
    pub fn new(extra: usize) -> Self {
        Self {
            extra: vec![Vec::new(); extra],
            ..Self::default()
        }
    }

    /// The number of particles.
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// Whether there are no particles.
    pub fn is_empty(&self) -> bool {
        self.weights.is_empty()
    }

    /// Removes all particles and keeps the memory.
    pub fn clear(&mut self) {
        self.weights.clear();
        self.columns_mut().for_each(Vec::clear);
    }

    /// Appends `count` particles of equal `weight` at the origin, and returns them to be filled in.
    pub fn grow(&mut self, count: usize, weight: f32) -> StatesMut<'_> {
        let start = self.len();
        let end = self.len() + count;
        self.weights.resize(end, weight);
        self.columns_mut()
            .for_each(|column| column.resize(end, 0.0));
        self.slice_mut(start..end).0
    }

    /// Appends the particles of `source` at `indices`, with their weights. An index past the end
    /// stands for the last particle.
    pub fn extend_from(&mut self, source: &Self, indices: &[u32]) {
        if source.is_empty() {
            return;
        }
        let start = self.len();
        self.extra
            .resize(self.extra.len().max(source.extra.len()), vec![0.0; start]);
        self.grow(indices.len(), 0.0);
        gather(&source.weights, indices, &mut self.weights[start..]);
        for (column, from) in self.columns_mut().zip(source.columns()) {
            gather(from, indices, &mut column[start..]);
        }
    }

    /// Keeps the particles at `indices`, leaving the weights for the caller to set.
    pub(crate) fn select(&mut self, indices: &[u32], spares: &mut [Vec<f32>; SHARED]) {
        spares
            .iter_mut()
            .for_each(|spare| spare.resize(indices.len(), 0.0));
        gather_columns(
            self.states().columns(),
            indices,
            spares.each_mut().map(Vec::as_mut_slice),
        );
        std::mem::swap(&mut self.shared, spares);
        for column in &mut self.extra {
            spares[0].resize(indices.len(), 0.0);
            gather(column, indices, &mut spares[0]);
            std::mem::swap(column, &mut spares[0]);
        }
        self.weights.resize(indices.len(), 0.0);
    }

    /// The states.
    pub fn states(&self) -> States<'_> {
        let [x, y, vx, vy, intensity] = &self.shared;
        States {
            x,
            y,
            vx,
            vy,
            intensity,
        }
    }

    /// The states, to be changed.
    pub fn states_mut(&mut self) -> StatesMut<'_> {
        self.parts_mut().0
    }

    /// The weights.
    pub fn weights(&self) -> &[f32] {
        &self.weights
    }

    /// The weights, to be changed.
    pub fn weights_mut(&mut self) -> &mut [f32] {
        &mut self.weights
    }

    /// The states and the weights, both to be changed.
    pub fn parts_mut(&mut self) -> (StatesMut<'_>, &mut [f32]) {
        self.slice_mut(0..self.len())
    }

    /// The sum of the weights.
    pub fn mass(&self) -> f64 {
        long_sum(&self.weights)
    }

    /// Scales the weights to sum to `mass`, unless all are zero. Returns their earlier sum.
    pub fn normalise(&mut self, mass: f64) -> f64 {
        let before = self.mass();
        if before > 0.0 {
            // In two steps if the whole factor does not fit an f32.
            let factor = mass / before;
            let (part, steps) = if (1e-30..1e30).contains(&factor) {
                (factor, 1)
            } else {
                (factor.sqrt(), 2)
            };
            (0..steps)
                .filter(|_| part as f32 != 1.0)
                .for_each(|_| scale(&mut self.weights, part as f32));
        }
        before
    }

    /// Multiplies each weight by the exponential of its entry in `log_ratios`, and normalises to 1.
    ///
    /// Returns the logarithm of the sum before normalising, which is −∞ if no weight is left.
    /// Log-ratios of any size are safe.
    pub fn reweigh(&mut self, log_ratios: &[f32]) -> f64 {
        let mut top = f32::NEG_INFINITY;
        let mut live = [0.0; 256];
        for (weights, log_ratios) in self.weights.chunks(256).zip(log_ratios.chunks(256)) {
            let live = &mut live[..weights.len().min(log_ratios.len())];
            hide_weightless(weights, log_ratios, live);
            top = top.max(max(live));
        }
        multiply_exp(&mut self.weights, log_ratios, top);
        self.normalise(1.0).ln() + f64::from(top)
    }

    /// The effective sample size, (Σw)² / Σw², or 0 without weight.
    pub fn effective_count(&self) -> f64 {
        let squares = f64::from(dot(&self.weights, &self.weights));
        if squares > 0.0 {
            self.mass().powi(2) / squares
        } else {
            0.0
        }
    }

    /// The weighted mean and standard deviation of x, y, vx, vy and intensity; zeros without
    /// weight.
    pub fn mean_and_spread(&self) -> ([f64; SHARED], [f64; SHARED]) {
        let mass = self.mass();
        if mass.is_nan() || mass <= 0.0 {
            return Default::default();
        }
        let most = max(&self.weights);
        let heaviest = self
            .weights
            .iter()
            .position(|&weight| weight == most)
            .unwrap_or(0);
        let columns = self.states().columns();
        let about = |centres: [f32; SHARED]| {
            let sums = moments(columns, centres, &self.weights);
            let offsets = sums.map(|[first, _]| f64::from(first) / mass);
            let variance = |axis: usize| f64::from(sums[axis][1]) / mass - offsets[axis].powi(2);
            let means = from_fn(|axis| f64::from(centres[axis]) + offsets[axis]);
            (means, from_fn(|axis| variance(axis).max(0.0).sqrt()))
        };
        // Squares lose their precision unless they are taken near the mean. The heaviest
        // particle may be far from it in a skewed cloud, but the first pass then comes close.
        let start = columns.map(|column| column[heaviest]);
        let (means, spreads): ([f64; SHARED], [f64; SHARED]) = about(start);
        let is_near =
            |axis: usize| (means[axis] - f64::from(start[axis])).abs() <= NEAR * spreads[axis];
        match (0..SHARED).all(is_near) {
            true => (means, spreads),
            false => about(means.map(|mean| mean as f32)),
        }
    }

    fn columns(&self) -> impl Iterator<Item = &Vec<f32>> {
        self.shared.iter().chain(&self.extra)
    }

    fn columns_mut(&mut self) -> impl Iterator<Item = &mut Vec<f32>> {
        self.shared.iter_mut().chain(&mut self.extra)
    }

    fn slice_mut(&mut self, range: Range<usize>) -> (StatesMut<'_>, &mut [f32]) {
        let [x, y, vx, vy, intensity] = self
            .shared
            .each_mut()
            .map(|column| &mut column[range.clone()]);
        let extra = self
            .extra
            .iter_mut()
            .map(|column| &mut column[range.clone()])
            .collect();
        (
            StatesMut {
                x,
                y,
                vx,
                vy,
                intensity,
                extra,
            },
            &mut self.weights[range],
        )
    }
}

kernel! {
    fn hide_weightless(weights: &[f32], log_ratios: &[f32], out: &mut [f32]) {
        for ((out, &weight), &log_ratio) in out.iter_mut().zip(weights).zip(log_ratios) {
            *out = if weight > 0.0 {
                log_ratio
            } else {
                f32::NEG_INFINITY
            };
        }
    }

    fn multiply_exp(weights: &mut [f32], log_ratios: &[f32], top: f32) {
        for (weight, &log_ratio) in weights.iter_mut().zip(log_ratios) {
            // Products below e⁻⁶⁰ count for nothing, and would be slow subnormal numbers.
            let offset = log_ratio - top;
            *weight *= exp(if offset > -60.0 { offset } else { -100.0 });
        }
    }
}

vector_kernel! {
    /// For each column, the weighted sums of the offsets from its centre, and of their squares.
    fn moments(simd, columns: [&[f32]; SHARED], centres: [f32; SHARED], weights: &[f32]) -> [[f32; 2]; SHARED] {
        let mut sums = [[f32x16::splat(simd, 0.0); 2]; SHARED];
        for start in (0..weights.len()).step_by(LANES) {
            let weights = load_first(simd, &weights[start..]);
            for axis in 0..SHARED {
                let offsets = load_first(simd, &columns[axis][start..]) - centres[axis];
                sums[axis][0] += weights * offsets;
                sums[axis][1] += weights * offsets * offsets;
            }
        }
        let mut totals = [[0.0; 2]; SHARED];
        for (total, [first, second]) in totals.iter_mut().zip(sums) {
            *total = [lane_sum(first), lane_sum(second)];
        }
        totals
    }
}
