//! A list of shapes that can become a PNG or an SVG.

use crate::raster::{self, encode_png};
use crate::shape::{Colour, Point, Shape};
use crate::{Error, svg};

/// A finished picture.
#[derive(Clone, Debug)]
pub struct Picture {
    pub(crate) size: [u32; 2],
    pub(crate) shapes: Vec<Shape>,
}

impl Picture {
    pub(crate) fn new(size: Point) -> Self {
        Self {
            size: size.map(|side| side.ceil().max(1.0) as u32),
            shapes: Vec::new(),
        }
    }

    pub(crate) fn text(
        &mut self,
        text: impl Into<String>,
        start: Point,
        size: f32,
        colour: Colour,
    ) {
        self.shapes.push(Shape::Text {
            text: text.into(),
            start,
            size,
            colour,
        });
    }

    /// The bytes of a PNG file. Text is drawn in an embedded font.
    pub fn to_png(&self) -> Result<Vec<u8>, Error> {
        encode_png(
            self.size,
            png::ColorType::Rgb,
            raster::draw(self.size, &self.shapes)?.as_flattened(),
        )
    }

    /// The text of an SVG file. Labels stay text.
    pub fn to_svg(&self) -> Result<String, Error> {
        svg::write(self.size, &self.shapes)
    }
}
