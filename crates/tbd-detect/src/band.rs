//! One scale of a frame: a difference of two Gaussian blurs, and its scatter from place to place.

use tbd_image::{Plane, known, quantile, scatter};
use tbd_simd::vector::*;
use tbd_simd::{LANES, kernel, vector_kernel};

/// The side of the cells in which the band's size is averaged, in samples.
const CELL: usize = 4;
/// The cells on each side of a place that its scatter is taken from. An object and the ring that
/// the band gives it then cover about a fifth of them.
const REACH: usize = 3;
const SIDE: usize = 2 * REACH + 1;
/// The rank among those cells. Above the median, a place on the edge of clutter counts as cluttered.
const RANK: f32 = 0.6;
/// The σ of a normal law over its mean absolute value.
const SIGMA_PER_MEAN: f32 = 1.253;
/// The share of the frame that is taken to show its noise alone.
const QUIET: f32 = 0.3;

#[derive(Clone, Debug, Default)]
pub(crate) struct Band {
    /// The narrower blur in pixels. The other is twice as wide.
    pub(crate) scale: f32,
    /// The pixels from one sample to the next.
    pub(crate) step: usize,
    /// Its inverse, which is exact for a power of two.
    pub(crate) per_pixel: f32,
    pub(crate) values: Plane,
    /// The frame after the narrower blur.
    pub(crate) smooth: Plane,
    /// The σ of the values in each cell.
    cells: Plane,
    /// The summed sizes of each column of the row of cells that is being written.
    sizes: Vec<f32>,
    /// The scatter of the quiet parts of the frame.
    pub(crate) quiet: f32,
}

impl Band {
    /// Makes room for so many columns and rows of samples.
    pub(crate) fn resize(&mut self, scale: f32, step: usize, [width, height]: [usize; 2]) {
        self.scale = scale;
        self.step = step;
        self.per_pixel = (step as f32).recip();
        self.values.resize(width, height);
        self.smooth.resize(width, height);
        self.cells
            .resize(width.div_ceil(CELL), height.div_ceil(CELL));
        self.sizes.resize(width, 0.0);
    }

    /// Turns row `y` of the values from the wider blur into the difference. Rows must come in order.
    pub(crate) fn finish_row(&mut self, y: usize) {
        if y.is_multiple_of(CELL) {
            self.sizes.fill(0.0);
        }
        subtract_from(self.smooth.row(y), self.values.row_mut(y), &mut self.sizes);
        let rows = y % CELL + 1;
        if rows == CELL || y + 1 == self.values.height {
            sigmas(&self.sizes, rows, self.cells.row_mut(y / CELL));
        }
    }

    /// Measures the quiet scatter. `frame` tells which pixels are known, if some are not. `rounding` is the
    /// least σ of a pixel.
    pub(crate) fn finish(&mut self, frame: Option<&Plane>, rounding: f32) {
        let middle =
            |cell: usize, size: usize| ((2 * cell + 1) * CELL * self.step / 2).min(size - 1);
        if let Some(frame) = frame {
            for y in 0..self.cells.height {
                let pixels = frame.row(middle(y, frame.height));
                for (x, cell) in self.cells.row_mut(y).iter_mut().enumerate() {
                    if !known(pixels[middle(x, frame.width)]) {
                        *cell = f32::NAN;
                    }
                }
            }
        }
        let some = scatter(self.cells.pixels.len(), 600).map(|index| self.cells.pixels[index]);
        self.quiet = quantile(&mut some.collect(), QUIET).max(rounding * noise_gain(self.scale));
    }

    /// The cells around a sample, row by row, with NaN to spare. Near an edge they move inwards, and so
    /// stay as many.
    #[inline]
    pub(crate) fn cells_around(&self, [x, y]: [usize; 2]) -> Around {
        let span = |at: usize, size: usize| {
            let first = (at / CELL)
                .saturating_sub(REACH)
                .min(size.saturating_sub(SIDE));
            first..(first + SIDE).min(size)
        };
        let columns = span(x, self.cells.width);
        let mut cells = [[f32::NAN; SIDE + 1]; SIDE + 1];
        for (out, row) in cells.iter_mut().zip(span(y, self.cells.height)) {
            let own = &self.cells.row(row)[columns.clone()];
            match own.first_chunk::<SIDE>() {
                Some(whole) => out[..SIDE].copy_from_slice(whole),
                None => out[..own.len()].copy_from_slice(own),
            }
        }
        Around(cells)
    }

