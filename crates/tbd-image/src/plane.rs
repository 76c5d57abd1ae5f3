//! Images, and separable filters on them.

use std::iter::Zip;
use std::ops::RangeFrom;
use std::slice::ChunksMut;

use ndarray::{Array2, ArrayView2, ArrayViewMut2};
use rayon::prelude::*;
use tbd_simd::{kernel, vectorised};

use crate::{RowFilter, Taps};

/// Pixels per unit of parallel work.
const BAND: usize = 1 << 15;

/// Some rows of an image, each with its number.
pub type Rows<'a> = Zip<RangeFrom<usize>, ChunksMut<'a, f32>>;

/// A row-major image. NaN marks an unknown pixel.
#[derive(Clone, Debug, Default)]
pub struct Plane {
    /// The number of columns.
    pub width: usize,
    /// The number of rows.
    pub height: usize,
    /// `width` times `height` values.
    pub pixels: Vec<f32>,
}

impl Plane {
    /// An image with one value throughout.
    pub fn filled(width: usize, height: usize, value: f32) -> Self {
        Self {
            width,
            height,
            pixels: vec![value; width * height],
        }
    }

    /// An image of the same size, whose rows `fill` writes in parallel. It gets each row's number.
    pub fn build(&self, fill: impl Fn(usize, &mut [f32]) + Sync) -> Self {
        let mut plane = Self::filled(self.width, self.height, 0.0);
        plane.change_rows(&fill);
        plane
    }

    /// Calls `change` with each row and its number, in parallel.
    pub fn change_rows(&mut self, change: &(dyn Fn(usize, &mut [f32]) + Sync)) {
        self.change_bands(&|rows| rows.for_each(|(y, row)| change(y, row)));
    }

    /// Calls `change` with bands of numbered rows, in parallel. The rows of a band can share buffers.
    ///
    /// It is not generic, since rayon's loops are slow to compile for each closure anew.
    pub fn change_bands(&mut self, change: &(dyn Fn(Rows<'_>) + Sync)) {
        let width = self.width;
        let rows = BAND.div_ceil(width);
        let bands = self.pixels.par_chunks_mut(rows * width).enumerate();
        bands.for_each(|(band, pixels)| change((band * rows..).zip(pixels.chunks_mut(width))));
    }

    /// Two images of the same size, whose rows `fill` writes in parallel.
    pub fn build_pair(&self, fill: &(dyn Fn(usize, [&mut [f32]; 2]) + Sync)) -> [Self; 2] {
        let width = self.width;
        let [mut first, mut second] = [(); 2].map(|()| Self::filled(width, self.height, 0.0));
        let rows = first
            .pixels
            .par_chunks_mut(width)
            .zip(second.pixels.par_chunks_mut(width));
        let rows = rows.enumerate().with_min_len(BAND / width);
        rows.for_each(|(y, (first, second))| fill(y, [first, second]));
        [first, second]
    }

    /// The pixels of one row.
    #[inline]
    pub fn row(&self, y: usize) -> &[f32] {
        &self.pixels[y * self.width..][..self.width]
    }

    /// A copy of the middle part, with at most `side` rows and columns.
    pub fn middle(&self, side: usize) -> Self {
        let size = [self.width.min(side), self.height.min(side)];
        self.part(
            [(self.width - size[0]) / 2, (self.height - size[1]) / 2],
            size,
        )
    }

    /// A copy of so many columns and rows from a corner on, as far as the image has them.
    pub fn part(&self, corner: [usize; 2], size: [usize; 2]) -> Self {
        let left = corner[0].min(self.width);
        let top = corner[1].min(self.height);
        let width = size[0].min(self.width - left);
        let height = size[1].min(self.height - top);
        let rows: Vec<_> = (top..top + height)
            .map(|y| &self.row(y)[left..left + width])
            .collect();
        let pixels = rows.concat();
        Self {
            width,
            height,
            pixels,
        }
    }

    /// The image with `change` applied to each pixel.
    pub fn map(&self, change: impl Fn(f32) -> f32 + Sync) -> Self {
        self.build(|y, out| {
            let row = self.row(y);
            vectorised(
                #[inline(always)]
                || {
                    for (out, &pixel) in out.iter_mut().zip(row) {
                        *out = change(pixel);
                    }
                },
            );
        })
    }

    /// Replaces each pixel by a function of itself and of the same pixel of `other`.
    pub fn combine(&mut self, other: &Self, change: impl Fn(f32, f32) -> f32 + Sync) {
        /// As an argument, the row is known to be apart from all that `change` reads.
        #[inline(always)]
        fn combine_row(row: &mut [f32], other: &[f32], change: impl Fn(f32, f32) -> f32) {
            for (own, &other) in row.iter_mut().zip(other) {
                *own = change(*own, other);
            }
        }
        self.change_rows(&|y, row| {
            vectorised(
                #[inline(always)]
                || combine_row(row, other.row(y), &change),
            );
        });
    }

    /// The image with zero for its unknown pixels.
    pub fn zero_filled(&self) -> Self {
        self.build(|y, row| known_or(self.row(y), 0.0, row))
    }

    /// The row nearest to `y`.
    #[inline]
    pub fn row_near(&self, y: isize) -> &[f32] {
        self.row(y.clamp(0, self.height as isize - 1) as usize)
    }

    /// The pixel, or NaN outside the image.
    #[inline]
    pub fn at(&self, x: isize, y: isize) -> f32 {
        let inside = (x as usize) < self.width && (y as usize) < self.height;
        if inside {
            self.pixels[y as usize * self.width + x as usize]
        } else {
            f32::NAN
        }
    }

    /// The image between its pixels, by Catmull-Rom interpolation. Edge pixels are continued
    /// outwards.
    #[inline]
    pub fn cubic(&self, x: f32, y: f32) -> f32 {
        let left = (x + 1.0) as isize - 1;
        let top = (y + 1.0) as isize - 1;
        let across = catmull_rom(x - left as f32);
        let down = catmull_rom(y - top as f32);
        let mut columns = [0.0; 4];
        for (row, weight) in (top - 1..).zip(down) {
            let row = self.row_near(row);
            let inner = row
                .get((left - 1) as usize..)
                .and_then(<[f32]>::first_chunk::<4>);
            let edge = || {
                std::array::from_fn(|k| {
                    row[(left - 1 + k as isize).clamp(0, row.len() as isize - 1) as usize]
                })
            };
            columns
                .iter_mut()
                .zip(inner.copied().unwrap_or_else(edge))
                .for_each(|(sum, pixel)| *sum += weight * pixel);
        }
        (columns[0] * across[0] + columns[1] * across[1])
            + (columns[2] * across[2] + columns[3] * across[3])
    }

    /// The column and row of an index into `pixels`.
    #[inline]
    pub fn position(&self, index: usize) -> (isize, isize) {
        ((index % self.width) as isize, (index / self.width) as isize)
    }

    /// The image of a (row, column) array.
    pub fn from_array(array: Array2<f32>) -> Self {
        let (height, width) = array.dim();
        if !array.is_standard_layout() {
            return Self {
                width,
                height,
                pixels: array.iter().copied().collect(),
            };
        }
        let (mut pixels, start) = array.into_raw_vec_and_offset();
        pixels.drain(..start.unwrap_or(0));
        pixels.truncate(width * height);
        Self {
            width,
            height,
            pixels,
        }
    }

    /// The pixels, by (row, column).
    pub fn view(&self) -> ArrayView2<'_, f32> {
        ArrayView2::from_shape((self.height, self.width), &self.pixels)
            .expect("a plane has all its pixels")
    }

    /// The pixels, to change.
    pub fn view_mut(&mut self) -> ArrayViewMut2<'_, f32> {
        ArrayViewMut2::from_shape((self.height, self.width), &mut self.pixels)
            .expect("a plane has all its pixels")
    }

