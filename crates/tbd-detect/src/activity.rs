//! How much a place shows in other frames: a clutter map for each scale.

use tbd_image::{Plane, quantile};

use crate::Detection;
use crate::band::Band;

/// The side of a cell in samples, which is about the core of a spot at the band's scale.
const CELL: usize = 3;
/// The usual largest size in a cell of noise, in units of its σ.
const USUAL: f32 = 1.6;

/// The largest size of each band of one frame, cell by cell.
#[derive(Clone, Debug)]
pub struct Activity {
    /// For each band, the side of a cell in pixels and the cells.
    bands: Vec<(f32, Plane)>,
}

impl Activity {
    pub(crate) fn new(bands: &[Band]) -> Self {
        let of_band = |band: &Band| ((CELL * band.step) as f32, largest(&band.values));
        Self {
            bands: bands.iter().map(of_band).collect(),
        }
    }

    /// The largest size at the scale of `detection` around a place; NaN outside the frame.
    pub fn at(&self, detection: &Detection, place: [f32; 2]) -> f32 {
        self.bands
            .get(detection.scale)
            .map_or(f32::NAN, |(side, cells)| {
                let [x, y] = place.map(|at| ((at + side / (2 * CELL) as f32) / side).floor());
                cells.at(x as isize, y as isize)
            })
    }
}

impl Detection {
    /// Lowers the score to what it is against `sizes`: the [`Activity`] of its place in other frames.
    /// An object may have been there in up to half of them.
    pub fn judge_against(&mut self, mut sizes: Vec<f32>) {
        let score = self.value.abs() * USUAL / quantile(&mut sizes, 0.5);
        self.score = self.score.min(score);
    }
}

fn largest(values: &Plane) -> Plane {
    let across = values.width.div_ceil(CELL);
    let cells = Plane::filled(across, values.height.div_ceil(CELL), 0.0);
    cells.build(|band, out| {
        let mut tops = vec![0.0; values.width];
        for row in CELL * band..(CELL * (band + 1)).min(values.height) {
            for (top, value) in tops.iter_mut().zip(values.row(row)) {
                *top = tbd_simd::larger(value.abs(), *top);
            }
        }
        for (out, tops) in out.iter_mut().zip(tops.chunks(CELL)) {
            *out = tops
                .iter()
                .fold(0.0, |most, &top| tbd_simd::larger(top, most));
        }
    })
}
