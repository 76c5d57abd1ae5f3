//! Order statistics of a cell's neighbours along a row or a column.

use tbd_image::{Plane, sort_eight};
use tbd_simd::vector::*;
use tbd_simd::{LANES, vector_kernel};

/// Four cells on each side: the distance of the nearest, and from each to the next.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub(super) first: isize,
    pub(super) stride: isize,
}

impl Line {
    /// The nearest cells outside a lobe of this width, which has fallen by 20 dB at about three.
    pub(super) fn beyond(lobe: f32) -> Self {
        Self {
            first: (1.0 + 3.0 * lobe).round() as isize,
            stride: (1.6 * lobe).round().max(1.0) as isize,
        }
    }
}

/// For each cell, the value of this `rank`, from 0 to 7, among its neighbours along x (axis 0) or y. A
/// neighbour that is unknown is replaced by the opposite one, or else by the lowest value.
pub(super) fn ranked_along(cells: &Plane, axis: usize, line: Line, rank: usize) -> Plane {
    let reach = (line.first + 3 * line.stride) as usize;
    let (width, height) = (cells.width, cells.height);
    // Unknown cells lie between the rows, or above and below them.
    let (stride, step) = [(width + reach, 1), (width, width)][axis];
    let mut padded = vec![f32::NAN; height * stride + 2 * reach * step + LANES];
    for (y, row) in padded[reach * step..]
        .chunks_mut(stride)
        .take(height)
        .enumerate()
    {
        row[..width].copy_from_slice(cells.row(y));
    }
    let offsets = [0, 1, 2, 3].map(|place| (line.first + place * line.stride) as usize * step);
    cells.build(|y, out| rank_pairs(&padded, reach * step + y * stride, offsets, rank, out))
}

vector_kernel! {
    /// Ranks the neighbours at these `offsets` on both sides of the cells from `first` on.
    fn rank_pairs(simd, cells: &[f32], first: usize, offsets: [usize; 4], rank: usize, out: &mut [f32]) {
        let lowest = f32x16::splat(simd, f32::MIN);
        for (middle, out) in (first..).step_by(LANES).zip(out.chunks_mut(LANES)) {
            let mut values = [lowest; 8];
            for (pair, offset) in offsets.into_iter().enumerate() {
                let before = f32x16::from_slice(simd, &cells[middle - offset..][..LANES]);
                let after = f32x16::from_slice(simd, &cells[middle + offset..][..LANES]);
                values[2 * pair] = before.is_finite().select(before, after.is_finite().select(after, lowest));
                values[2 * pair + 1] = after.is_finite().select(after, values[2 * pair]);
            }
            store_first(sort_eight(values)[rank], out);
        }
    }
}
