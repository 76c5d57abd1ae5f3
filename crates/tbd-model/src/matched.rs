//! Matched-filter images: the evidence for an object at every cell at once.

use rayon::prelude::*;
use rfs_core::States;
use tbd_simd::{LANES, add_scaled, convolve, kernel, larger, nearest, smaller};

use crate::boxes::Extent;
use crate::{Patch, Region, Sensor};

/// Rows per unit of parallel work.
const BAND: usize = 64;
const BATCH: usize = 256;
/// Unused cells after each row, so that the rows of a frame 1,024 wide do not all share one cache
/// set.
const PADDING: usize = 8;
/// Down to this σ, a blend of the spots at the nearest cells keeps 98% of the true spot's information.
const SHARPEST: f32 = 0.5;

/// For an object at each cell's centre, the slope of its log-likelihood ratio at zero intensity,
/// and the information that goes with it. With Gaussian noise the two give the ratio at any
/// intensity.
#[derive(Clone, Debug, Default)]
pub struct MatchedFilter {
    region: Region,
    cells: Vec<[f32; 2]>,
}

impl MatchedFilter {
    /// Filters `patch` with the sensor's spot.
    pub fn update(&mut self, sensor: &Sensor, patch: &Patch) {
        self.region = if patch.values.is_empty() {
            Region::default()
        } else {
            patch.region
        };
        let width = self.padded().columns().len();
        self.cells.resize(self.padded().cells(), [0.0; 2]);
        let bands = self
            .cells
            .par_chunks_mut(BAND * width)
            .enumerate()
            .with_min_len((1 << 10) / width);
        bands.for_each_init(Buffers::default, |buffers, (band, out)| {
            filter_band(sensor, patch, band * BAND, buffers, out);
        });
    }

    fn padded(&self) -> Region {
        let columns = self.region.columns();
        Region::new(columns.start..columns.end + PADDING, self.region.rows())
    }

    /// Writes the score of each cell of `region`, row by row: the slope in units of its σ on pure
    /// noise.
    pub fn scores(&self, region: Region, out: &mut Vec<f32>) {
        let region = region.intersect(&self.region);
        out.resize(region.cells(), 0.0);
        for (span, out) in self
            .padded()
            .spans(region)
            .zip(out.chunks_mut(region.columns().len().max(1)))
        {
            standardise(&self.cells[span], out);
        }
    }

    /// The intensity that best explains an object at the centre of a cell; 0 outside the image.
    pub fn intensity(&self, column: usize, row: usize) -> f32 {
        let cell = Region::new(column..column.saturating_add(1), row..row.saturating_add(1))
            .intersect(&self.region);
        self.padded().spans(cell).next().map_or(0.0, |span| {
            self.cells[span.start][0] / self.cells[span.start][1]
        })
    }

    /// Like [`Sensor::log_ratios`] on the patch that was filtered, but by one interpolation per
    /// particle where the noise is Gaussian and the spot is made of Gaussians.
    ///
    /// The result is then the exact ratio for a blend of the spots at the four nearest cell
    /// centres. That is as good as the true spot for faint objects, and too coarse for locating
    /// bright ones. In other noise, a Gaussian spot leaves out the cells in which it is lost.
    pub fn log_ratios(
        &self,
        sensor: &Sensor,
        patch: &Patch,
        states: States<'_>,
        out: &mut Vec<f32>,
    ) {
        let size = [self.region.columns().len(), self.region.rows().len()];
        let usable = sensor.likelihood.is_additive_gaussian() && size.iter().all(|&side| side > 1);
        let Some(losses) = blend_losses(sensor).filter(|_| usable) else {
            return sensor.log_ratios_over(Extent::Telling, patch, states, out);
        };
        let origin = [
            self.region.columns().start as f32,
            self.region.rows().start as f32,
        ];
        out.resize(states.x.len(), 0.0);
        let mut corners = [0; BATCH];
        let mut fractions = [[0.0; BATCH]; 2];
        let mut around = [[[0.0; 2]; BATCH]; 4];
        let batches = states
            .x
            .chunks(BATCH)
            .zip(states.y.chunks(BATCH))
            .zip(states.intensity.chunks(BATCH));
        for (((x, y), intensity), out) in batches.zip(out.chunks_mut(BATCH)) {
            split(
                [x, y],
                origin,
                size.map(|side| side as i32),
                &mut corners,
                &mut fractions,
            );
            let upper = &self.cells[..self.cells.len() - size[0] - PADDING];
            let lower = &self.cells[size[0] + PADDING..];
            for (index, &corner) in corners.iter().enumerate().take(out.len()) {
                let corner = corner as usize;
                let upper = &upper[corner..corner + 2];
                let lower = &lower[corner..corner + 2];
                around[0][index] = upper[0];
                around[1][index] = upper[1];
                around[2][index] = lower[0];
                around[3][index] = lower[1];
            }
            quadratic(&around, &fractions, losses, intensity, out);
        }
    }
}

/// A blend of neighbouring spots has less energy than one spot, by their lack of overlap along each
/// axis. There is none for a spot that is not known to be smooth.
fn blend_losses(sensor: &Sensor) -> Option<[f32; 2]> {
    let is_smooth = match sensor.psf.gaussian_widths() {
        Some(widths) => widths.iter().all(|&sigma| sigma >= SHARPEST),
        None => sensor.psf.gaussian_terms().is_some(),
    };
    let kernel = &sensor.kernel;
    let overlap =
        |step: usize| tbd_simd::dot(&kernel[step..], kernel) / tbd_simd::dot(kernel, kernel);
    is_smooth.then(|| [1, 2 * sensor.reach[0] + 1].map(|step| 2.0 * (1.0 - overlap(step))))
}

