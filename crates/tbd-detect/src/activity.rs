//! How much a place shows in other frames: a clutter map for each scale.

use tbd_image::{Plane, quantile};
use tbd_simd::{kernel, larger, nearest};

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
                let [x, y] = place.map(|at| nearest(at / side + 0.5 / CELL as f32 - 0.5));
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
        let rows = std::array::from_fn(|row| values.row_near((CELL * band + row) as isize));
        largest_in_cells(rows, out);
    })
}

kernel! {
    fn largest_in_cells(rows: [&[f32]; CELL], out: &mut [f32]) {
        let columns = rows[0].iter().zip(rows[1]).zip(rows[2]);
        let mut tops = vec![0.0; CELL * out.len()];
        for (top, ((a, b), c)) in tops.iter_mut().zip(columns) {
            *top = larger(larger(a.abs(), b.abs()), c.abs());
        }
        for (out, &[a, b, c]) in out.iter_mut().zip(tops.as_chunks::<CELL>().0) {
            *out = larger(larger(a, b), c);
        }
    }
}
