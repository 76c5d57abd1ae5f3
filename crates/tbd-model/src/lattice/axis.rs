//! Where the nodes of a lattice lie.

use std::ops::Range;

use tbd_simd::{nearest, range};

/// With this many nodes to a width, cubic interpolation is good to a thousandth of the sums' peaks.
const NODES_PER_WIDTH: f32 = 2.5;
/// And with this many, to a few hundredths.
const FEWEST_PER_WIDTH: f32 = 0.9;
/// The nodes that the cubics need beyond the places.
const MARGIN: f32 = 4.0;

/// The nodes along one axis.
#[derive(Clone, Copy, Debug)]
pub(super) struct Axis {
    pub(super) per_cell: i32,
    /// The place of the first node, in steps between nodes from the centre of the window's first
    /// cell.
    pub(super) first: i32,
    pub(super) nodes: usize,
    pub(super) cells: usize,
    /// The place of the first node, in cells.
    pub(super) origin: f32,
}

impl Axis {
    /// Nodes around all `places`, for a spot whose sharpest term has this factor. They are thinned out to
    /// `most`, as far as the spot allows.
    pub(super) fn new(places: &[f32], factor: f32, window: Range<usize>, most: usize) -> Self {
        let [fewest, enough] = [FEWEST_PER_WIDTH, NODES_PER_WIDTH]
            .map(|nodes| (nodes * (-2.0 * factor).sqrt()).ceil());
        let (low, high) = range(places);
        let fitting = ((most as f32 - MARGIN) / (high - low)).floor();
        let per_cell = fitting.max(fewest).min(enough);
        let step = |place: f32| nearest((place - window.start as f32) * per_cell - 0.5);
        let first = step(low) - 1;
        Self {
            per_cell: per_cell as i32,
            first,
            nodes: (step(high) + 3 - first).max(4) as usize,
            cells: window.len(),
            origin: window.start as f32 + first as f32 / per_cell,
        }
    }

    /// The cells within `reach` steps of `count` nodes from `node` on, each with the steps from it to
    /// that node.
    #[inline(always)]
    pub(super) fn near(
        &self,
        node: usize,
        count: usize,
        reach: i32,
    ) -> impl Iterator<Item = (usize, i32)> + Clone {
        let first = self.first + node as i32;
        let per_cell = self.per_cell;
        let start = (first - reach + per_cell - 1).div_euclid(per_cell).max(0);
        let end = (first + count as i32 - 1 + reach).div_euclid(per_cell) + 1;
        (start..end.min(self.cells as i32))
            .map(move |cell| (cell as usize, first - cell * per_cell))
    }
}
