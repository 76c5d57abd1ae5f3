//! The log-likelihood ratio of each particle, cell by cell.

use rfs_core::States;
use tbd_simd::{add_scaled, gather_columns, kernel, multiply, nearest, range};

use crate::boxes::Extent;
use crate::patch::MASKED;
use crate::psf::bell;
use crate::{Patch, Region, Sensor};

/// Particles per pass of the general paths, and of the Gaussian path.
const BATCH: usize = 512;
const GROUP: usize = 64;
/// The widest window of the Gaussian path.
pub(crate) const WIDEST: usize = 72;
/// A Gaussian counts until its exponent has fallen to this, which is a five-hundredth of its
/// height.
const FAINTEST: f32 = -6.2;

/// Positions and intensities of a batch.
#[derive(Clone, Copy)]
struct Spots<'a> {
    x: &'a [f32],
    y: &'a [f32],
    intensity: &'a [f32],
}

impl Sensor {
    /// Writes, for each state, the log-likelihood ratio of `patch` with that object against without
    /// it.
    ///
    /// Cells outside the patch give no evidence.
    pub fn log_ratios(&self, patch: &Patch, states: States<'_>, out: &mut Vec<f32>) {
        self.log_ratios_over(Extent::Whole, patch, states, out);
    }

    /// Like [`Self::log_ratios`], from at least this `extent` of each spot.
    pub(crate) fn log_ratios_over(
        &self,
        extent: Extent,
        patch: &Patch,
        states: States<'_>,
        out: &mut Vec<f32>,
    ) {
        out.clear();
        out.resize(states.x.len(), 0.0);
        if patch.values.is_empty() {
            return;
        }
        if self.reach == [0, 0] {
            return self.by_own_cell(patch, states, out);
        }
        let window = self.region_lit(states).intersect(&patch.region);
        let narrow = window.columns().len().max(window.rows().len()) <= WIDEST;
        let fast = narrow && self.likelihood.is_additive_gaussian();
        let widths = self.psf.gaussian_widths();
        if let Some(widths) = widths.filter(|_| !fast) {
            return self.by_box((patch, window), states, (widths, extent), out);
        }
        let terms = self.psf.gaussian_terms().filter(|_| fast);
        let mut linear = Patch::default();
        if widths.is_some() || terms.is_some() {
            let mut cells = Patch::default();
            cells.copy_from(patch, window);
            linear.clone_from(&cells);
            self.likelihood.linearise(
                &cells.values,
                &cells.variances,
                &mut linear.values,
                &mut linear.variances,
            );
        }
        let batches = states
            .x
            .chunks(BATCH)
            .zip(states.y.chunks(BATCH))
            .zip(states.intensity.chunks(BATCH));
        for (((x, y), intensity), out) in batches.zip(out.chunks_mut(BATCH)) {
            let spots = Spots { x, y, intensity };
            match (widths, terms) {
                (Some(widths), _) => separable(
                    &linear,
                    spots,
                    widths.map(|sigma| -0.5 / (sigma * sigma)),
                    out,
                ),
                (_, Some(terms)) => ringed(
                    &linear,
                    spots,
                    terms.map(|(height, width)| (height, -0.5 / (width * width))),
                    out,
                ),
                _ if window.cells() <= 3 * self.kernel.len() => {
                    self.by_shared_cell(patch, window, spots, out);
                }
                _ => self.by_offset(patch, spots, out),
            }
        }
    }

    /// For objects that light one cell.
    fn by_own_cell(&self, patch: &Patch, states: States<'_>, out: &mut [f32]) {
        let mut cells = [0; BATCH];
        let mut values = [0.0; BATCH];
        let mut variances = [0.0; BATCH];
        let batches = states
            .x
            .chunks(BATCH)
            .zip(states.y.chunks(BATCH))
            .zip(states.intensity.chunks(BATCH));
        for (((x, y), intensity), out) in batches.zip(out.chunks_mut(BATCH)) {
            let count = out.len();
            let spots = Spots { x, y, intensity };
            locate(
                spots,
                [0, 0],
                patch.region,
                &mut cells,
                &mut values,
                &mut variances,
            );
            gather_columns(
                [&patch.values, &patch.variances],
                &cells[..count],
                [&mut values, &mut variances],
            );
            mask_outside(&cells[..count], &mut values, &mut variances);
            self.likelihood
                .add_log_ratios(&values[..count], &variances[..count], intensity, out);
        }
    }

