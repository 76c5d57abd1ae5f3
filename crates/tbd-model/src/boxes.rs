//! The log-likelihood ratios of a Gaussian spot in any noise, each from a box of cells around its particle.
//!
//! The rows of a box lie side by side in memory, so they need no look-ups, and the spot needs one
//! exponential for each row and column.

use rfs_core::States;
use tbd_simd::vector::*;
use tbd_simd::{LANES, kernel, nearest, vector_kernel};

use crate::patch::MASKED;
use crate::psf::bell;
use crate::{Patch, Region, Sensor};

/// The cells of a row that are copied at once.
const RUN: usize = 8;
/// The cells that are weighed together. Their four arrays fit the first cache.
const BATCH: usize = 1024;
/// A cell whose signal is below this share of the noise tells next to nothing.
const NEGLIGIBLE: f32 = 0.2;
/// Within this many widths along each axis, a spot has 99% of its information.
const CORE: f32 = 2.0;

/// How many cells of a spot count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extent {
    /// All within its reach.
    Whole,
    /// Those in which the particles' mean intensity gives a signal to speak of.
    Telling,
}

/// The cells under some particles, within a border of masked ones.
struct Surface {
    planes: [Vec<f32>; 2],
    /// The place of the first cell, and the columns and rows.
    origin: [f32; 2],
    size: [usize; 2],
    /// The columns and rows of a box.
    sides: [usize; 2],
}

impl Surface {
    fn new(patch: &Patch, window: Region, sides: [usize; 2]) -> Self {
        let ranges = [window.columns(), window.rows()];
        let size = [0, 1].map(|axis| ranges[axis].len() + 2 * sides[axis]);
        let bordered = |source: &[f32], outside: f32| {
            let mut plane = vec![outside; size[0] * size[1] + RUN];
            let rows = plane.chunks_mut(size[0]).skip(sides[1]);
            for (row, span) in rows.zip(patch.region.spans(window)) {
                row[sides[0]..][..span.len()].copy_from_slice(&source[span]);
            }
            plane
        };
        Self {
            planes: [
                bordered(&patch.values, 0.0),
                bordered(&patch.variances, MASKED),
            ],
            origin: [0, 1].map(|axis| ranges[axis].start as f32 - sides[axis] as f32),
            size,
            sides,
        }
    }
}

/// The boxes of a batch of particles, one after another.
struct Boxes {
    /// The first cell of each on the surface.
    corners: Vec<u32>,
    /// The spot's heights in the columns of each, and then in its rows, both in whole runs.
    profiles: Vec<f32>,
    values: Vec<f32>,
    variances: Vec<f32>,
    signals: Vec<f32>,
    ratios: Vec<f32>,
}

impl Boxes {
    fn new(count: usize, sides: [usize; 2]) -> Self {
        let cells = vec![0.0; count * sides[0] * sides[1] + RUN];
        let heights: usize = sides.iter().map(|own| own.next_multiple_of(RUN)).sum();
        Self {
            corners: vec![0; count],
            profiles: vec![0.0; count * heights],
            values: cells.clone(),
            variances: cells.clone(),
            signals: cells.clone(),
            ratios: cells,
        }
    }
}

impl Sensor {
    /// The columns and rows of a box for a spot of these `widths`.
    fn box_sides(&self, widths: [f32; 2], intensities: &[f32], extent: Extent) -> [usize; 2] {
        let whole = self.reach.map(|cells| 2 * cells + 1);
        if extent == Extent::Whole {
            return whole;
        }
        let intensity = tbd_simd::sum(intensities) / intensities.len() as f32;
        // A taper counts the response once more.
        let powers = if self.taper.is_some() { 2.0 } else { 1.0 };
        let radius = (2.0 * (intensity / NEGLIGIBLE).ln() / powers)
            .sqrt()
            .max(CORE);
        [0, 1].map(|axis| {
            ((2.0 * radius * widths[axis]).ceil() as usize)
                .max(2)
                .min(whole[axis])
        })
    }

