//! Choosing the part of large frames that the settings are estimated on.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, s};

use crate::detect::Cleaned;

/// Frames up to this many pixels are used whole. Of larger ones, a square of this side is used.
const WHOLE: usize = 110_000;
const SIDE: usize = 224;
/// The side of the bins in which changes are looked for, and of the squares in which they are
/// counted.
const BIN: usize = 4;
const SQUARE: usize = 32;

/// Rows and columns.
type Crop = [Range<usize>; 2];

/// The first frames, with the pixels of their busiest part alone.
pub(crate) struct Excerpt {
    /// Their objects and warps are still those of the whole.
    pub(super) frames: Vec<Cleaned>,
    pub(super) crop: Crop,
}

impl Excerpt {
    /// Takes the pixels and the [outline](Cleaned::outline) of each frame.
    pub(crate) fn new<'a>(frames: impl Iterator<Item = (ArrayView2<'a, f32>, Cleaned)>) -> Self {
        let (views, mut frames): (Vec<_>, Vec<_>) = frames.unzip();
        let [rows, columns] = busiest(&views);
        for (frame, view) in frames.iter_mut().zip(views) {
            frame.values = view.slice(s![rows.clone(), columns.clone()]).to_owned();
        }
        Self {
            frames,
            crop: [rows, columns],
        }
    }
}

/// How much stands out of the changes between a few frames, square by square.
#[derive(Debug, Default)]
pub(crate) struct Activity {
    latest: Option<Array2<f32>>,
    counts: Array2<f32>,
}

impl Activity {
    /// The frames that are enough to tell.
    pub(crate) const FRAMES: usize = 5;

    /// Takes in a frame. One of another size than the last starts the count anew.
    pub(crate) fn add(&mut self, frame: ArrayView2<'_, f32>) {
        let binned = bin(frame);
        if let Some(latest) = self
            .latest
            .as_ref()
            .filter(|latest| latest.dim() == binned.dim())
        {
            let change = &binned - latest;
            for ((y, x), count) in self.counts.indexed_iter_mut() {
                let span = |at: usize, size: usize| {
                    (at * SQUARE / BIN).min(size)..((at + 1) * SQUARE / BIN).min(size)
                };
                let square = change.slice(s![span(y, change.nrows()), span(x, change.ncols())]);
                *count += outliers(
                    square
                        .iter()
                        .copied()
                        .filter(|value| value.is_finite())
                        .collect(),
                );
            }
        } else {
            self.counts = Array2::zeros((
                frame.nrows().div_ceil(SQUARE),
                frame.ncols().div_ceil(SQUARE),
            ));
        }
        self.latest = Some(binned);
    }

    pub(crate) fn total(&self) -> f32 {
        self.counts.sum()
    }
}

/// The rows and columns of the part where most changes.
fn busiest(frames: &[ArrayView2<'_, f32>]) -> Crop {
    let (height, width) = frames.first().map_or((0, 0), ArrayView2::dim);
    if height * width <= WHOLE {
        return [0..height, 0..width];
    }
    let rows = height.min(SIDE.max(SIDE * SIDE / width));
    let columns = width.min(SIDE * SIDE / rows);
    let mut activity = Activity::default();
    let picks = frames.len().min(Activity::FRAMES);
    for pick in 0..picks {
        activity.add(frames[(2 * pick + 1) * frames.len() / (2 * picks)].view());
    }
    let counts = activity.counts;
    let starts =
        |size: usize, span: usize| (0..=size - span).step_by(SQUARE).chain([(size - span) / 2]);
    let corners =
        starts(height, rows).flat_map(|top| starts(width, columns).map(move |left| (top, left)));
    // Of equals the last wins, and that is the middle.
    let activity = |&(top, left): &(usize, usize)| {
        counts
            .slice(s![
                top / SQUARE
                    ..(top + rows)
                        .div_ceil(SQUARE)
                        .min(top / SQUARE + rows.div_ceil(SQUARE)),
                left / SQUARE..left / SQUARE + columns.div_ceil(SQUARE)
            ])
            .sum()
    };
    let (top, left) = corners
        .max_by(|a, b| activity(a).total_cmp(&activity(b)))
        .unwrap_or_default();
    [top..top + rows, left..left + columns]
}

fn bin(frame: ArrayView2<'_, f32>) -> Array2<f32> {
    let mut sums = Array2::zeros((frame.nrows().div_ceil(BIN), frame.ncols().div_ceil(BIN)));
    for (mut out, rows) in sums
        .outer_iter_mut()
        .zip(frame.axis_chunks_iter(Axis(0), BIN))
    {
        let columns = rows.sum_axis(Axis(0)).to_vec();
        out.iter_mut()
            .zip(columns.chunks(BIN))
            .for_each(|(out, bin)| *out = bin.iter().sum());
    }
    sums
}

/// How strongly the most unusual value stands out, from 0 to 1. A square of unknown pixels counts
/// against.
fn outliers(mut values: Vec<f32>) -> f32 {
    if values.len() < 8 {
        return -0.2;
    }
    values.sort_unstable_by(f32::total_cmp);
    let at = |share: f32| values[(share * (values.len() - 1) as f32) as usize];
    let sigma = (at(0.84) - at(0.16)) / 2.0;
    let extreme = (at(1.0) - at(0.5)).max(at(0.5) - at(0.0));
    if extreme > 0.0 {
        ((extreme / sigma - 3.0) / 2.0).clamp(0.0, 1.0)
    } else {
        -0.2
    }
}
