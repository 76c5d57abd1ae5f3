//! A frame as the check sees it.

use rfs_core::Estimate;
use tbd_model::{Frame, Patch, Sensor, Warp};

/// A cell with less information than this gives no evidence.
const LEAST_INFORMATION: f32 = 1e-12;
/// A cell with this variance has as much doubt from its background as from its noise. Speckle seldom
/// raises a cell to the second by chance.
const DOUBTED: [f32; 2] = [2.0, 8.0];

/// Within this many widths, a spot has 99.9% of its energy.
const REACH: f32 = 2.5;

/// Each cell's evidence of a signal, with mean 0 and σ = 1 on pure noise. NaN marks a cell without
/// any.
#[derive(Debug, Default)]
pub(crate) struct Scores {
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) cells: Vec<f32>,
    /// Whether each cell is much less certain than a usual one. It is empty if all are alike.
    doubted: Vec<bool>,
    pub(crate) lasting_noise: bool,
    pub(crate) warp: Warp,
}

impl Scores {
    /// Becomes the scores of `frame`. `patch` is a buffer.
    pub(crate) fn load(&mut self, sensor: &Sensor, frame: &Frame, patch: &mut Patch) {
        sensor.load(frame, patch);
        (self.height, self.width) = frame.values().dim();
        self.lasting_noise = frame.has_lasting_noise();
        self.warp = frame.warp();
        self.doubted.clear();
        let doubted = DOUBTED[usize::from(!sensor.likelihood().is_additive_gaussian())];
        if let Some(variances) = frame.variances().and_then(|variances| variances.to_slice()) {
            self.doubted
                .extend(variances.iter().map(|&variance| variance > doubted));
        }
        self.cells.resize(patch.values().len(), 0.0);
        let width = self.width.max(1);
        let mut information = vec![0.0; width];
        let rows = patch
            .values()
            .chunks(width)
            .zip(patch.variances().chunks(width));
        for (out, (values, variances)) in self.cells.chunks_mut(width).zip(rows) {
            sensor
                .likelihood()
                .linearise(values, variances, out, &mut information);
            standardise(out, &information);
        }
    }

    /// The sum of the cells under the Gaussian of a row, in units of its σ on white noise. `size` is the
    /// width of the round spot with the same area.
    pub(crate) fn matched(&self, row: &Estimate, size: f32) -> Option<f32> {
        let stretch = if row.length > row.width && row.width > 0.0 {
            (row.length / row.width).sqrt() as f32
        } else {
            1.0
        };
        let (sin, cos) = (row.angle.to_radians() as f32).sin_cos();
        let reach = f64::from(REACH * size * stretch);
        let around = |at: f64, cells: usize| {
            (at - reach).ceil() as usize..((at + reach + 1.0) as usize).min(cells)
        };
        let mut sum = 0.0;
        let mut energy = 0.0;
        for y in around(row.y, self.height) {
            for x in around(row.x, self.width) {
                let [dx, dy] = [x as f32 - row.x as f32, y as f32 - row.y as f32];
                let along = (cos * dx + sin * dy) / (size * stretch);
                let across = (cos * dy - sin * dx) * stretch / size;
                let height = tbd_simd::exp(-0.5 * (along * along + across * across));
                let cell = self.cells[y * self.width + x];
                if !cell.is_nan() {
                    sum += height * cell;
                    energy += height * height;
                }
            }
        }
        (energy > 0.0).then(|| sum / energy.sqrt())
    }

    /// Whether any cell within `reach` of a place is in doubt.
    pub(crate) fn is_doubted(&self, [x, y]: [f64; 2], reach: usize) -> bool {
        let around = |at: f64, size: usize| {
            let own = at.round() as usize;
            own.saturating_sub(reach)..own.saturating_add(reach + 1).min(size)
        };
        let mut cells = around(y, self.height)
            .flat_map(|y| around(x, self.width).map(move |x| y * self.width + x));
        cells.any(|cell| self.doubted.get(cell) == Some(&true))
    }
}

tbd_simd::kernel! {
    fn standardise(slopes: &mut [f32], information: &[f32]) {
        for (slope, &information) in slopes.iter_mut().zip(information) {
            *slope = if information > LEAST_INFORMATION {
                *slope / information.sqrt()
            } else {
                f32::NAN
            };
        }
    }
}
