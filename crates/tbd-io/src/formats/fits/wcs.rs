//! The world coordinates of a header (Calabretta and Greisen, 2002; Shupe and others, 2005, for SIP; the FITS
//! registry's TPV convention).

use super::header::Header;
use crate::metadata::PixelSize;
use crate::sky::{Sky, Term};

/// The highest power of SIP.
const ORDER: i32 = 9;
/// The highest power of TPV. Below its term 5, a PV keyword beside TAN has another meaning.
const TPV_ORDER: i32 = 7;
const FIRST_TPV_ONLY: usize = 5;
/// Without RADESYS, an equinox from this year on is of FK5, and an earlier one of FK4.
const FIRST_FK5: f64 = 1984.0;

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
            powers: [powers[0], powers[1], 0],
        })
    };
    powers.filter_map(term).collect()
}

/// TPV's terms for an axis, in the powers of its own coordinate, of the other and of the radius.
fn tpv(header: &Header, axis: usize) -> Vec<Term> {
    let of_degree = |degree: i32| {
        let mixed = (0..=degree).map(move |other| [degree - other, other, 0]);
        mixed.chain((degree % 2 == 1).then_some([0, 0, degree]))
    };
    let term = |(number, powers): (usize, [i32; 3])| {
        let stated = header.any_number(&[&format!("PV{axis}_{number}")]);
        let factor = stated.or((number == 1).then_some(1.0))?;
        Some(Term { factor, powers })
    };
    let powers = (0..=TPV_ORDER).flat_map(of_degree);
    powers.enumerate().filter_map(term).collect()
}

/// The Julian year of the equinox that the header's positions refer to.
fn equinox(header: &Header) -> Result<f64, String> {
    let stated = header.text("EQUINOX").or(header.text("EPOCH"));
    let year = |text: &str| {
        let year = text
            .trim_start_matches(['J', 'B'])
            .replace('D', "e")
            .parse()
            .ok();
        (year.filter(|year| (1000.0..3000.0).contains(year)))
            .ok_or(format!("the equinox {text} is not known"))
    };
    let system = header.text("RADESYS").or(header.text("RADECSYS"));
    let system = system.unwrap_or_default().to_uppercase();
    match (system.as_str(), stated.filter(|own| !own.is_empty())) {
        ("ICRS", _) | ("" | "FK5" | "J2000", None) => Ok(Sky::EQUINOX),
        ("FK5" | "J2000", Some(text)) => year(text),
        ("", Some(text)) if year(text)? >= FIRST_FK5 => year(text),
        ("", Some(text)) => Err(format!(
            "the reference system FK4 of the equinox {text} is not known"
        )),
        _ => Err(format!("the reference system {system} is not known")),
    }
}

/// The first keyword of a distortion that is not read. With `is_tpv`, PV keywords are read.
fn unknown_distortion(header: &Header, is_tpv: bool) -> Option<&str> {
    let is_unknown = |key: &&str| {
        let starts = |starts: &[&str]| starts.iter().any(|start| key.starts_with(start));
        starts(&["CPDIS", "CQDIS", "D2IMDIS"]) || (!is_tpv && starts(&["PV1_", "PV2_"]))
    };
    let keys = header.keys().filter(is_unknown);
    keys.filter(|key| header.any_number(&[key]) != Some(0.0))
        .min()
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
        ["RA---TAN", "DEC--TAN"] | ["RA---TPV", "DEC--TPV"] => false,
        ["DEC--TAN", "RA---TAN"] | ["DEC--TPV", "RA---TPV"] => true,
        _ => {
            return Err(format!(
                "the projection {} with {} is not known",
                kinds[0], kinds[1]
            ));
        }
    };
    // Before 2012, SCAMP wrote TPV under the name TAN. Beside SIP, it is the same distortion once more.
    let tpv_number = |key: &str| {
        key.strip_prefix("PV1_")
            .or(key.strip_prefix("PV2_"))?
            .parse()
            .ok()
    };
    let has_tpv = kinds[0].contains("TPV")
        || header
            .keys()
            .any(|key| tpv_number(key) >= Some(FIRST_TPV_ONLY));
    let is_tpv = has_tpv && !kinds[0].ends_with("-SIP");
    if let Some(key) = unknown_distortion(header, has_tpv) {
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
    let has_scale = ["CDELT1", "CD1_1", "CD1_2", "PC1_1", "PC1_2", "CD001001"];
    let area = matrix[0][0] * matrix[1][1] - matrix[0][1] * matrix[1][0];
    if header.any_number(&has_scale).is_none() || !area.is_normal() {
        return Err("the projection lacks a scale, as CD1_1 or CDELT1".into());
    }
    let mut plane = is_tpv.then(|| [1, 2].map(|axis| tpv(header, axis)));
    if swapped {
        plane.iter_mut().for_each(|own| own.reverse());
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
        distortion: ['A', 'B'].map(|name| {
            if is_tpv {
                Vec::new()
            } else {
                distortion(header, name)
            }
        }),
        plane,
        equinox: equinox(header)?,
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