    /// The (row, column) array of the pixels.
    pub fn into_array(self) -> Array2<f32> {
        Array2::from_shape_vec((self.height, self.width), self.pixels).unwrap_or_default()
    }

    /// Gives the image another size. Its pixels then have any values.
    pub fn resize(&mut self, width: usize, height: usize) {
        self.width = width;
        self.height = height;
        self.pixels.resize(width * height, 0.0);
    }

    /// The pixels of one row, to change.
    #[inline]
    pub fn row_mut(&mut self, y: usize) -> &mut [f32] {
        &mut self.pixels[y * self.width..][..self.width]
    }

    /// Filters along both axes, with the edge pixels continued outwards.
    pub fn filter(&self, across: &Taps, down: &Taps) -> Self {
        self.filtered(&RowFilter::new(across.clone(), down.clone()))
    }

    /// A Gaussian blur of the image mirrored at its edges. Unlike [`Self::smoothed`], it gives the
    /// noise of an edge pixel no more weight than that of any other.
    pub fn smoothed_mirrored(&self, sigma: f32) -> Self {
        self.filtered(&RowFilter::mirrored(sigma))
    }

    fn filtered(&self, filter: &RowFilter) -> Self {
        let mut plane = Self::filled(self.width, self.height, 0.0);
        plane.change_bands(&|rows| {
            let mut filter = filter.clone();
            rows.for_each(|(y, out)| filter.write(self, y, out));
        });
        plane
    }

    /// The image after a Gaussian blur.
    pub fn smoothed(&self, sigma: f32) -> Self {
        let taps = Taps::gaussian(sigma);
        self.filter(&taps, &taps)
    }

    /// The image after [`Taps::blur`].
    pub fn blurred(&self) -> Self {
        self.filter(&Taps::blur(), &Taps::blur())
    }

    /// The image as read `offset` pixels further on along x and y, and `outside` where that is off
    /// the image.
    pub fn sampled_at(&self, offset: [f32; 2], outside: f32) -> Self {
        let mut plane = self.filter(&Taps::sample_at(offset[0]), &Taps::sample_at(offset[1]));
        let inside = |size: usize, offset: f32| {
            ((-offset - 0.3).ceil().max(0.0) as usize).min(size)
                ..((size as f32 - 0.7 - offset).ceil().max(0.0) as usize).min(size)
        };
        let columns = inside(self.width, offset[0]);
        let rows = inside(self.height, offset[1]);
        for (y, row) in plane.pixels.chunks_mut(self.width).enumerate() {
            row[..if rows.contains(&y) {
                columns.start
            } else {
                self.width
            }]
                .fill(outside);
            row[columns.end..].fill(outside);
        }
        plane
    }
}

/// The weights of the pixels at −1, 0, 1 and 2 for the place `t`.
#[inline(always)]
fn catmull_rom(t: f32) -> [f32; 4] {
    [
        t * (t * (1.0 - 0.5 * t) - 0.5),
        1.0 + t * t * (1.5 * t - 2.5),
        t * (0.5 + t * (2.0 - 1.5 * t)),
        0.5 * t * t * (t - 1.0),
    ]
}

/// Whether a value is finite, in a form that vectorises.
#[inline(always)]
pub fn known(value: f32) -> bool {
    value.abs() < f32::INFINITY
}

kernel! {
    /// Copies the known values, and writes `otherwise` for the others.
    pub fn known_or(values: &[f32], otherwise: f32, out: &mut [f32]) {
        for (out, &value) in out.iter_mut().zip(values) {
            *out = if known(value) { value } else { otherwise };
        }
    }
}