    /// For a tight cloud: every particle meets every cell of the window, which needs no look-ups.
    fn by_shared_cell(&self, patch: &Patch, window: Region, spots: Spots<'_>, out: &mut [f32]) {
        let mut buffers = [[0.0; BATCH]; 6];
        let [dx, dy, responses, values, variances, spare] =
            buffers.each_mut().map(|buffer| &mut buffer[..out.len()]);
        for (row, span) in window.rows().zip(patch.region.spans(window)) {
            offsets_from(row as f32, spots.y, dy);
            for (column, cell) in window.columns().zip(span) {
                offsets_from(column as f32, spots.x, dx);
                self.psf.respond(dx, dy, responses);
                values.fill(patch.values[cell]);
                variances.fill(patch.variances[cell]);
                self.add_cells(
                    [values, variances],
                    responses,
                    spots.intensity,
                    [dx, &mut *spare],
                    out,
                );
            }
        }
    }

    /// For scattered particles: each meets the cell at the same offset from its own.
    fn by_offset(&self, patch: &Patch, spots: Spots<'_>, out: &mut [f32]) {
        let mut buffers = [[0.0; BATCH]; 5];
        let mut cells = [0; BATCH];
        let [dx, dy, responses, values, variances] =
            buffers.each_mut().map(|buffer| &mut buffer[..out.len()]);
        let [columns, rows] = self.reach.map(|cells| -(cells as i32)..=cells as i32);
        for offset in rows.flat_map(|row| columns.clone().map(move |column| [column, row])) {
            locate(spots, offset, patch.region, &mut cells, dx, dy);
            gather_columns(
                [&patch.values, &patch.variances],
                &cells,
                [values, variances],
            );
            mask_outside(&cells, values, variances);
            self.psf.respond(dx, dy, responses);
            self.add_cells(
                [values, variances],
                responses,
                spots.intensity,
                [dx, dy],
                out,
            );
        }
    }

    /// Adds the ratio of one cell for each particle, from its value, its variance and the `responses`.
    fn add_cells(
        &self,
        [values, variances]: [&[f32]; 2],
        responses: &[f32],
        intensities: &[f32],
        [signals, ratios]: [&mut [f32]; 2],
        out: &mut [f32],
    ) {
        signals.copy_from_slice(responses);
        multiply(signals, intensities);
        let Some(factor) = self.taper else {
            return self
                .likelihood
                .add_log_ratios(values, variances, signals, out);
        };
        ratios.fill(0.0);
        self.likelihood
            .add_log_ratios(values, variances, signals, ratios);
        multiply(ratios, responses);
        add_scaled(out, ratios, factor);
    }
}

