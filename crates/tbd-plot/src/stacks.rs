//! The frames, stacked along each track.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView2};
use rfs_core::Estimate;
use rfs_core::order::Sort;

use crate::picture::Picture;
use crate::shape::{INK, Point, Shape, hue};
use crate::view::{Stretch, by_track};

/// Pixels on each side of the track in a cut-out: as a rule, and for the widest spots.
const REACH: usize = 10;
const WIDEST_REACH: usize = 32;
/// The side that a cut-out is drawn with.
const DRAWN: f32 = 3.0 * (2 * REACH + 1) as f32;
/// The room that one track takes on a picture, and the most tracks that are stacked for one.
pub(crate) const CARD: Point = [2.0 * DRAWN + 16.0, DRAWN + 26.0];
const MOST: usize = 600;
/// The pixels of all the stacks of a page: 5,000 of the usual size, or about a fifth of the page.
const PAGE_PIXELS: usize = 5_000 * (2 * REACH + 1).pow(2);

#[derive(Clone, Debug)]
struct Stack {
    rows: Vec<Estimate>,
    /// The cut-out from the middle frame of the track.
    single: Array2<f32>,
    sums: Array2<f32>,
    counts: Array2<f32>,
}

impl Stack {
    /// The grey levels of the single cut-out and of the mean.
    fn images(&self) -> [Array2<u8>; 2] {
        [self.single.clone(), &self.sums / &self.counts].map(|cut| {
            // White is the centre's brightness or several times the noise, so that noise alone
            // stays dark.
            let Stretch(low, high) = Stretch::of(cut.view());
            let middle = cut.nrows() / 2;
            let stretch = Stretch(low, high.max(cut[(middle, middle)]));
            cut.mapv(|value| stretch.level(value))
        })
    }
}

/// For each track, the mean of cut-outs that follow it through the frames.
///
/// A real object shows as a clear spot, even if no single frame shows it. Of very many tracks, the
/// 600 longest are stacked.
#[derive(Clone, Debug)]
pub struct Stacks {
    stacks: BTreeMap<u64, Stack>,
    tracks: usize,
    reach: usize,
}

impl Stacks {
    /// Empty stacks for the tracks in `rows`.
    pub fn new(rows: &[Estimate]) -> Self {
        Self::of_longest(rows, MOST, REACH)
    }

    /// Empty stacks for a [`Page`](crate::Page), which holds thousands. They have room for spots of
    /// this width.
    pub fn for_page(rows: &[Estimate], spot_width: f64) -> Self {
        let reach = ((4.0 * spot_width) as usize).clamp(REACH, WIDEST_REACH);
        Self::of_longest(rows, PAGE_PIXELS / (2 * reach + 1).pow(2), reach)
    }

    fn of_longest(rows: &[Estimate], most: usize, reach: usize) -> Self {
        let mut tracks: Vec<_> = by_track(rows).into_iter().collect();
        tracks.order_by_key(|track| std::cmp::Reverse(track.1.len()));
        let zeros = Array2::zeros((2 * reach + 1, 2 * reach + 1));
        let stack = |rows| Stack {
            rows,
            single: zeros.clone(),
            sums: zeros.clone(),
            counts: zeros.clone(),
        };
        Self {
            tracks: tracks.len(),
            stacks: tracks
                .into_iter()
                .take(most)
                .map(|(track, rows)| (track, stack(rows)))
                .collect(),
            reach,
        }
    }

    pub(crate) fn side(&self) -> usize {
        2 * self.reach + 1
    }

    /// The grey levels of one frame's cut-out and of the mean, if the track is stacked.
    pub(crate) fn images(&self, track: u64) -> Option<[Array2<u8>; 2]> {
        self.stacks.get(&track).map(Stack::images)
    }

    /// Adds frame number `index`. It should be free of background, and in units of its noise.
    pub fn add(&mut self, index: usize, frame: ArrayView2<'_, f32>) {
        for stack in self.stacks.values_mut() {
            let Ok(found) = stack.rows.binary_search_by_key(&index, |row| row.frame) else {
                continue;
            };
            let corner =
                [stack.rows[found].y, stack.rows[found].x].map(|at| at.round() - self.reach as f64);
            // Among bright objects, a dark one has a negative intensity. Its stack is bright too.
            let sign = if stack.rows[found].intensity < 0.0 {
                -1.0
            } else {
                1.0
            };
            let cut = Array2::from_shape_fn(stack.sums.dim(), |(y, x)| {
                let y = corner[0] + y as f64;
                let x = corner[1] + x as f64;
                frame
                    .get((y as usize, x as usize))
                    .filter(|_| y >= 0.0 && x >= 0.0)
                    .map_or(f32::NAN, |value| sign * value)
            });
            let totals = stack.sums.iter_mut().zip(&mut stack.counts);
            for ((sum, count), value) in totals.zip(&cut).filter(|(_, value)| value.is_finite()) {
                *sum += value;
                *count += 1.0;
            }
            if found == stack.rows.len() / 2 {
                stack.single = cut;
            }
        }
    }

    /// The mean cut-out of a track, which is in its middle. From [`new`](Self::new), it has 21
    /// pixels a side.
    pub fn mean(&self, track: u64) -> Option<Array2<f32>> {
        self.stacks
            .get(&track)
            .map(|stack| &stack.sums / &stack.counts)
    }

    /// A sheet of all the stacks, each beside one frame's cut-out.
    pub fn picture(&self, title: &str) -> Picture {
        let across = ((self.stacks.len() as f32).sqrt() as usize).clamp(6, 14);
        let mut picture = Picture::new([
            across as f32 * CARD[0] + 12.0,
            self.height(across, MOST) + 44.0,
        ]);
        picture.text(title, [12.0, 26.0], 16.0, INK);
        self.draw(&mut picture, [12.0, 38.0], across, MOST);
        picture
    }

    /// The height that [`Self::draw`] takes.
    pub(crate) fn height(&self, across: usize, most: usize) -> f32 {
        22.0 + self.stacks.len().min(most).div_ceil(across) as f32 * CARD[1]
    }

    /// Draws a caption and the `most` longest tracks, `across` to a row.
    pub(crate) fn draw(&self, picture: &mut Picture, corner: Point, across: usize, most: usize) {
        let mut shown: Vec<_> = self.stacks.iter().collect();
        shown.order_by_key(|entry| std::cmp::Reverse(entry.1.rows.len()));
        shown.truncate(most);
        shown.order_by_key(|entry| entry.0);
        let caption = match shown.len() {
            0 => "No tracks".into(),
            count if count < self.tracks => {
                format!(
                    "The {count} longest tracks: one frame, and the mean of all frames along \
                     the track"
                )
            }
            _ => "Each track: one frame, and the mean of all frames along the track".into(),
        };
        picture.text(caption, [corner[0], corner[1] + 14.0], 13.0, INK);
        for (place, (&track, stack)) in shown.into_iter().enumerate() {
            let [x, y] = [
                corner[0] + (place % across) as f32 * CARD[0],
                corner[1] + 22.0 + (place / across) as f32 * CARD[1],
            ];
            picture.text(
                format!("{track}: {} frames", stack.rows.len()),
                [x, y + 14.0],
                12.0,
                hue(track),
            );
            for (levels, left) in stack.images().into_iter().zip([x, x + DRAWN + 3.0]) {
                picture.shapes.push(Shape::Image {
                    levels,
                    corner: [left, y + 19.0],
                    size: [DRAWN; 2],
                });
            }
        }
    }
}
