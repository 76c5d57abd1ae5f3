//! Placing a frame and its tracks on a picture.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView2};
use rfs_core::Estimate;
use rfs_core::order::Sort;

use crate::Error;
use crate::picture::Picture;
use crate::shape::{Point, Shape, hue};

/// With more tracks than this in view, labels would hide the picture.
const MOST_LABELS: usize = 80;

/// The rows of each track, in order of frame.
pub(crate) fn by_track(rows: &[Estimate]) -> BTreeMap<u64, Vec<Estimate>> {
    let mut tracks: BTreeMap<u64, Vec<Estimate>> = BTreeMap::new();
    rows.iter()
        .filter(|row| (row.x + row.y).is_finite())
        .for_each(|row| tracks.entry(row.track).or_default().push(*row));
    tracks
        .values_mut()
        .for_each(|rows| rows.order_by_key(|row| row.frame));
    tracks
}

/// The range of all but the darkest and the brightest 2% of the known pixels, or of all if that is
/// empty.
pub(crate) fn bulk(frame: ArrayView2<'_, f32>) -> (f32, f32) {
    const SAMPLE: usize = 50_000;
    let sample = frame.iter().step_by((frame.len() / SAMPLE) | 1);
    let mut values: Vec<f32> = sample.copied().filter(|value| value.is_finite()).collect();
    values.sort_unstable_by(f32::total_cmp);
    let at = |share: f32| {
        values
            .get((share * values.len() as f32) as usize)
            .copied()
            .unwrap_or(0.0)
    };
    if at(0.98) > at(0.02) {
        (at(0.02), at(0.98))
    } else {
        (at(0.0), at(0.999_99))
    }
}

/// The means of the known pixels in squares of this side; NaN where there are none.
pub(crate) fn binned(frame: ArrayView2<'_, f32>, side: usize) -> Array2<f32> {
    if side == 1 {
        return frame.to_owned();
    }
    let shape = (frame.nrows().div_ceil(side), frame.ncols().div_ceil(side));
    let mut sums = Array2::<f32>::zeros(shape);
    let mut counts = Array2::<f32>::zeros(shape);
    for (y, row) in frame.outer_iter().enumerate() {
        let mut sums = sums.row_mut(y / side);
        let mut counts = counts.row_mut(y / side);
        for (x, value) in row
            .iter()
            .enumerate()
            .filter(|(_, value)| value.is_finite())
        {
            sums[x / side] += value;
            counts[x / side] += 1.0;
        }
    }
    sums / counts
}

/// The values that show as black and as white.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stretch(pub(crate) f32, pub(crate) f32);

impl Stretch {
    /// A range set by the bulk of the pixels, so that hot pixels and stars do not push faint detail
    /// into black.
    pub(crate) fn of(frame: ArrayView2<'_, f32>) -> Self {
        let (low, high) = bulk(frame);
        Self(low - 0.15 * (high - low), high + 0.6 * (high - low))
    }

    pub(crate) fn level(self, value: f32) -> u8 {
        (255.0 * (value - self.0) / (self.1 - self.0)) as u8
    }
}

/// Where a frame lies on a picture.
#[derive(Clone, Copy, Debug)]
pub(crate) struct View {
    pub(crate) corner: Point,
    pub(crate) size: Point,
    shape: (usize, usize),
    zoom: f32,
}

impl View {
    /// A frame of this shape, zoomed by a whole factor, or shrunk by one, to about `side` pixels.
    pub(crate) fn new(shape: (usize, usize), side: f32, corner: Point) -> Result<Self, Error> {
        if shape.0 == 0 || shape.1 == 0 {
            return Err(Error::Frame(shape.0, shape.1));
        }
        let ratio = side / shape.0.max(shape.1) as f32;
        let zoom = if ratio > 0.6 {
            ratio.round()
        } else {
            1.0 / (0.7 / ratio).ceil()
        };
        Ok(Self {
            corner,
            size: [shape.1, shape.0].map(|count| (count as f32 * zoom).ceil()),
            shape,
            zoom,
        })
    }

    fn point(&self, row: &Estimate) -> Point {
        let place = |at: f64, axis: usize| {
            self.corner[axis] + ((at as f32 + 0.5) * self.zoom).clamp(0.0, self.size[axis])
        };
        [place(row.x, 0), place(row.y, 1)]
    }

    /// Draws the frame, at `brightness` from 0 to 1.
    pub(crate) fn frame(
        &self,
        picture: &mut Picture,
        frame: ArrayView2<'_, f32>,
        brightness: f32,
    ) -> Result<(), Error> {
        if frame.dim() != self.shape {
            return Err(Error::Frame(frame.nrows(), frame.ncols()));
        }
        let bin = (1.0 / self.zoom).round().max(1.0) as usize;
        let binned = binned(frame, bin);
        let stretch = Stretch::of(binned.view());
        let levels = binned.mapv(|value| (brightness * f32::from(stretch.level(value))) as u8);
        picture.shapes.push(Shape::Image {
            levels,
            corner: self.corner,
            size: self.size,
        });
        Ok(())
    }

    /// Draws each path, with a ring and a label at its row for `frame`, or else a label at its end.
    pub(crate) fn paths(&self, picture: &mut Picture, paths: &[&[Estimate]], frame: usize) {
        let crowded = paths.len() > MOST_LABELS;
        for rows in paths {
            let Some(last) = rows.last() else { continue };
            let colour = hue(last.track);
            let now = rows.iter().find(|row| row.frame == frame);
            let points = rows.iter().map(|row| self.point(row)).collect();
            picture.shapes.push(Shape::Line {
                points,
                colour,
                width: if crowded { 1.2 } else { 2.0 },
            });
            let radius = if crowded {
                3.0 * self.zoom
            } else {
                (2.5 * self.zoom).clamp(6.0, 12.0)
            };
            picture.shapes.extend(now.map(|row| Shape::Ring {
                centre: self.point(row),
                radius,
                colour,
            }));
            if !crowded {
                let [x, y] = self.point(now.unwrap_or(last));
                let label = last.track.to_string();
                let right = self.corner[0] + self.size[0] - 9.0 * label.len() as f32;
                picture.text(
                    label,
                    [
                        (x + radius).min(right),
                        (y - radius).max(self.corner[1] + 13.0),
                    ],
                    13.0,
                    colour,
                );
            }
        }
    }
}