    /// Whether a place in pixels is on the frame.
    #[inline]
    pub(crate) fn contains(&self, place: [f32; 2]) -> bool {
        let sizes = [self.values.width, self.values.height];
        (0..2).all(|axis| (-0.5..(sizes[axis] * self.step) as i32 as f32).contains(&place[axis]))
    }

    /// The value at a place in pixels.
    #[inline]
    pub(crate) fn value_at(&self, [x, y]: [f32; 2]) -> f32 {
        self.values.bilinear(x * self.per_pixel, y * self.per_pixel)
    }

    /// The blurred frame at a place in pixels.
    #[inline]
    pub(crate) fn smooth_at(&self, [x, y]: [f32; 2]) -> f32 {
        self.smooth.bilinear(x * self.per_pixel, y * self.per_pixel)
    }

    /// The blurred frame at some `offsets` in pixels from a place, along a direction and across it.
    pub(crate) fn smooth_around(
        &self,
        place: [f32; 2],
        angle: f32,
        offsets: &[[f32; LANES]; 2],
    ) -> [f32; LANES] {
        let (sin, cos) = angle.sin_cos();
        let [place, direction] = [place, [cos, sin]].map(|own| own.map(|own| own * self.per_pixel));
        read_turned(&self.smooth, place, direction, offsets)
    }
}

/// The σ of a band on white noise of unit σ: the root of ∫ (G(s) − G(2s))² = 9 / (80 π s²).
pub(crate) fn noise_gain(scale: f32) -> f32 {
    (9.0 / (80.0 * std::f32::consts::PI)).sqrt() / scale
}

/// The σ of a band in the cells around a sample.
pub(crate) struct Around([[f32; SIDE + 1]; SIDE + 1]);

impl Around {
    /// Whether the scatter is about `limit` or less. It is far cheaper than the scatter.
    pub(crate) fn is_calmer_than(&self, limit: f32) -> bool {
        let [calm, all] = counts_up_to(&self.0, limit);
        calm as f32 >= RANK * all as f32
    }

    pub(crate) fn scatter(&self) -> f32 {
        // Without the spare ones, there is seldom any to sort out.
        let mut cells = Vec::with_capacity(SIDE * SIDE);
        self.0[..SIDE]
            .iter()
            .for_each(|row| cells.extend_from_slice(&row[..SIDE]));
        quantile(&mut cells, RANK)
    }
}

vector_kernel! {
    fn read_turned(simd, image: &Plane, place: [f32; 2], direction: [f32; 2], offsets: &[[f32; LANES]; 2]) -> [f32; LANES] {
        let along = f32x16::from_slice(simd, &offsets[0]);
        let across = f32x16::from_slice(simd, &offsets[1]);
        let x = along * direction[0] - across * direction[1] + place[0];
        let y = along * direction[1] + across * direction[0] + place[1];
        image.bilinears(x, y).into()
    }

    /// How many of the cells are at most `limit`, and how many are known.
    fn counts_up_to(simd, cells: &[[f32; SIDE + 1]; SIDE + 1], limit: f32) -> [u32; 2] {
        let mut counts = [0; 2];
        for row in cells {
            let row = f32x8::from_slice(simd, row);
            counts[0] += row.simd_le(limit).to_bitmask().count_ones();
            counts[1] += row.simd_le(f32::MAX).to_bitmask().count_ones();
        }
        counts
    }
}

kernel! {
    /// Replaces `values` by what they leave of `narrow`, and adds the size of that to `sizes`.
    fn subtract_from(narrow: &[f32], values: &mut [f32], sizes: &mut [f32]) {
        for ((value, narrow), size) in values.iter_mut().zip(narrow).zip(sizes) {
            *value = narrow - *value;
            *size += value.abs();
        }
    }

    /// The σ of each cell, from the `sizes` of its columns summed over so many `rows`.
    fn sigmas(sizes: &[f32], rows: usize, cells: &mut [f32]) {
        let sigma = |sum: f32, columns: usize| SIGMA_PER_MEAN * sum / (columns * rows) as f32;
        let (whole, rest) = sizes.as_chunks::<CELL>();
        for (cell, [a, b, c, d]) in cells.iter_mut().zip(whole) {
            *cell = sigma(a + b + c + d, CELL);
        }
        cells[whole.len()..].fill(sigma(rest.iter().sum(), rest.len()));
    }
}
