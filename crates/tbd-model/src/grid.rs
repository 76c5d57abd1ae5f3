//! The cells of a frame, and rectangles of them.

use std::ops::Range;

use rfs_core::{Error, States};
use tbd_simd::{kernel, nearest};

/// The cells of a frame. Cell centres are integers: `x` is the column and `y` the row, so the grid
/// covers [−0.5, width − 0.5) × [−0.5, height − 0.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    width: usize,
    height: usize,
}

impl Grid {
    /// A grid with 1 to 65,536 cells a side, and at most 2²⁸ in all.
    pub fn new(width: usize, height: usize) -> Result<Self, Error> {
        Error::check_count("the frame's width", width, 1..=1 << 16)?;
        Error::check_count("the frame's height", height, 1..=1 << 16)?;
        Error::check_count(
            "the frame's number of cells",
            width.saturating_mul(height),
            1..=1 << 28,
        )?;
        Ok(Self { width, height })
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.height
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.width * self.height
    }

    /// All the cells.
    pub fn region(&self) -> Region {
        Region {
            left: 0,
            top: 0,
            right: self.width,
            bottom: self.height,
        }
    }

    /// The row-major index of the cell that holds a position, if it is on the grid.
    pub fn cell(&self, x: f64, y: f64) -> Option<usize> {
        let index = |at: f64, size: usize| {
            (at >= -0.5 && at < size as f64 - 0.5).then_some((at + 0.5) as usize)
        };
        Some(index(y, self.height)? * self.width + index(x, self.width)?)
    }
}

kernel! {
    fn nearest_cells(x: &[f32], y: &[f32], region: Region, out: &mut [u32]) {
        let [left, top, width, height] = [
            region.left,
            region.top,
            region.columns().len(),
            region.rows().len(),
        ]
        .map(|size| size.min(1 << 16) as i32);
        for ((out, &x), &y) in out.iter_mut().zip(x).zip(y) {
            let column = (nearest(x) - left).min(width - 1).max(0);
            let row = (nearest(y) - top).min(height - 1).max(0);
            *out = row.wrapping_mul(width).wrapping_add(column) as u32;
        }
    }
}

/// A rectangle of cells, which may be empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Region {
    left: usize,
    top: usize,
    right: usize,
    bottom: usize,
}

impl Region {
    /// The cells in these columns and rows.
    pub fn new(columns: Range<usize>, rows: Range<usize>) -> Self {
        let right = columns.end.max(columns.start);
        let bottom = rows.end.max(rows.start);
        Self {
            left: columns.start,
            top: rows.start,
            right,
            bottom,
        }
    }

    /// The cells that hold the positions from `x[0]` to `x[1]` and from `y[0]` to `y[1]`, with a
    /// margin of `margin[0]` columns and `margin[1]` rows.
    pub fn around(x: [f32; 2], y: [f32; 2], margin: [usize; 2]) -> Self {
        let span = |[low, high]: [f32; 2], margin: usize| {
            let margin = margin.min(1 << 20) as i32;
            (nearest(low) - margin).max(0) as usize..(nearest(high) + margin + 1).max(0) as usize
        };
        Self::new(span(x, margin[0]), span(y, margin[1]))
    }

    /// The columns.
    pub fn columns(&self) -> Range<usize> {
        self.left..self.right
    }

    /// The rows.
    pub fn rows(&self) -> Range<usize> {
        self.top..self.bottom
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.columns().len().saturating_mul(self.rows().len())
    }

    /// The cells that lie in both regions.
    pub fn intersect(&self, other: &Self) -> Self {
        Self::new(
            self.left.max(other.left)..self.right.min(other.right),
            self.top.max(other.top)..self.bottom.min(other.bottom),
        )
    }

    /// Writes for each state the row-major index, within the region, of the nearest cell.
    pub fn nearest_cells(&self, states: States<'_>, out: &mut Vec<u32>) {
        out.resize(states.x.len(), 0);
        nearest_cells(states.x, states.y, *self, out);
    }

    /// For each row of `part`, which must lie inside, its place in a row-major array over this
    /// region.
    pub(crate) fn spans(&self, part: Self) -> impl Iterator<Item = Range<usize>> + use<> {
        let whole = *self;
        let rows = if part.cells() == 0 { 0..0 } else { part.rows() };
        rows.map(move |row| {
            let start = (row - whole.top) * whole.columns().len() + part.left - whole.left;
            start..start + part.columns().len()
        })
    }
}
