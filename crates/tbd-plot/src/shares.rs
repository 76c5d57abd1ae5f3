//! A share against a level, on a logarithmic axis.

use crate::picture::Picture;
use crate::shape::{Colour, HUES, INK, Point, Shape};

const SIZE: Point = [640.0, 420.0];
/// The plot's left, right, top and bottom.
const FRAME: [f32; 4] = [70.0, 610.0, 50.0, 360.0];
const RULE: Colour = [70, 70, 70];
const TEXT: f32 = 14.0;
/// A character is about this share of the text's size wide.
const ADVANCE: f32 = 0.5;

/// Plots `points` of a positive level, ascending, and a share from 0 to 1. `half` is marked at a
/// share of a half.
pub fn shares(title: &str, level_name: &str, points: &[[f64; 2]], half: Option<f64>) -> Picture {
    let [left, right, top, bottom] = FRAME;
    let [low, high] =
        [points.first(), points.last()].map(|point| point.map_or(0.0, |point| point[0].ln()));
    let place = |[level, share]: [f64; 2]| {
        let along = (level.ln() - low + 0.05) / (high - low + 0.1);
        [
            left + (right - left) * along as f32,
            bottom + (top - bottom) * share as f32,
        ]
    };
    let mut picture = Picture::new(SIZE);
    let centred = |picture: &mut Picture, text: String, [x, y]: Point, colour| {
        let start = [x - 0.5 * ADVANCE * TEXT * text.chars().count() as f32, y];
        picture.text(text, start, TEXT, colour);
    };
    picture.text(title, [left, 28.0], 17.0, INK);
    centred(
        &mut picture,
        level_name.into(),
        [0.5 * (left + right), bottom + 46.0],
        INK,
    );
    for percent in (0..=100).step_by(25) {
        let y = bottom + (top - bottom) * percent as f32 / 100.0;
        picture.shapes.push(Shape::Line {
            points: vec![[left, y], [right, y]],
            colour: RULE,
            width: 1.0,
        });
        centred(
            &mut picture,
            format!("{percent}%"),
            [left - 34.0, y + 5.0],
            INK,
        );
    }
    for &point in points.iter().step_by(points.len().div_ceil(10).max(1)) {
        centred(
            &mut picture,
            point[0].to_string(),
            [place(point)[0], bottom + 22.0],
            INK,
        );
    }
    let line: Vec<Point> = points.iter().copied().map(place).collect();
    picture
        .shapes
        .extend(line.iter().map(|&centre| Shape::Ring {
            centre,
            radius: 4.0,
            colour: HUES[1],
        }));
    picture.shapes.push(Shape::Line {
        points: line,
        colour: HUES[1],
        width: 2.0,
    });
    if let Some(half) = half {
        let [x, y] = place([half, 0.5]);
        picture.shapes.push(Shape::Line {
            points: vec![[x, y], [x, bottom]],
            colour: HUES[0],
            width: 1.5,
        });
        picture.text(
            format!("half at {half}"),
            [x + 8.0, y + 20.0],
            TEXT,
            HUES[0],
        );
    }
    picture
}
