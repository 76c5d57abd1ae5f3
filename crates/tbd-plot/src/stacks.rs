//! The frames, stacked along each track.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView2};
use rfs_core::Estimate;

use crate::picture::{INK, Picture, Point, Shape, hue};
use crate::view::{Stretch, by_track};

/// Pixels on each side of the track in a cut-out, and the side that a cut-out is drawn with.
const REACH: usize = 10;
const SIDE: usize = 2 * REACH + 1;
const DRAWN: f32 = 3.0 * SIDE as f32;
/// The room that one track takes on a picture, and the most tracks that are stacked.
pub(crate) const CARD: Point = [2.0 * DRAWN + 16.0, DRAWN + 26.0];
const MOST: usize = 600;

#[derive(Clone, Debug)]
struct Stack {
    rows: Vec<Estimate>,
    /// The cut-out from the middle frame of the track.
    single: Array2<f32>,
    sums: Array2<f32>,
    counts: Array2<f32>,
}

/// For each track, the mean of cut-outs that follow it through the frames.
///
/// A real object shows as a clear spot, even if no single frame shows it. Of very many tracks, the 600
/// longest are stacked.
#[derive(Clone, Debug)]
pub struct Stacks {
    stacks: BTreeMap<u64, Stack>,
    tracks: usize,
}

impl Stacks {
    /// Empty stacks for the tracks in `rows`.
    pub fn new(rows: &[Estimate]) -> Self {
        let mut tracks: Vec<_> = by_track(rows).into_iter().collect();
        tracks.sort_by_key(|track| std::cmp::Reverse(track.1.len()));
        let (count, zeros) = (tracks.len(), Array2::zeros((SIDE, SIDE)));
        let stack = |rows| Stack { rows, single: zeros.clone(), sums: zeros.clone(), counts: zeros.clone() };
        Self {
            stacks: tracks.into_iter().take(MOST).map(|(track, rows)| (track, stack(rows))).collect(),
            tracks: count,
        }
    }

    /// Adds frame number `index`. It should be free of background, and in units of its noise.
    pub fn add(&mut self, index: usize, frame: ArrayView2<'_, f32>) {
        for stack in self.stacks.values_mut() {
            let Ok(found) = stack.rows.binary_search_by_key(&index, |row| row.frame) else { continue };
            let corner = [stack.rows[found].y, stack.rows[found].x].map(|at| at.round() - REACH as f64);
            let cut = Array2::from_shape_fn((SIDE, SIDE), |(y, x)| {
                let (y, x) = (corner[0] + y as f64, corner[1] + x as f64);
                frame
                    .get((y as usize, x as usize))
                    .filter(|_| y >= 0.0 && x >= 0.0)
                    .copied()
                    .unwrap_or(f32::NAN)
            });
            ndarray::azip!((sum in &mut stack.sums, count in &mut stack.counts, &value in &cut) if value.is_finite() {
                (*sum, *count) = (*sum + value, *count + 1.0);
            });
            if found == stack.rows.len() / 2 {
                stack.single = cut;
            }
        }
    }

    /// The mean cut-out of a track, 21 pixels a side with the track in the middle.
    pub fn mean(&self, track: u64) -> Option<Array2<f32>> {
        self.stacks.get(&track).map(|stack| &stack.sums / &stack.counts)
    }

    /// A sheet of all the stacks, each beside one frame's cut-out.
    pub fn picture(&self, title: &str) -> Picture {
        let across = ((self.stacks.len() as f32).sqrt() as usize).clamp(6, 14);
        let mut picture = Picture::new([across as f32 * CARD[0] + 12.0, self.height(across, MOST) + 44.0]);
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
        shown.sort_by_key(|entry| std::cmp::Reverse(entry.1.rows.len()));
        shown.truncate(most);
        shown.sort_by_key(|entry| entry.0);
        let caption = match shown.len() {
            0 => "No tracks".into(),
            count if count < self.tracks => {
                format!("The {count} longest tracks: one frame, and the mean of all frames along the track")
            }
            _ => "Each track: one frame, and the mean of all frames along the track".into(),
        };
        picture.text(caption, [corner[0], corner[1] + 14.0], 13.0, INK);
        for (place, (&track, stack)) in shown.into_iter().enumerate() {
            let [x, y] = [
                corner[0] + (place % across) as f32 * CARD[0],
                corner[1] + 22.0 + (place / across) as f32 * CARD[1],
            ];
            picture.text(format!("{track}: {} frames", stack.rows.len()), [x, y + 14.0], 12.0, hue(track));
            for (cut, left) in [(stack.single.clone(), x), (&stack.sums / &stack.counts, x + DRAWN + 3.0)] {
                // White is the centre's brightness or several times the noise, so that noise alone stays dark.
                let Stretch(low, high) = Stretch::of(cut.view());
                let stretch = Stretch(low, high.max(cut[(REACH, REACH)]));
                picture.shapes.push(Shape::Image {
                    levels: cut.mapv(|value| stretch.level(value)),
                    corner: [left, y + 19.0],
                    size: [DRAWN; 2],
                });
            }
        }
    }
}