    /// Writes the ratios of `states`, whose spots have these `widths` and light the `window` of `patch`.
    pub(crate) fn by_box(
        &self,
        (patch, window): (&Patch, Region),
        states: States<'_>,
        (widths, extent): ([f32; 2], Extent),
        out: &mut [f32],
    ) {
        let sides = self.box_sides(widths, states.intensity, extent);
        let surface = Surface::new(patch, window, sides);
        let factors = widths.map(|sigma| -0.5 / (sigma * sigma));
        let area = sides[0] * sides[1];
        let count = BATCH.div_ceil(area);
        let mut boxes = Boxes::new(count, sides);
        for (first, out) in (0..).step_by(count).zip(out.chunks_mut(count)) {
            let [x, y, _, _, intensities] = states.columns().map(|own| &own[first..][..out.len()]);
            lay(&surface, [x, y], factors, &mut boxes);
            to_heights(&mut boxes.profiles);
            fill(&surface, intensities, &mut boxes);
            let cells = out.len() * area;
            boxes.ratios.fill(0.0);
            self.likelihood.add_log_ratios(
                &boxes.values[..cells],
                &boxes.variances[..cells],
                &boxes.signals[..cells],
                &mut boxes.ratios[..cells],
            );
            if self.taper.is_some() {
                tbd_simd::multiply(&mut boxes.ratios, &boxes.signals);
            }
            add_up(&boxes.ratios, area, out);
            if let Some(factor) = self.taper {
                per_intensity(out, intensities, factor);
            }
        }
    }
}

kernel! {
    fn to_heights(exponents: &mut [f32]) {
        for own in exponents {
            *own = bell(*own);
        }
    }

    /// Turns sums that are weighted by the signals into those weighted by `factor` times the responses.
    fn per_intensity(sums: &mut [f32], intensities: &[f32], factor: f32) {
        for (sum, intensity) in sums.iter_mut().zip(intensities) {
            *sum *= factor / tbd_simd::larger(*intensity, 1e-20);
        }
    }
}

vector_kernel! {
    /// Finds the box nearest to each place, and writes the exponents of its profiles.
    fn lay(simd, surface: &Surface, places: [&[f32]; 2], factors: [f32; 2], boxes: &mut Boxes) {
        let lanes = f32x8::from_fn(simd, |lane| lane as f32);
        let runs = surface.sides.map(|own| own.div_ceil(RUN));
        let all = boxes.profiles.as_chunks_mut::<RUN>().0;
        boxes.corners.fill(0);
        for axis in 0..2 {
            let side = surface.sides[axis];
            let last = (surface.size[axis] - side) as i32;
            let step = [1, surface.size[0] as u32][axis];
            let half = 0.5 * (side - 1) as f32;
            let each = places[axis].iter().zip(&mut boxes.corners);
            for ((place, corner), profiles) in each.zip(all.chunks_exact_mut(runs[0] + runs[1])) {
                let place = place - surface.origin[axis];
                let first = nearest(place - half).min(last).max(0);
                *corner += first as u32 * step;
                let mut offsets = lanes + (first as f32 - place);
                for run in &mut profiles[axis * runs[0]..][..runs[axis]] {
                    (offsets * offsets * factors[axis]).store_slice(run);
                    offsets += RUN as f32;
                }
            }
        }
    }

    /// Copies the cells of the boxes, and writes their signals. A run may reach into the next row, which
    /// then overwrites it.
    fn fill(simd, surface: &Surface, intensities: &[f32], boxes: &mut Boxes) {
        let [columns, rows] = surface.sides;
        let across = columns.next_multiple_of(RUN);
        let profiles = boxes.profiles.chunks_exact(across + rows.next_multiple_of(RUN));
        let length = boxes.values.len();
        let values = &mut boxes.values[..length];
        let variances = &mut boxes.variances[..length];
        let signals = &mut boxes.signals[..length];
        let sources = [&surface.planes[0][..], &surface.planes[1][..surface.planes[0].len()]];
        let mut start = 0;
        for ((&intensity, &corner), profiles) in intensities.iter().zip(&boxes.corners).zip(profiles) {
            let (across, down) = profiles.split_at(across);
            let mut cell = corner as usize;
            for height in &down[..rows] {
                for (column, heights) in (0..).step_by(RUN).zip(across.as_chunks::<RUN>().0) {
                    let from = cell + column..cell + column + RUN;
                    let to = start + column..start + column + RUN;
                    values[to.clone()].copy_from_slice(&sources[0][from.clone()]);
                    variances[to.clone()].copy_from_slice(&sources[1][from]);
                    (f32x8::from_slice(simd, heights) * (intensity * height)).store_slice(&mut signals[to]);
                }
                cell += surface.size[0];
                start += columns;
            }
        }
    }

    /// Writes the sum of each `area` of the `ratios`.
    fn add_up(simd, ratios: &[f32], area: usize, out: &mut [f32]) {
        let zero = f32x16::splat(simd, 0.0);
        let is_own = lane_numbers(simd).simd_lt((area % LANES) as f32);
        for (start, out) in (0..).step_by(area).zip(out) {
            let (whole, rest) = ratios[start..].split_at(area / LANES * LANES);
            let mut sums = is_own.select(load_first(simd, rest), zero);
            for chunk in whole.as_chunks::<LANES>().0 {
                sums += f32x16::from_slice(simd, chunk);
            }
            *out = lane_sum(sums);
        }
    }
}
