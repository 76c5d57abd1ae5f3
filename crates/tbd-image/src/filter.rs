//! A separable filter that gives one row at a time.

use tbd_simd::{add_scaled, convolve};

use crate::{Plane, Taps};

/// A filter along both axes. Several in a row can pass over an image together, while its rows are in the
/// cache.
#[derive(Clone, Debug)]
pub struct RowFilter {
    across: Taps,
    down: Taps,
    /// Takes a place along an axis of some size to the pixel that stands for it.
    inside: fn(isize, isize) -> isize,
    padded: Vec<f32>,
}

impl RowFilter {
    /// It continues the edge pixels outwards.
    pub fn new(across: Taps, down: Taps) -> Self {
        Self {
            across,
            down,
            inside: |at, size| at.clamp(0, size - 1),
            padded: Vec::new(),
        }
    }

    /// A Gaussian blur that mirrors the image at its edges.
    pub fn mirrored(sigma: f32) -> Self {
        let inside = |at: isize, size: isize| match at {
            _ if (0..size).contains(&at) => at,
            _ if (-size..0).contains(&at) => -1 - at,
            _ if (size..2 * size).contains(&at) => 2 * size - 1 - at,
            _ => {
                let folded = at.rem_euclid(2 * size);
                folded.min(2 * size - 1 - folded)
            }
        };
        Self {
            inside,
            ..Self::new(Taps::gaussian(sigma), Taps::gaussian(sigma))
        }
    }

    /// How many rows it reads on either side of the one that it writes.
    pub fn reach(&self) -> usize {
        let last = self.down.first + self.down.weights.len() as isize - 1;
        self.down.first.unsigned_abs().max(last.unsigned_abs())
    }

    /// Writes row `y` of the filtered `image`.
    pub fn write(&mut self, image: &Plane, y: usize, out: &mut [f32]) {
        let Self {
            across,
            down,
            inside,
            padded,
        } = self;
        let width = image.width;
        let before = (-across.first).max(0) as usize;
        let after = (across.first + across.weights.len() as isize).max(0) as usize;
        padded.resize(before + width + after, 0.0);
        let own = &mut padded[before..][..width];
        let top = y as isize + down.first;
        if top >= 0 && top as usize + down.weights.len() <= image.height {
            convolve(
                &image.pixels[top as usize * width..],
                &down.weights,
                width,
                own,
            );
        } else {
            own.fill(0.0);
            for (row, &weight) in (top..).zip(&down.weights) {
                let row = inside(row, image.height as isize);
                add_scaled(own, image.row(row as usize), weight);
            }
        }
        for at in (0..before).chain(before + width..padded.len()) {
            let column = inside(at as isize - before as isize, width as isize);
            padded[at] = padded[before + column as usize];
        }
        let first = (before as isize + across.first) as usize;
        convolve(&padded[first..], &across.weights, 1, out);
    }
}
