//! The world coordinates of a header (Calabretta and Greisen, 2002; Shupe and others, 2005, for
//! SIP).

use super::header::Header;
use crate::metadata::PixelSize;
use crate::sky::{Sky, Term};

/// The highest power of SIP.
const ORDER: i32 = 9;

/// The degrees along each axis of the tangent plane for a step along each axis of the image.
fn matrix(header: &Header) -> [[f64; 2]; 2] {
    let entry = |name: &str, row: usize, column: usize| {
        let row = row + 1;
        let column = column + 1;
        header.any_number(&[
            &format!("{name}{row}_{column}"),
            &format!("{name}00{row}00{column}"),
        ])
    };
    let has = |name: &str| (0..4).any(|index| entry(name, index / 2, index % 2).is_some());
    let step = |axis: usize| {
        header
            .any_number(&[&format!("CDELT{}", axis + 1)])
            .unwrap_or(1.0)
    };
    let (sin, cos) = header
        .any_number(&["CROTA2"])
        .unwrap_or(0.0)
        .to_radians()
        .sin_cos();
    [0, 1].map(|row| {
        [0, 1].map(|column| match (has("PC"), has("CD")) {
            (true, _) => step(row) * entry("PC", row, column).unwrap_or(f64::from(row == column)),
            (false, true) => entry("CD", row, column).unwrap_or(0.0),
            (false, false) => step(column) * [[cos, -sin], [sin, cos]][row][column],
        })
    })
}

fn distortion(header: &Header, name: char) -> Vec<Term> {
    let order = header
        .any_number(&[&format!("{name}_ORDER")])
        .map_or(-1, |order| order as i32)
        .min(ORDER);
    let powers =
        (0..=order).flat_map(|first| (0..=order - first).map(move |second| [first, second]));
    let term = |powers: [i32; 2]| {
        Some(Term {
            factor: header.any_number(&[&format!("{name}_{}_{}", powers[0], powers[1])])?,
            powers,
        })
    };
    powers.filter_map(term).collect()
}

/// Where the image lies in the sky, if the header says so. An error says what is not understood.
pub(super) fn sky(header: &Header) -> Result<Option<Sky>, String> {
    let kinds = ["CTYPE1", "CTYPE2"].map(|key| header.text(key).unwrap_or_default());
    if !kinds.iter().any(|kind| {
        ["RA", "DEC", "LON", "LAT"]
            .iter()
            .any(|name| kind.contains(&format!("{name}-")))
    }) {
        return Ok(None);
    }
    let swapped = match kinds.map(|kind| kind.trim_end_matches("-SIP")) {
        ["RA---TAN", "DEC--TAN"] => false,
        ["DEC--TAN", "RA---TAN"] => true,
        _ => {
            return Err(format!(
                "the projection {} with {} is not known",
                kinds[0], kinds[1]
            ));
        }
    };
    let is_distortion = |key: &&str| {
        ["PV1_", "PV2_", "CPDIS", "CQDIS", "D2IMDIS"]
            .iter()
            .any(|start| key.starts_with(start))
    };
    if let Some(key) = header
        .keys()
        .filter(is_distortion)
        .filter(|key| header.any_number(&[key]) != Some(0.0))
        .min()
    {
        return Err(format!("the distortion that {key} belongs to is not known"));
    }
    if let Some(unit) = ["CUNIT1", "CUNIT2"]
        .iter()
        .filter_map(|key| header.text(key))
        .find(|unit| !unit.is_empty() && !unit.to_lowercase().starts_with("deg"))
    {
        return Err(format!("the sky's unit {unit} is not known"));
    }
    let number = |key: &str| {
        header
            .any_number(&[key])
            .ok_or(format!("the projection lacks {key}"))
    };
    let mut point = [number("CRVAL1")?, number("CRVAL2")?];
    let mut matrix = matrix(header);
    if swapped {
        point.reverse();
        matrix.reverse();
    }
    Ok(Some(Sky {
        pixel: [number("CRPIX1")? - 1.0, number("CRPIX2")? - 1.0],
        point,
        matrix,
        pole: header
            .any_number(&["LONPOLE"])
            .unwrap_or(if point[1] >= 90.0 { 0.0 } else { 180.0 }),
        distortion: ['A', 'B'].map(|name| distortion(header, name)),
    }))
}

/// The angle that a pixel covers, or else its size on the sensor.
pub(super) fn pixel_size(header: &Header) -> Option<PixelSize> {
    let stated = |x: &[&str], y: &[&str], unit| {
        PixelSize::new(header.any_number(x), header.any_number(y), unit)
    };
    let projected = || {
        let matrix = sky(header).ok()??.matrix;
        let [x, y] = [0, 1].map(|axis| Some(3600.0 * matrix[0][axis].hypot(matrix[1][axis])));
        PixelSize::new(x, y, "arcsec")
    };
    stated(
        &["PIXSCALE", "PIXSCAL1", "SECPIX", "SECPIX1"],
        &["PIXSCAL2", "SECPIX2"],
        "arcsec",
    )
    .or_else(projected)
    .or_else(|| stated(&["XPIXSZ"], &["YPIXSZ"], "µm"))
}
