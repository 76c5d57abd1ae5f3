//! One picture of a whole result.

use ndarray::ArrayView2;
use rfs_core::Estimate;

use crate::picture::Picture;
use crate::shape::INK;
use crate::stacks::CARD;
use crate::view::{View, by_track};
use crate::{Error, Stacks};

/// Frame number `index` as it is, beside the same frame under all the labelled tracks.
///
/// With `stacks`, those of the longest tracks go underneath.
pub fn overview(
    title: &str,
    frame: ArrayView2<'_, f32>,
    index: usize,
    rows: &[Estimate],
    stacks: Option<&Stacks>,
) -> Result<Picture, Error> {
    let left = View::new(frame.dim(), 620.0, [12.0, 58.0])?;
    let right = View::new(frame.dim(), 620.0, [24.0 + left.size[0].max(300.0), 58.0])?;
    let width = 2.0 * right.corner[0] - 12.0;
    let bottom = left.corner[1] + left.size[1] + 8.0;
    let across = (width / CARD[0]) as usize;
    let mut picture = Picture::new([
        width,
        bottom + 4.0 + stacks.map_or(0.0, |stacks| stacks.height(across, 2 * across)),
    ]);
    let tracks = by_track(rows);
    picture.text(title, [12.0, 26.0], 16.0, INK);
    picture.text(format!("Frame {index}"), [12.0, 50.0], 13.0, INK);
    let count = if tracks.len() == 1 {
        "1 track".into()
    } else {
        format!("{} tracks", tracks.len())
    };
    picture.text(
        format!("{count}, ringed at frame {index}"),
        [right.corner[0], 50.0],
        13.0,
        INK,
    );
    left.frame(&mut picture, frame, 1.0)?;
    right.frame(&mut picture, frame, 0.6)?;
    right.paths(
        &mut picture,
        &tracks.values().map(Vec::as_slice).collect::<Vec<_>>(),
        index,
    );
    if let Some(stacks) = stacks {
        stacks.draw(&mut picture, [12.0, bottom], across, 2 * across);
    }
    Ok(picture)
}