/// The slopes and the information of the rows that a band reads, each with a margin of zeros, and one row on
/// its way through the filter.
#[derive(Default)]
struct Buffers {
    planes: [Vec<f32>; 2],
    middle: Vec<f32>,
    results: [Vec<f32>; 2],
}

/// Filters the rows from `first` on, as many as `out` holds. Each is filtered as soon as all that it reads is
/// there, and so still in the cache.
fn filter_band(
    sensor: &Sensor,
    patch: &Patch,
    first: usize,
    buffers: &mut Buffers,
    out: &mut [[f32; 2]],
) {
    let [reach_x, reach_y] = sensor.reach;
    let width = patch.region.columns().len();
    let rows = out.len() / (width + PADDING);
    let stride = (width + 2 * reach_x).next_multiple_of(LANES);
    let Buffers {
        planes,
        middle,
        results,
    } = buffers;
    planes
        .iter_mut()
        .for_each(|own| own.resize((rows + 2 * reach_y) * stride, 0.0));
    results.iter_mut().for_each(|own| own.resize(width, 0.0));
    middle.resize(stride, 0.0);
    let side = 2 * reach_x + 1;
    let taps = [1, 2].map(|power| Vec::from_iter(sensor.kernel.iter().map(|tap| tap.powi(power))));
    let columns = taps
        .each_ref()
        .map(|own| Vec::from_iter(own[reach_x..].iter().copied().step_by(side)));
    let is_separable = sensor.psf.gaussian_widths().is_some();
    for line in 0..rows + 2 * reach_y {
        let [slopes, information] = planes
            .each_mut()
            .map(|own| &mut own[line * stride + reach_x..][..width]);
        match (first + line)
            .checked_sub(reach_y)
            .filter(|&row| row < patch.region.rows().len())
        {
            Some(row) => {
                let [values, variances] =
                    [&patch.values, &patch.variances].map(|own| &own[row * width..][..width]);
                sensor
                    .likelihood
                    .linearise(values, variances, slopes, information);
            }
            None => [slopes, information]
                .into_iter()
                .for_each(|own| own.fill(0.0)),
        }
        let Some(top) = line.checked_sub(2 * reach_y) else {
            continue;
        };
        for (part, result) in results.iter_mut().enumerate() {
            let block = &planes[part][top * stride..];
            if is_separable {
                convolve(block, &columns[part], stride, middle);
                convolve(middle, &taps[part][reach_y * side..][..side], 1, result);
            } else {
                result.fill(0.0);
                for (row, taps) in block.chunks(stride).zip(taps[part].chunks(side)) {
                    convolve(row, taps, 1, &mut middle[..width]);
                    add_scaled(result, middle, 1.0);
                }
            }
        }
        interleave(
            &results[0],
            &results[1],
            &mut out[top * (width + PADDING)..][..width],
        );
    }
}

kernel! {
    fn interleave(slopes: &[f32], information: &[f32], out: &mut [[f32; 2]]) {
        for ((out, &slope), &information) in out.iter_mut().zip(slopes).zip(information) {
            *out = [slope, larger(information, 1e-30)];
        }
    }

    fn standardise(cells: &[[f32; 2]], out: &mut [f32]) {
        for (out, [slope, information]) in out.iter_mut().zip(cells) {
            *out = slope / information.sqrt();
        }
    }

    /// The index of the cell above and left of each position, and the fractions of a cell from it.
    fn split(
        positions: [&[f32]; 2],
        origin: [f32; 2],
        size: [i32; 2],
        corners: &mut [u32; BATCH],
        fractions: &mut [[f32; BATCH]; 2],
    ) {
        let along = |position: f32, axis: usize| {
            let low = nearest(position - origin[axis] - 0.5)
                .min(size[axis] - 2)
                .max(0);
            (
                low,
                smaller(larger(position - origin[axis] - low as f32, 0.0), 1.0),
            )
        };
        let [across, down] = fractions;
        for ((corner, (across, down)), (&x, &y)) in corners
            .iter_mut()
            .zip(across.iter_mut().zip(down))
            .zip(positions[0].iter().zip(positions[1]))
        {
            let (column, row);
            (column, *across) = along(x, 0);
            (row, *down) = along(y, 1);
            *corner = (row * (size[0] + PADDING as i32) + column) as u32;
        }
    }

    /// Interpolates the slope and the information between the four cells `around`, and forms the
    /// log-ratio.
    fn quadratic(
        around: &[[[f32; 2]; BATCH]; 4],
        fractions: &[[f32; BATCH]; 2],
        losses: [f32; 2],
        intensities: &[f32],
        out: &mut [f32],
    ) {
        for index in 0..out.len().min(intensities.len()).min(BATCH) {
            let x = fractions[0][index];
            let y = fractions[1][index];
            let intensity = intensities[index];
            let blend = |part: usize| {
                let upper =
                    around[0][index][part] + x * (around[1][index][part] - around[0][index][part]);
                let lower =
                    around[2][index][part] + x * (around[3][index][part] - around[2][index][part]);
                upper + y * (lower - upper)
            };
            let energy =
                blend(1) * (1.0 - losses[0] * x * (1.0 - x)) * (1.0 - losses[1] * y * (1.0 - y));
            out[index] = intensity * (blend(0) - 0.5 * intensity * energy);
        }
    }
}
