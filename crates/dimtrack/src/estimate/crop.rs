//! Choosing the part of large frames that the settings are estimated on.

use std::ops::Range;

use ndarray::{Array2, s};
use rayon::prelude::*;

/// Frames up to this many pixels are used whole. Of larger ones, a square of this side is used.
const WHOLE: usize = 110_000;
const SIDE: usize = 224;
/// The side of the bins in which changes are looked for, and of the squares in which they are counted.
const BIN: usize = 4;
const SQUARE: usize = 32;

/// The rows and columns of the part where most changes.
pub(super) fn busiest(frames: &[Array2<f32>]) -> [Range<usize>; 2] {
    let (height, width) = frames.first().map_or((0, 0), Array2::dim);
    if height * width <= WHOLE {
        return [0..height, 0..width];
    }
    let rows = height.min(SIDE.max(SIDE * SIDE / width));
    let columns = width.min(SIDE * SIDE / rows);
    let mut counts = Array2::<f32>::zeros((height.div_ceil(SQUARE), width.div_ceil(SQUARE)));
    let picks = frames.len().min(5);
    let binned: Vec<_> = (0..picks)
        .into_par_iter()
        .map(|pick| bin(&frames[(2 * pick + 1) * frames.len() / (2 * picks)]))
        .collect();
    for pair in binned.windows(2) {
        let change = &pair[1] - &pair[0];
        for ((y, x), count) in counts.indexed_iter_mut() {
            let [rows, columns] = [(y, change.nrows()), (x, change.ncols())]
                .map(|(at, size)| (at * SQUARE / BIN).min(size)..((at + 1) * SQUARE / BIN).min(size));
            *count += outliers(
                change.slice(s![rows, columns]).iter().copied().filter(|value| value.is_finite()).collect(),
            );
        }
    }
    let starts = |size: usize, span: usize| (0..=size - span).step_by(SQUARE).chain([(size - span) / 2]);
    let corners = starts(height, rows).flat_map(|top| starts(width, columns).map(move |left| (top, left)));
    // Of equals the last wins, and that is the middle.
    let activity = |&(top, left): &(usize, usize)| {
        counts
            .slice(s![
                top / SQUARE..(top + rows).div_ceil(SQUARE).min(top / SQUARE + rows.div_ceil(SQUARE)),
                left / SQUARE..left / SQUARE + columns.div_ceil(SQUARE)
            ])
            .sum()
    };
    let (top, left) = corners.max_by(|a, b| activity(a).total_cmp(&activity(b))).unwrap_or_default();
    [top..top + rows, left..left + columns]
}

fn bin(frame: &Array2<f32>) -> Array2<f32> {
    let mut sums = Array2::zeros((frame.nrows().div_ceil(BIN), frame.ncols().div_ceil(BIN)));
    for (y, row) in frame.outer_iter().enumerate() {
        let mut sums = sums.row_mut(y / BIN);
        row.iter().enumerate().for_each(|(x, value)| sums[x / BIN] += value);
    }
    sums
}

/// How strongly the most unusual value stands out, from 0 to 1. A square of unknown pixels counts against.
fn outliers(mut values: Vec<f32>) -> f32 {
    if values.len() < 8 {
        return -0.2;
    }
    values.sort_unstable_by(f32::total_cmp);
    let at = |share: f32| values[(share * (values.len() - 1) as f32) as usize];
    let sigma = (at(0.84) - at(0.16)) / 2.0;
    let extreme = (at(1.0) - at(0.5)).max(at(0.5) - at(0.0));
    if extreme > 0.0 { ((extreme / sigma - 3.0) / 2.0).clamp(0.0, 1.0) } else { -0.2 }
}
