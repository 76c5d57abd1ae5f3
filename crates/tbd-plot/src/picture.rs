//! A list of shapes that can become a PNG or an SVG.

use ndarray::Array2;

use crate::{Error, raster, svg};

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

/// A finished picture.
#[derive(Clone, Debug)]
pub struct Picture {
    pub(crate) size: [u32; 2],
    pub(crate) shapes: Vec<Shape>,
}

impl Picture {
    pub(crate) fn new(size: Point) -> Self {
        Self { size: size.map(|side| side.ceil().max(1.0) as u32), shapes: Vec::new() }
    }

    pub(crate) fn text(&mut self, text: impl Into<String>, start: Point, size: f32, colour: Colour) {
        self.shapes.push(Shape::Text { text: text.into(), start, size, colour });
    }

    /// The bytes of a PNG file. Text is drawn in an embedded font.
    pub fn to_png(&self) -> Result<Vec<u8>, Error> {
        encode_png(self.size, png::ColorType::Rgb, raster::draw(self)?.as_flattened())
    }

    /// The text of an SVG file. Labels stay text.
    pub fn to_svg(&self) -> Result<String, Error> {
        svg::write(self)
    }
}

pub(crate) fn encode_png(
    [width, height]: [u32; 2],
    colour: png::ColorType,
    data: &[u8],
) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(colour);
    let mut writer = encoder.write_header().map_err(Error::encode)?;
    writer.write_image_data(data).and_then(|()| writer.finish()).map_err(Error::encode)?;
    Ok(bytes)
}
