//! Large frames as overlapping tiles, which are tracked apart and joined.

mod join;

use std::ops::Range;

use ndarray::ArrayView2;
use rfs_core::Estimate;

use crate::estimate::Activity;
use crate::{Error, GridKind, Settings, TrackSummary, Warning};

/// Neighbours share at least this many pixels. Each tile then sees a wide spot on its seam whole,
/// and has followed an object for some frames before that crosses.
const OVERLAP: usize = 64;
/// Larger frames would need a shorter background window to fit into memory.
const LARGEST_WHOLE: usize = 1 << 23;
/// A tile of this side takes about 3 GiB.
const USUAL_SIDE: usize = 1792;
/// The frames between those that a tile's activity is measured on.
const PROBE_STEP: usize = 8;

/// A part of the frames.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tile {
    /// Its rows.
    pub rows: Range<usize>,
    /// Its columns.
    pub columns: Range<usize>,
}

/// The tracks of one tile, or of all once they are joined. Positions are those in the whole frame.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TileTracks {
    /// The rows.
    pub rows: Vec<Estimate>,
    /// One for each track.
    pub summaries: Vec<TrackSummary>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

/// Overlapping tiles of one size that cover a frame.
///
/// [`Job`](crate::Job) tracks them one after another. To spread them over machines, estimate the
/// settings on the tile with the most [`activity`](Self::activity), give each tile a
/// [`Pipeline`](crate::Pipeline) with those and its [origin](crate::Pipeline::set_origin), and
/// [`join`](Self::join) the results.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tiling {
    side: usize,
    rows: Vec<Range<usize>>,
    columns: Vec<Range<usize>>,
    /// Whether the joined tracks are searched for splits and merges.
    lineage: bool,
}

impl Tiling {
    /// The tiles that the settings call for, on frames of this (row, column) shape; none if those
    /// stay whole.
    pub fn new(
        (height, width): (usize, usize),
        settings: &Settings,
    ) -> Result<Option<Self>, Error> {
        settings.check()?;
        tbd_model::Grid::new(width, height)?;
        // A tile's rows come at the end, and the paper's filter has the same particles for any
        // area.
        let suits = settings.grid.is_none_or(|grid| grid == GridKind::Image)
            && settings.causal != Some(true)
            && settings.preset.is_none();
        let usual = (suits && height * width > LARGEST_WHOLE).then_some(USUAL_SIDE);
        let side = settings
            .tile
            .or(usual)
            .filter(|&side| side < height.max(width));
        Ok(side.map(|side| Self {
            side,
            rows: spans(height, side),
            columns: spans(width, side),
            lineage: settings.lineage == Some(true),
        }))
    }

    /// The setting `tile` that gives this tiling.
    pub fn side(&self) -> usize {
        self.side
    }

    /// The tiles, row by row.
    pub fn tiles(&self) -> Vec<Tile> {
        let row = |rows: &Range<usize>| {
            let tile = |columns: &Range<usize>| Tile {
                rows: rows.clone(),
                columns: columns.clone(),
            };
            self.columns.iter().map(tile).collect::<Vec<_>>()
        };
        self.rows.iter().flat_map(row).collect()
    }

    /// The numbers of the frames that [`activity`](Self::activity) is measured on, out of `count`.
    pub fn probes(count: usize) -> Vec<usize> {
        let step = (count / Activity::FRAMES).clamp(1, PROBE_STEP);
        (0..count).step_by(step).take(Activity::FRAMES).collect()
    }

    /// How much stands out of the changes between these frames of one tile.
    pub fn activity<'a>(frames: impl IntoIterator<Item = ArrayView2<'a, f32>>) -> f32 {
        let mut activity = Activity::default();
        frames.into_iter().for_each(|frame| activity.add(frame));
        activity.total()
    }

    /// One set of tracks from those of each tile, in the order of [`tiles`](Self::tiles).
    pub fn join(&self, tiles: Vec<TileTracks>) -> Result<TileTracks, Error> {
        let count = self.rows.len() * self.columns.len();
        if tiles.len() != count {
            return Err(Error::Input(format!(
                "there are tracks of {} tiles for {count} tiles",
                tiles.len()
            )));
        }
        let mut joined = join::join(self, tiles);
        if self.lineage {
            crate::measure::Paths::from_iter(&joined.rows).enter(&mut joined.summaries);
        }
        Ok(joined)
    }

    /// The tile whose middle is nearest to a row. Each seam runs down the middle of an overlap.
    fn owner(&self, row: &Estimate) -> usize {
        let along = |spans: &[Range<usize>], at: f64| {
            spans
                .windows(2)
                .take_while(|pair| 2.0 * at + 1.0 >= (pair[0].end + pair[1].start) as f64)
                .count()
        };
        along(&self.rows, row.y) * self.columns.len() + along(&self.columns, row.x)
    }

    /// Whether more than one tile sees a row's place.
    fn is_shared(&self, row: &Estimate) -> bool {
        let along = |spans: &[Range<usize>], at: f64| {
            spans
                .windows(2)
                .any(|pair| (pair[1].start as f64 - 1.0..pair[0].end as f64).contains(&at))
        };
        along(&self.rows, row.y) || along(&self.columns, row.x)
    }
}

/// The fewest equal spans of at most `side` that cover `size` and overlap.
fn spans(size: usize, side: usize) -> Vec<Range<usize>> {
    let count = size.saturating_sub(OVERLAP).div_ceil(side - OVERLAP).max(1);
    let length = (size + (count - 1) * OVERLAP).div_ceil(count);
    let start = |index: usize| index * (size - length) / (count - 1).max(1);
    (0..count)
        .map(|index| start(index)..start(index) + length)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_cover_every_size_and_overlap() {
        for (size, side) in (1..700).flat_map(|size| [128, 129, 300].map(|side| (size, side))) {
            let spans = spans(size, side);
            assert_eq!((spans[0].start, spans[spans.len() - 1].end), (0, size));
            assert!(
                spans
                    .iter()
                    .all(|span| span.len() <= side && span.len() == spans[0].len())
            );
            assert!(
                spans
                    .windows(2)
                    .all(|pair| pair[1].start + OVERLAP <= pair[0].end),
                "{spans:?}"
            );
        }
    }
}
