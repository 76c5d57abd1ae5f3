//! How much a place shows in other frames: a clutter map for each scale.

use tbd_image::quantile;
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
    bands: Vec<Cells>,
}

/// The largest sizes of one band.
#[derive(Clone, Debug)]
struct Cells {
    /// The cells to a pixel.
    per_pixel: f32,
    columns: usize,
    /// The upper half of the bits of each, which is exact to 0.4%.
    sizes: Vec<u16>,
}

impl Cells {
    fn new(band: &Band) -> Self {
        let values = &band.values;
        let columns = values.width.div_ceil(CELL);
        let mut sizes = vec![0; columns * values.height.div_ceil(CELL)];
        let mut tops = vec![0.0; CELL * columns];
        for (top, out) in (0..).step_by(CELL).zip(sizes.chunks_mut(columns)) {
            let rows = std::array::from_fn(|row| values.row_near(top + row as isize));
            largest_in_cells(rows, &mut tops, out);
        }
        Self {
            per_pixel: ((CELL * band.step) as f32).recip(),
            columns,
            sizes,
        }
    }

    fn at(&self, place: [f32; 2]) -> Option<f32> {
        let [x, y] = place
            .map(|at| usize::try_from(nearest(at * self.per_pixel + 0.5 / CELL as f32 - 0.5)).ok());
        let size = self
            .sizes
            .get(y? * self.columns + x.filter(|&x| x < self.columns)?)?;
        Some(f32::from_bits(u32::from(*size) << 16))
    }
}

impl Activity {
    pub(crate) fn new(bands: &[Band]) -> Self {
        Self {
            bands: bands.iter().map(Cells::new).collect(),
        }
    }

    /// The largest size at the scale of `detection` around a place; NaN outside the frame.
    #[inline]
    pub fn at(&self, detection: &Detection, place: [f32; 2]) -> f32 {
        let band = self.bands.get(detection.scale);
        band.and_then(|cells| cells.at(place)).unwrap_or(f32::NAN)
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

kernel! {
    fn largest_in_cells(rows: [&[f32]; CELL], tops: &mut [f32], out: &mut [u16]) {
        let columns = rows[0].iter().zip(rows[1]).zip(rows[2]);

        for (top, ((a, b), c)) in tops.iter_mut().zip(columns) {
            *top = larger(larger(a.abs(), b.abs()), c.abs());
        }
        for (out, &[a, b, c]) in out.iter_mut().zip(tops.as_chunks::<CELL>().0) {
            *out = ((larger(larger(a, b), c).to_bits() + 0x8000) >> 16) as u16;
        }
    }
}
