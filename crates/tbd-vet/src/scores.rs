//! A frame as the check sees it.

use tbd_model::{Frame, Patch, Sensor, Warp};

/// A cell with less information than this gives no evidence.
const LEAST_INFORMATION: f32 = 1e-12;

/// Each cell's evidence of a signal, with mean 0 and σ = 1 on pure noise. NaN marks a cell without any.
#[derive(Debug, Default)]
pub(crate) struct Scores {
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) cells: Vec<f32>,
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
        self.cells.resize(patch.values().len(), 0.0);
        let width = self.width.max(1);
        let mut information = vec![0.0; width];
        let rows = patch.values().chunks(width).zip(patch.variances().chunks(width));
        for (out, (values, variances)) in self.cells.chunks_mut(width).zip(rows) {
            sensor.likelihood().linearise(values, variances, out, &mut information);
            standardise(out, &information);
        }
    }
}

tbd_simd::kernel! {
    fn standardise(slopes: &mut [f32], information: &[f32]) {
        for (slope, &information) in slopes.iter_mut().zip(information) {
            *slope = if information > LEAST_INFORMATION { *slope / information.sqrt() } else { f32::NAN };
        }
    }
}
