//! The sum of the cut-outs along a track.

use rfs_core::Estimate;
use tbd_model::Region;
use tbd_simd::vector::*;
use tbd_simd::{LANES, larger, vector_kernel};

use crate::scores::Scores;

/// Cut-outs are centred on the nearest cell, so that their noise stays white. That adds this to a
/// spot's variance.
pub(crate) const ROUNDING: f32 = 1.0 / 12.0;
/// A spot within this many cells of the edge is cut by it.
const EDGE: f64 = 4.0;

#[derive(Clone, Debug)]
pub(crate) struct Stack {
    /// The cells on each side of the centre.
    pub(crate) reach: usize,
    sums: Vec<f32>,
    counts: Vec<f32>,
    pub(crate) rows: usize,
    /// The rows in which the background was in doubt under the spot.
    pub(crate) doubted_rows: usize,
    velocity_sum: [f32; 2],
    /// The latest row's place, how far that is from the first against the scene, and the range of
    /// that so far.
    last: Option<[f64; 2]>,
    travel: [f64; 2],
    bounds: Bounds,
    /// The range of its places in the frame.
    places: Bounds,
    pub(crate) lasting_noise: bool,
    /// Whether the scene did more than shift.
    pub(crate) warped: bool,
    /// Whether it has come near the edge of the frame.
    pub(crate) at_edge: bool,
}

/// The lowest and the highest value along each axis.
#[derive(Clone, Copy, Debug)]
struct Bounds([[f64; 2]; 2]);

impl Bounds {
    const EMPTY: Self = Self([[f64::INFINITY, f64::NEG_INFINITY]; 2]);

    fn include(&mut self, place: [f64; 2]) {
        self.0
            .iter_mut()
            .zip(place)
            .for_each(|(ends, at)| *ends = [ends[0].min(at), ends[1].max(at)]);
    }

    fn diagonal(&self) -> f32 {
        let [across, down] = self.0.map(|[low, high]| (high - low).max(0.0));
        across.hypot(down) as f32
    }
}

/// A stack under a Gaussian filter.
pub(crate) struct Filtered {
    reach: usize,
    /// The height of the spot that would best explain each place, and that height's σ on white
    /// noise.
    heights: Vec<f32>,
    errors: Vec<f32>,
}

impl Stack {
    /// An empty stack with room for the surroundings of a spot of this width.
    pub(crate) fn new(width: f32) -> Self {
        let reach = ((7.0 * width) as usize + 7).clamp(14, 64);
        let cells = vec![0.0; (2 * reach + 1).pow(2)];
        Self {
            reach,
            sums: cells.clone(),
            counts: cells,
            rows: 0,
            doubted_rows: 0,
            velocity_sum: [0.0; 2],
            last: None,
            travel: [0.0; 2],
            bounds: Bounds::EMPTY,
            places: Bounds::EMPTY,
            lasting_noise: false,
            warped: false,
            at_edge: false,
        }
    }

    fn side(&self) -> usize {
        2 * self.reach + 1
    }

    /// Adds the cut-out at `row`. Dark rows count too, or clutter that flickers would be seen at
    /// its best alone.
    pub(crate) fn add(&mut self, scores: &Scores, row: &Estimate) {
        let (height, width) = scores.frame.shape();
        let inside = |at: f64, size: usize| (-1.0..=size as f64).contains(&at);
        if !inside(row.x, width) || !inside(row.y, height) {
            return;
        }
        let side = self.side() as isize;
        let [left, top] = [row.x, row.y].map(|at| at.round() as isize - self.reach as isize);
        let span = |start: isize| start.max(0) as usize..(start + side).max(0) as usize;
        let (region, cells) = scores.of(Region::new(span(left), span(top)));
        let corner =
            (region.rows().start as isize - top) * side + region.columns().start as isize - left;
        if region.cells() > 0 {
            add_known(&cells, region.columns().len(), corner as usize, self);
        }
        self.rows += 1;
        // The stack reaches about four times as far as the spot.
        self.doubted_rows += usize::from(scores.is_doubted([row.x, row.y], self.reach / 4));
        let outer = |at: f64, size: usize| at.min(size as f64 - 1.0 - at) < EDGE;
        self.at_edge |= outer(row.x, width) || outer(row.y, height);
        self.warped |= scores.frame.warp().as_shift().is_none();
        self.lasting_noise |= scores.frame.has_lasting_noise();
        let before = self
            .last
            .replace([row.x, row.y])
            .map_or([row.x, row.y], |last| scores.frame.warp().apply(last));
        for (axis, at) in [row.x, row.y].into_iter().enumerate() {
            self.travel[axis] += at - before[axis];
        }
        self.bounds.include(self.travel);
        self.places.include([row.x, row.y]);
        self.velocity_sum[0] += row.vx as f32;
        self.velocity_sum[1] += row.vy as f32;
    }

    /// The share of its rows in which the middle cell gave evidence.
    pub(crate) fn exposure(&self) -> f32 {
        self.counts[self.counts.len() / 2] / self.rows.max(1) as f32
    }

    /// How far it has ranged against the scene or against the sensor, whichever is less. Clutter
    /// stays with one of them.
    pub(crate) fn extent(&self) -> f32 {
        self.bounds.diagonal().min(self.places.diagonal())
    }

    /// How far it has ranged against the scene.
    pub(crate) fn travel(&self) -> f32 {
        self.bounds.diagonal()
    }

