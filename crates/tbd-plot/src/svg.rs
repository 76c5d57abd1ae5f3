//! Pictures as SVG.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::Error;
use crate::raster::encode_png;
use crate::shape::{Colour, PAPER, Shape};

const FONT: &str = r#"font-family="DejaVu Sans, sans-serif""#;
const ROUND: &str = r#"stroke-linecap="round" stroke-linejoin="round""#;
const CRISP: &str = r#"preserveAspectRatio="none" style="image-rendering:pixelated""#;

pub(crate) fn write([width, height]: [u32; 2], shapes: &[Shape]) -> Result<String, Error> {
    let size = format!(r#"width="{width}" height="{height}" viewBox="0 0 {width} {height}""#);
    let mut lines = vec![
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" {size} {FONT} {ROUND}>"#),
        format!(
            r#"<rect width="100%" height="100%" fill="{}"/>"#,
            hex(PAPER)
        ),
    ];
    for shape in shapes {
        lines.push(element(shape)?);
    }
    Ok(lines.join("\n") + "\n</svg>\n")
}

fn element(shape: &Shape) -> Result<String, Error> {
    let pen = |colour: Colour, width: f32| {
        format!(
            r#"fill="none" stroke="{}" stroke-width="{width}""#,
            hex(colour)
        )
    };
    Ok(match shape {
        Shape::Image {
            levels,
            corner: [x, y],
            size: [width, height],
        } => {
            let pixels: Vec<u8> = levels.iter().copied().collect();
            let size = [levels.ncols() as u32, levels.nrows() as u32];
            let data = STANDARD.encode(encode_png(size, png::ColorType::Grayscale, &pixels)?);
            let place = format!(r#"x="{x}" y="{y}" width="{width}" height="{height}""#);
            format!(r#"<image {place} {CRISP} href="data:image/png;base64,{data}"/>"#)
        }
        Shape::Line {
            points,
            colour,
            width,
        } => {
            let points: Vec<String> = points
                .iter()
                .map(|[x, y]| format!("{x:.1},{y:.1}"))
                .collect();
            format!(
                r#"<polyline points="{}" {}/>"#,
                points.join(" "),
                pen(*colour, *width)
            )
        }
        Shape::Ring {
            centre: [x, y],
            radius,
            colour,
        } => {
            format!(
                r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" {}/>"#,
                pen(*colour, 1.5)
            )
        }
        Shape::Text {
            text,
            start: [x, y],
            size,
            colour,
        } => {
            let style = format!(r#"font-size="{size}" fill="{}""#, hex(*colour));
            format!(
                r#"<text x="{x:.1}" y="{y:.1}" {style}>{}</text>"#,
                escape(text)
            )
        }
    })
}

fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Makes any text safe as XML content, which cannot hold control characters at all.
fn escape(text: &str) -> String {
    let legal: String = text
        .chars()
        .filter(|&letter| !letter.is_control() && !matches!(letter, '\u{fffe}' | '\u{ffff}'))
        .collect();
    legal
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
