//! A recording of one row a frame as one plot, with time downwards.

use ndarray::{Array2, ArrayView2, Axis};
use rfs_core::Estimate;

use crate::Error;
use crate::picture::Picture;
use crate::shape::{INK, Shape, hue};
use crate::view::{Stretch, by_track};

/// The width and the height of each of the two plots.
const SIZE: [f32; 2] = [560.0, 720.0];

/// The largest value in each of so many bins along an axis, in which a thin trace stays as bright.
fn shrunk(plot: ArrayView2<'_, f32>, axis: Axis, most: usize) -> Array2<f32> {
    let length = plot.len_of(axis);
    let mut shape = plot.raw_dim();
    shape[axis.0] = length.min(most);
    let mut bins = Array2::from_elem(shape, f32::NAN);
    for (at, line) in plot.axis_iter(axis).enumerate() {
        let mut bin = bins.index_axis_mut(axis, at * shape[axis.0] / length);
        bin.zip_mut_with(&line, |top, &own| *top = top.max(own));
    }
    bins
}

/// The (frame, column) `plot` as it is, beside the same under all the labelled tracks.
pub fn waterfall(
    title: &str,
    plot: ArrayView2<'_, f32>,
    rows: &[Estimate],
) -> Result<Picture, Error> {
    let (frames, columns) = plot.dim();
    if plot.is_empty() {
        return Err(Error::Frame(frames, columns));
    }
    let shown = shrunk(
        shrunk(plot, Axis(0), SIZE[1] as usize).view(),
        Axis(1),
        SIZE[0] as usize,
    );
    let stretch = Stretch::of(shown.view());
    let tracks = by_track(rows);
    let corners = [[12.0, 58.0], [24.0 + SIZE[0], 58.0]];
    let mut picture = Picture::new([36.0 + 2.0 * SIZE[0], 70.0 + SIZE[1]]);
    picture.text(title, [12.0, 26.0], 16.0, INK);
    let axes = format!(
        "x from 0 to {} across, frames from 0 to {} down",
        columns - 1,
        frames - 1
    );
    let count = format!(
        "{} track{}",
        tracks.len(),
        if tracks.len() == 1 { "" } else { "s" }
    );
    for ((corner, brightness), caption) in corners.into_iter().zip([1.0, 0.6]).zip([axes, count]) {
        picture.text(caption, [corner[0], 50.0], 13.0, INK);
        let levels = shown.mapv(|value| (brightness * f32::from(stretch.level(value))) as u8);
        picture.shapes.push(Shape::Image {
            levels,
            corner,
            size: SIZE,
        });
    }
    let point = |row: &Estimate| {
        let shares = [
            (row.x as f32 + 0.5) / columns as f32,
            (row.frame as f32 + 0.5) / frames as f32,
        ];
        [0, 1].map(|axis| corners[1][axis] + SIZE[axis] * shares[axis].clamp(0.0, 1.0))
    };
    for (&track, rows) in &tracks {
        let colour = hue(track);
        let [x, y] = point(&rows[0]);
        picture.shapes.push(Shape::Line {
            points: rows.iter().map(point).collect(),
            colour,
            width: 2.0,
        });
        let start = [
            (x + 6.0).min(corners[1][0] + SIZE[0] - 24.0),
            y.max(corners[1][1] + 13.0),
        ];
        picture.text(track.to_string(), start, 13.0, colour);
    }
    Ok(picture)
}