    /// The mean velocity of its rows.
    pub(crate) fn velocity(&self) -> [f32; 2] {
        self.velocity_sum.map(|sum| sum / self.rows.max(1) as f32)
    }

    /// The squared signal-to-noise ratio of a central spot of this width, on a level that is fitted
    /// with it.
    pub(crate) fn support(&self, width: f32, window: usize) -> f32 {
        let window = window.min(self.reach);
        let profile = bell(width, window);
        let [mut sum, mut count, mut matched, mut overlap, mut energy] = [0.0; 5];
        for (y, down) in (self.reach - window..).zip(&profile) {
            let start = y * self.side() + self.reach - window;
            for ((own_sum, own_count), across) in self.sums[start..]
                .iter()
                .zip(&self.counts[start..])
                .zip(&profile)
            {
                let height = down * across;
                sum += own_sum;
                count += own_count;
                matched += height * own_sum;
                overlap += height * own_count;
                energy += height * height * own_count;
            }
        }
        let mean_height = overlap / f32::max(count, 1.0);
        (matched - mean_height * sum).max(0.0).powi(2) / (energy - mean_height * overlap).max(1e-6)
    }

    pub(crate) fn filtered(&self, width: f32) -> Filtered {
        let taps = bell(width, (3.0 * width).ceil() as usize);
        let squares: Vec<f32> = taps.iter().map(|tap| tap * tap).collect();
        let energies = blur(&self.counts, self.side(), &squares);
        let matched = blur(&self.sums, self.side(), &taps);
        Filtered {
            reach: self.reach,
            heights: matched
                .iter()
                .zip(&energies)
                .map(|(matched, energy)| matched / larger(*energy, 1e-6))
                .collect(),
            errors: energies
                .iter()
                .map(|energy| larger(*energy, 1e-6).sqrt().recip())
                .collect(),
        }
    }
}

impl Filtered {
    /// The height and its error at the cell nearest to an offset from the centre, if the stack
    /// reaches that far.
    pub(crate) fn at(&self, offset: [f32; 2]) -> Option<(f32, f32)> {
        let side = 2 * self.reach + 1;
        let [x, y] = offset.map(|step| step.round() + self.reach as f32);
        let inside = [x, y].iter().all(|at| (0.0..side as f32).contains(at));
        inside
            .then(|| y as usize * side + x as usize)
            .map(|cell| (self.heights[cell], self.errors[cell]))
    }

    /// The heights and the errors of all cells further than `radius` from the centre, whose error is below `limit`.
    pub(crate) fn beyond(&self, radius: f32, limit: f32) -> (Vec<f32>, Vec<f32>) {
        let side = 2 * self.reach + 1;
        let mut heights = Vec::with_capacity(side * side);
        let mut errors = Vec::with_capacity(side * side);
        let squared = |at: usize| (at.abs_diff(self.reach) as f32).powi(2);
        for (y, row) in self
            .heights
            .chunks(side)
            .zip(self.errors.chunks(side))
            .enumerate()
        {
            let room = radius * radius - squared(y);
            let inner = if room < 0.0 {
                0
            } else {
                (room.sqrt() as usize).min(self.reach) + 1
            };
            for columns in [0..self.reach + 1 - inner, self.reach + inner.max(1)..side] {
                heights.extend_from_slice(&row.0[columns.clone()]);
                errors.extend_from_slice(&row.1[columns]);
            }
        }
        if tbd_simd::max(&errors) < limit {
            return (heights, errors);
        }
        heights
            .into_iter()
            .zip(errors)
            .filter(|own| own.1 < limit)
            .unzip()
    }
}

fn bell(width: f32, reach: usize) -> Vec<f32> {
    (0..2 * reach as i32 + 1)
        .map(|index| tbd_simd::exp(-0.5 * ((index - reach as i32) as f32 / width).powi(2)))
        .collect()
}

/// Filters a square along both axes, with zeros outside it.
fn blur(square: &[f32], side: usize, taps: &[f32]) -> Vec<f32> {
    let margin = taps.len() / 2;
    let stride = side + taps.len() - 1;
    let mut padded = vec![0.0; stride * (stride + 1)];
    for (y, row) in square.chunks(side).enumerate() {
        padded[(y + margin) * stride + margin..][..side].copy_from_slice(row);
    }
    let mut middle = vec![0.0; stride * (side + 1)];
    let mut result = vec![0.0; stride * side];
    tbd_simd::convolve(&padded, taps, stride, &mut middle);
    tbd_simd::convolve(&middle, taps, 1, &mut result);
    let rows: Vec<_> = result.chunks(stride).map(|row| &row[..side]).collect();
    rows.concat()
}

vector_kernel! {
    /// Adds rows of `scores` of this `width` to the stack, from its cell `corner` on.
    fn add_known(simd, scores: &[f32], width: usize, corner: usize, stack: &mut Stack) {
        let zero = f32x16::splat(simd, 0.0);
        let side = stack.side();
        // Column by column, so that no vector overlaps the one before.
        for x in (0..width).step_by(LANES) {
            let is_inside = lane_numbers(simd).simd_lt((width - x) as f32);
            for (source, cell) in (x..scores.len()).step_by(width).zip((corner + x..).step_by(side)) {
                let scores = load_first(simd, &scores[source..]);
                let counts = is_inside & !scores.is_nan();
                for (plane, terms) in [(&mut stack.sums, scores), (&mut stack.counts, zero + 1.0)] {
                    let out = &mut plane[cell..];
                    store_first(load_first(simd, out) + counts.select(terms, zero), out);
                }
            }
        }
    }
}
