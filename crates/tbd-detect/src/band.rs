//! One scale of a frame: a difference of two Gaussian blurs, and its scatter from place to place.

use tbd_image::{Plane, known, quantile, scatter};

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

#[derive(Clone, Debug)]
pub(crate) struct Band {
    /// The narrower blur in pixels. The other is twice as wide.
    pub(crate) scale: f32,
    /// The pixels from one sample to the next.
    pub(crate) step: usize,
    /// Its inverse, which is exact for a power of two.
    per_pixel: f32,
    pub(crate) values: Plane,
    /// The frame after the narrower blur.
    pub(crate) smooth: Plane,
    /// The σ of the values in each cell.
    cells: Plane,
    /// The scatter of the quiet parts of the frame.
    pub(crate) quiet: f32,
}

impl Band {
    /// `frame` tells which pixels are known, if some are not. `rounding` is the least σ of a pixel.
    pub(crate) fn new(
        scale: f32,
        step: usize,
        smooth: Plane,
        wide: &Plane,
        frame: Option<&Plane>,
        rounding: f32,
    ) -> Self {
        let (values, mut cells) = difference(&smooth, wide);
        if let Some(frame) = frame {
            for index in 0..cells.pixels.len() {
                let (x, y) = cells.position(index);
                let middle = |cell: isize, size: usize| {
                    (((2 * cell + 1) as usize * CELL * step) / 2).min(size - 1) as isize
                };
                if !known(frame.at(middle(x, frame.width), middle(y, frame.height))) {
                    cells.pixels[index] = f32::NAN;
                }
            }
        }
        let some = scatter(cells.pixels.len(), 600).map(|index| cells.pixels[index]);
        let quiet = quantile(&mut some.collect(), QUIET);
        Self {
            scale,
            step,
            values,
            smooth,
            per_pixel: (step as f32).recip(),
            cells,
            quiet: quiet.max(rounding * noise_gain(scale)),
        }
    }

    /// The rows of the cells around a sample. Near an edge they move inwards, and so stay as many.
    fn cells_around(&self, [x, y]: [usize; 2]) -> impl Iterator<Item = &[f32]> {
        let span = |at: usize, size: usize| {
            let first = (at / CELL)
                .saturating_sub(REACH)
                .min(size.saturating_sub(SIDE));
            first..(first + SIDE).min(size)
        };
        let columns = span(x, self.cells.width);
        span(y, self.cells.height).map(move |row| &self.cells.row(row)[columns.clone()])
    }

    /// Whether the scatter around a sample is about `limit` or less. It is far cheaper than the scatter.
    pub(crate) fn is_calmer_than(&self, at: [usize; 2], limit: f32) -> bool {
        let mut counts = [0, 0];
        for &cell in self.cells_around(at).flatten() {
            counts[0] += u32::from(cell <= limit);
            counts[1] += u32::from(known(cell));
        }
        counts[0] as f32 >= RANK * counts[1] as f32
    }

    /// The scatter around a sample.
    pub(crate) fn scatter_around(&self, at: [usize; 2]) -> f32 {
        let mut around = Vec::with_capacity(SIDE * SIDE);
        self.cells_around(at)
            .for_each(|row| around.extend_from_slice(row));
        quantile(&mut around, RANK).max(self.quiet)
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
}

/// The σ of a band on white noise of unit σ: the root of ∫ (G(s) − G(2s))² = 9 / (80 π s²).
pub(crate) fn noise_gain(scale: f32) -> f32 {
    (9.0 / (80.0 * std::f32::consts::PI)).sqrt() / scale
}

/// `narrow` less `wide`, and the σ of that in each cell, in one pass over both.
fn difference(narrow: &Plane, wide: &Plane) -> (Plane, Plane) {
    let (width, height) = (narrow.width, narrow.height);
    let mut pixels = Vec::with_capacity(width * height);
    let mut cells = Plane::filled(width.div_ceil(CELL), height.div_ceil(CELL), 0.0);
    let mut sums = vec![0.0; width];
    for (band, out) in cells.pixels.chunks_mut(cells.width).enumerate() {
        let rows = CELL * band..(CELL * (band + 1)).min(height);
        sums.fill(0.0);
        for row in rows.clone() {
            let pairs = narrow.row(row).iter().zip(wide.row(row));
            pixels.extend(pairs.map(|(narrow, wide)| narrow - wide));
            add_sizes(&mut sums, &pixels[row * width..]);
        }
        let sigma = |sums: &[f32]| {
            SIGMA_PER_MEAN * sums.iter().sum::<f32>() / (sums.len() * rows.len()) as f32
        };
        let (whole, rest) = sums.as_chunks::<CELL>();
        for (out, sums) in out.iter_mut().zip(whole) {
            *out = sigma(sums);
        }
        out[whole.len()..].fill(sigma(rest));
    }
    let values = Plane {
        width,
        height,
        pixels,
    };
    (values, cells)
}

tbd_simd::kernel! {
    fn add_sizes(sums: &mut [f32], values: &[f32]) {
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum += value.abs();
        }
    }
}