kernel! {
    fn offsets_from(centre: f32, positions: &[f32], out: &mut [f32]) {
        for (out, position) in out.iter_mut().zip(positions) {
            *out = centre - position;
        }
    }

    fn mask_outside(cells: &[u32], values: &mut [f32], variances: &mut [f32]) {
        for ((value, variance), &cell) in values.iter_mut().zip(variances).zip(cells) {
            (*value, *variance) = if cell == u32::MAX {
                (0.0, MASKED)
            } else {
                (*value, *variance)
            };
        }
    }

    /// The index in `region` of the cell at `offset` from each particle's own, or `u32::MAX`
    /// outside it.
    fn locate(
        spots: Spots<'_>,
        offset: [i32; 2],
        region: Region,
        cells: &mut [u32],
        dx: &mut [f32],
        dy: &mut [f32],
    ) {
        let left = region.columns().start as i32;
        let top = region.rows().start as i32;
        let width = region.columns().len() as u32;
        let height = region.rows().len() as u32;
        for (((cell, dx), dy), (&x, &y)) in cells
            .iter_mut()
            .zip(dx)
            .zip(dy)
            .zip(spots.x.iter().zip(spots.y))
        {
            let column = nearest(x).wrapping_add(offset[0]);
            let row = nearest(y).wrapping_add(offset[1]);
            *dx = column as f32 - x;
            *dy = row as f32 - y;
            let column = column.wrapping_sub(left) as u32;
            let row = row.wrapping_sub(top) as u32;
            *cell = if (column < width) & (row < height) {
                row.wrapping_mul(width).wrapping_add(column)
            } else {
                u32::MAX
            };
        }
    }

    /// Like [`separable`], for a sum of three Gaussians, each with its height and its factor in the
    /// exponent.
    fn ringed(linear: &Patch, spots: Spots<'_>, terms: [(f32, f32); 3], out: &mut [f32]) {
        const FEW: usize = 16;
        let columns = linear.region.columns();
        let rows = linear.region.rows();
        let width = columns.len().max(1);
        let mut across = [[[0.0; FEW]; 3]; WIDEST];
        let mut down = [[0.0; FEW]; 3];
        let groups = spots
            .x
            .chunks(FEW)
            .zip(spots.y.chunks(FEW))
            .zip(spots.intensity.chunks(FEW));
        for (((x, y), intensity), out) in groups.zip(out.chunks_mut(FEW)) {
            let mut places = [[0.0; FEW]; 2];
            places[0][..x.len()].copy_from_slice(x);
            places[1][..y.len()].copy_from_slice(y);
            for (profiles, column) in across.iter_mut().zip(columns.clone()) {
                for (profile, (height, factor)) in profiles.iter_mut().zip(terms) {
                    for (own, x) in profile.iter_mut().zip(places[0]) {
                        *own = height * bell(factor * (column as f32 - x) * (column as f32 - x));
                    }
                }
            }
            let mut matched = [0.0; FEW];
            let mut energy = [0.0; FEW];
            let cells = linear
                .values
                .chunks_exact(width)
                .zip(linear.variances.chunks_exact(width));
            for (row, (slopes, weights)) in rows.clone().zip(cells) {
                for (profile, (_, factor)) in down.iter_mut().zip(terms) {
                    for (own, y) in profile.iter_mut().zip(places[1]) {
                        *own = bell(factor * (row as f32 - y) * (row as f32 - y));
                    }
                }
                for ((across, slope), weight) in across.iter().zip(slopes).zip(weights) {
                    for lane in 0..FEW {
                        let height = across[0][lane] * down[0][lane]
                            + across[1][lane] * down[1][lane]
                            + across[2][lane] * down[2][lane];
                        matched[lane] += slope * height;
                        energy[lane] += weight * height * height;
                    }
                }
            }
            for ((out, intensity), (matched, energy)) in out
                .iter_mut()
                .zip(intensity)
                .zip(matched.iter().zip(&energy))
            {
                *out += intensity * (matched - 0.5 * intensity * energy);
            }
        }
    }

    /// A Gaussian spot in Gaussian noise: a · Σ h · slope − a² / 2 · Σ h² · weight, with h = h(x) ·
    /// h(y). `linear` holds the slopes as its values and the weights as its variances.
    fn separable(linear: &Patch, spots: Spots<'_>, factors: [f32; 2], out: &mut [f32]) {
        let reach = factors.map(|factor| (FAINTEST / factor).sqrt() as usize);
        let mut profiles = [[0.0; GROUP]; WIDEST];
        let groups = spots
            .x
            .chunks(GROUP)
            .zip(spots.y.chunks(GROUP))
            .zip(spots.intensity.chunks(GROUP));
        for (((x, y), intensity), out) in groups.zip(out.chunks_mut(GROUP)) {
            // A few stray particles widen the window, which their own group alone has to pay for.
            let lit =
                Region::around(range(x).into(), range(y).into(), reach).intersect(&linear.region);
            for (profile, column) in profiles.iter_mut().zip(lit.columns()) {
                for (height, x) in profile.iter_mut().zip(x) {
                    *height = bell(factors[0] * (column as f32 - x) * (column as f32 - x));
                }
            }
            for (row, cells) in lit.rows().zip(linear.region.spans(lit)) {
                let slopes = &linear.values[cells.clone()];
                let weights = &linear.variances[cells];
                let mut matched = [0.0; GROUP];
                let mut energy = [0.0; GROUP];
                for ((profile, slope), weight) in profiles.iter().zip(slopes).zip(weights) {
                    for lane in 0..GROUP {
                        matched[lane] += slope * profile[lane];
                        energy[lane] += weight * (profile[lane] * profile[lane]);
                    }
                }
                for (((out, y), intensity), (matched, energy)) in out
                    .iter_mut()
                    .zip(y)
                    .zip(intensity)
                    .zip(matched.iter().zip(&energy))
                {
                    let height = intensity * bell(factors[1] * (row as f32 - y) * (row as f32 - y));
                    *out += height * (matched - 0.5 * height * energy);
                }
            }
        }
    }
}
