//! Pictures as pixels.

use ab_glyph::{Font, FontRef, ScaleFont};
use tiny_skia::{Color, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, Transform};

use crate::Error;
use crate::shape::{Colour, PAPER, Point, Shape};

/// The picture's pixels, row by row.
pub(crate) fn draw([width, height]: [u32; 2], shapes: &[Shape]) -> Result<Vec<Colour>, Error> {
    let mut canvas = Pixmap::new(width, height).ok_or_else(|| Error::encode("it is too large"))?;
    let font = FontRef::try_from_slice(dejavu::sans::regular()).map_err(Error::encode)?;
    canvas.fill(Color::from_rgba8(PAPER[0], PAPER[1], PAPER[2], 255));
    for shape in shapes {
        match shape {
            Shape::Image {
                levels,
                corner,
                size,
            } => {
                let source = |at: usize, axis: usize, count: usize| {
                    (((at as f32 + 0.5) * count as f32 / size[axis]) as usize).min(count - 1)
                };
                for (y, x) in
                    (0..size[1] as usize).flat_map(|y| (0..size[0] as usize).map(move |x| (y, x)))
                {
                    let level =
                        levels[(source(y, 1, levels.nrows()), source(x, 0, levels.ncols()))];
                    blend(
                        &mut canvas,
                        [corner[0] + x as f32, corner[1] + y as f32],
                        [level; 3],
                        1.0,
                    );
                }
            }
            Shape::Line {
                points,
                colour,
                width,
            } => {
                let mut path = PathBuilder::new();
                points
                    .iter()
                    .take(1)
                    .for_each(|[x, y]| path.move_to(*x, *y));
                points.iter().for_each(|[x, y]| path.line_to(*x, *y));
                stroke(&mut canvas, path.finish(), *colour, *width);
            }
            Shape::Ring {
                centre,
                radius,
                colour,
            } => {
                stroke(
                    &mut canvas,
                    PathBuilder::from_circle(centre[0], centre[1], *radius),
                    *colour,
                    1.5,
                );
            }
            Shape::Text {
                text,
                start,
                size,
                colour,
            } => {
                write(
                    &mut canvas,
                    &font,
                    text,
                    start.map(|at| at + 1.0),
                    *size,
                    PAPER,
                );
                write(&mut canvas, &font, text, *start, *size, *colour);
            }
        }
    }
    Ok(canvas
        .data()
        .as_chunks::<4>()
        .0
        .iter()
        .map(|&[red, green, blue, _]| [red, green, blue])
        .collect())
}

fn blend(canvas: &mut Pixmap, [x, y]: Point, colour: Colour, cover: f32) {
    if (0.0..canvas.width() as f32).contains(&x) && (0.0..canvas.height() as f32).contains(&y) {
        let start = 4 * (y as usize * canvas.width() as usize + x as usize);
        for (old, new) in canvas.data_mut()[start..].iter_mut().zip(colour) {
            *old = (f32::from(*old) + cover.min(1.0) * (f32::from(new) - f32::from(*old))).round()
                as u8;
        }
    }
}

fn stroke(canvas: &mut Pixmap, path: Option<Path>, [red, green, blue]: Colour, width: f32) {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, 255);
    let pen = Stroke {
        width,
        line_cap: LineCap::Round,
        line_join: LineJoin::Round,
        ..Stroke::default()
    };
    if let Some(path) = path {
        canvas.stroke_path(&path, &paint, &pen, Transform::identity(), None);
    }
}

fn write(
    canvas: &mut Pixmap,
    font: &FontRef<'_>,
    text: &str,
    [mut x, y]: Point,
    size: f32,
    colour: Colour,
) {
    // The library's scale is the height of a line, and SVG's size that of the em.
    let scaled = font.as_scaled(size * 1.164);
    for letter in text.chars().filter(|letter| !letter.is_control()) {
        let mut glyph = scaled.scaled_glyph(letter);
        glyph.position = ab_glyph::point(x, y.round());
        x += scaled.h_advance(glyph.id);
        if let Some(outline) = font.outline_glyph(glyph) {
            let corner = outline.px_bounds().min;
            outline.draw(|dx, dy, cover| {
                blend(
                    canvas,
                    [corner.x + dx as f32, corner.y + dy as f32],
                    colour,
                    cover,
                )
            });
        }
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
    writer
        .write_image_data(data)
        .and_then(|()| writer.finish())
        .map_err(Error::encode)?;
    Ok(bytes)
}
