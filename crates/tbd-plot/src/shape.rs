//! What pictures are made of.

use ndarray::Array2;

pub(crate) type Colour = [u8; 3];
pub(crate) type Point = [f32; 2];

pub(crate) const PAPER: Colour = [22, 22, 22];
pub(crate) const INK: Colour = [230, 230, 230];
/// Light hues that stand out from grey.
pub(crate) const HUES: [Colour; 8] = [
    [255, 196, 0],
    [64, 200, 255],
    [255, 96, 96],
    [96, 240, 128],
    [255, 128, 240],
    [255, 144, 48],
    [168, 152, 255],
    [64, 240, 216],
];

pub(crate) fn hue(track: u64) -> Colour {
    HUES[(track % HUES.len() as u64) as usize]
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    /// Grey levels, stretched over a rectangle without smoothing.
    Image {
        levels: Array2<u8>,
        corner: Point,
        size: Point,
    },
    Line {
        points: Vec<Point>,
        colour: Colour,
        width: f32,
    },
    Ring {
        centre: Point,
        radius: f32,
        colour: Colour,
    },
    /// `start` is the left end of the baseline.
    Text {
        text: String,
        start: Point,
        size: f32,
        colour: Colour,
    },
}
