//! Stacks in 16 bits, and the sums of shifted ones.

use tbd_simd::{convolve, kernel, larger, nearest, smaller};

use crate::exposure::{Exposure, REACH};

/// The steps in one σ of a frame's score. Rounding then adds next to no noise, and 4,096 frames fit
/// 30 σ.
pub(crate) const UNIT: f32 = 16.0;
/// A frame adds no more than this many σ, so that one flash makes no path.
pub(crate) const CLIP: f32 = 3.5;

/// The scores of some frames, added up along parallel paths.
#[derive(Clone, Debug)]
pub(crate) struct Layer {
    pub(crate) width: usize,
    pub(crate) cells: Vec<i16>,
    pub(crate) stamp: Stamp,
}

/// Cell (x, y) of a layer belongs to the path that is at (x, y) + `origin` in the scene at `time`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stamp {
    pub(crate) origin: [f64; 2],
    pub(crate) time: f64,
    pub(crate) frames: usize,
}

impl Layer {
    /// One frame under the matched filter of a spot of this width, in the σ that a usual cell
    /// gives. Cells with more noise count for less.
    pub(crate) fn new(exposure: &Exposure, width: f64, usual_information: f32) -> Self {
        let reach = (REACH * width) as usize;
        let bell =
            |index: usize| (-0.5 * ((index as f64 - reach as f64) / width).powi(2)).exp() as f32;
        let taps: Vec<f32> = (0..=2 * reach).map(bell).collect();
        let stride = exposure.width + 2 * reach;
        let mut plane = vec![0.0; stride * (exposure.height + 2 * reach + 1)];
        for (y, row) in exposure.slopes.chunks(exposure.width).enumerate() {
            plane[(y + reach) * stride + reach..][..row.len()].copy_from_slice(row);
        }
        let mut middle = vec![0.0; stride * (exposure.height + 1)];
        convolve(&plane, &taps, stride, &mut middle);
        convolve(&middle, &taps, 1, &mut plane);
        let sigma = tbd_simd::dot(&taps, &taps) * usual_information.sqrt();
        let mut cells = vec![0; exposure.slopes.len()];
        for (out, row) in cells.chunks_mut(exposure.width).zip(plane.chunks(stride)) {
            quantise(row, sigma.recip(), out);
        }

        let centre = exposure.centre();
        let seen = exposure.view.inverse().apply(exposure.centre());
        let origin = [0, 1].map(|axis| seen[axis] - centre[axis]);
        if exposure.view.as_shift().is_none() {
            cells = straightened(&cells, exposure, origin);
        }
        Self {
            width: exposure.width,
            cells,
            stamp: Stamp {
                origin,
                time: exposure.time,
                frames: 1,
            },
        }
    }

    pub(crate) fn height(&self) -> usize {
        self.cells.len() / self.width
    }
}

/// The cells of a frame that is turned or zoomed, as they lie in the scene from `origin` on.
fn straightened(cells: &[i16], exposure: &Exposure, origin: [f64; 2]) -> Vec<i16> {
    let nearest_cell = |cell: usize| {
        let x = (cell % exposure.width) as f64;
        let y = (cell / exposure.width) as f64;
        let place = exposure.view.apply([x + origin[0], y + origin[1]]);
        let [x, y] = place.map(|at| (at + 0.5) as usize);
        if exposure.contains(place) {
            cells[y * exposure.width + x]
        } else {
            0
        }
    };
    (0..cells.len()).map(nearest_cell).collect()
}

/// Layers with the whole-cell shifts that line them up for one velocity.
pub(crate) struct Sum<'a> {
    layers: &'a [Layer],
    shifts: Vec<[isize; 2]>,
    pub(crate) stamp: Stamp,
}

impl<'a> Sum<'a> {
    /// There must be a layer.
    pub(crate) fn new(layers: &'a [Layer], velocity: [f64; 2]) -> Self {
        let frames: usize = layers.iter().map(|layer| layer.stamp.frames).sum();
        let mean = |value: &dyn Fn(usize) -> f64| {
            let weighted = layers
                .iter()
                .enumerate()
                .map(|(index, layer)| layer.stamp.frames as f64 * value(index));
            weighted.sum::<f64>() / frames as f64
        };
        let time = mean(&|index| layers[index].stamp.time);
        // Where the path through each layer's first cell is at the mean time.
        let start = |index: usize, axis: usize| {
            let Stamp {
                origin, time: own, ..
            } = layers[index].stamp;
            origin[axis] + velocity[axis] * (time - own)
        };
        // Rounding is against the first layer, which then has no error of its own.
        let anchor = [0, 1].map(|axis| {
            start(0, axis) + (mean(&|index| start(index, axis)) - start(0, axis)).round()
        });
        let shift =
            |index: usize| [0, 1].map(|axis| (anchor[axis] - start(index, axis)).round() as isize);
        let shifts: Vec<_> = (0..layers.len()).map(shift).collect();
        let origin =
            [0, 1].map(|axis| mean(&|index| start(index, axis) + shifts[index][axis] as f64));
        Self {
            layers,
            shifts,
            stamp: Stamp {
                origin,
                time,
                frames,
            },
        }
    }

    pub(crate) fn layer(&self) -> Layer {
        let width = self.layers[0].width;
        let mut cells = vec![0; self.layers[0].cells.len()];
        add_rows(self, &mut cells);
        Layer {
            width,
            cells,
            stamp: self.stamp,
        }
    }

    /// Calls `hit` with each row, and its number, that has a cell of at least `floor` in size.
    pub(crate) fn scan(&self, floor: i16, mut hit: impl FnMut(usize, &[i16])) {
        scan_rows(self, floor, &mut vec![0; self.layers[0].width], &mut hit);
    }

    #[inline(always)]
    fn add_row(&self, y: usize, out: &mut [i16]) {
        let width = out.len();
        for (layer, &[across, down]) in self.layers.iter().zip(&self.shifts) {
            let start = y
                .checked_add_signed(down)
                .and_then(|y| y.checked_mul(width));
            let Some(row) = start.and_then(|start| layer.cells.get(start..)?.get(..width)) else {
                continue;
            };
            let skip = across.unsigned_abs().min(width);
            let (out, row) = if across < 0 {
                (&mut out[skip..], row)
            } else {
                (&mut out[..], &row[skip..])
            };
            for (sum, &cell) in out.iter_mut().zip(row) {
                *sum = sum.saturating_add(cell);
            }
        }
    }
}

kernel! {
    fn quantise(slopes: &[f32], scale: f32, out: &mut [i16]) {
        for (out, slope) in out.iter_mut().zip(slopes) {
            *out = nearest(UNIT * smaller(larger(slope * scale, -CLIP), CLIP)) as i16;
        }
    }

    fn add_rows(sum: &Sum<'_>, cells: &mut [i16]) {
        for (y, row) in cells.chunks_mut(sum.layers[0].width).enumerate() {
            sum.add_row(y, row);
        }
    }

    fn scan_rows(sum: &Sum<'_>, floor: i16, row: &mut [i16], hit: &mut dyn FnMut(usize, &[i16])) {
        for y in 0..sum.layers[0].height() {
            row.fill(0);
            sum.add_row(y, row);
            if row
                .iter()
                .fold(0, |largest, cell| cell.unsigned_abs().max(largest))
                >= floor.unsigned_abs()
            {
                hit(y, row);
            }
        }
    }
}
