//! A frame as the check sees it.

use tbd_model::{Frame, Patch, Sensor, Warp};

/// A cell with less information than this gives no evidence.
const LEAST_INFORMATION: f32 = 1e-12;
/// A cell with this variance has as much doubt from its background as from its noise. Speckle seldom
/// raises a cell to the second by chance.
const DOUBTED: [f32; 2] = [2.0, 8.0];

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
