//! Pictures as SVG.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::Error;
use crate::raster::encode_png;
use crate::shape::{Colour, PAPER, Shape};

pub(crate) fn write([width, height]: [u32; 2], shapes: &[Shape]) -> Result<String, Error> {
    let mut lines = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="DejaVu Sans, sans-serif" stroke-linecap="round" stroke-linejoin="round">"#
        ),
        format!(r#"<rect width="100%" height="100%" fill="{}"/>"#, hex(PAPER)),
    ];
    for shape in shapes {
        lines.push(match shape {
            Shape::Image { levels, corner: [x, y], size: [width, height] } => {
                let pixels: Vec<u8> = levels.iter().copied().collect();
                let data = STANDARD.encode(encode_png([levels.ncols() as u32, levels.nrows() as u32], png::ColorType::Grayscale, &pixels)?);
                format!(r#"<image x="{x}" y="{y}" width="{width}" height="{height}" preserveAspectRatio="none" style="image-rendering:pixelated" href="data:image/png;base64,{data}"/>"#)
            }
            Shape::Line { points, colour, width } => {
                let points: Vec<String> = points.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
                format!(r#"<polyline points="{}" fill="none" stroke="{}" stroke-width="{width}"/>"#, points.join(" "), hex(*colour))
            }
            Shape::Ring { centre: [x, y], radius, colour } => {
                format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" fill="none" stroke="{}" stroke-width="1.5"/>"#, hex(*colour))
            }
            Shape::Text { text, start: [x, y], size, colour } => {
                format!(r#"<text x="{x:.1}" y="{y:.1}" font-size="{size}" fill="{}">{}</text>"#, hex(*colour), escape(text))
            }
        });
    }
    Ok(lines.join("\n") + "\n</svg>\n")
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
    legal.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
