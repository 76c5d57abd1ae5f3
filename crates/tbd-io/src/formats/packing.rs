//! The attributes by which NetCDF and its relatives pack values, and date them (the CF
//! conventions).

use crate::clock::{Origin, Stamp};
use crate::metadata::seconds_in;
use crate::sample::{Kind, Sample};

/// What turns a stored value into a physical one. `numbers` gives an attribute's values by its
/// name.
pub(super) fn unpacking(
    numbers: &dyn Fn(&str) -> Vec<f64>,
    sample: Sample,
) -> impl Fn(f64) -> f32 + Send + use<> {
    let first = |name: &str| numbers(name).first().copied();
    let scale = first("scale_factor").unwrap_or(1.0);
    let offset = first("add_offset").unwrap_or(0.0);
    // An attribute may have more digits than the values, or a sign that they lack.
    let as_stored = |value: f64| match (sample.kind, sample.bytes) {
        (Kind::Float, 4) => f64::from(value as f32),
        (Kind::Unsigned, bytes) if value < 0.0 => value + 256f64.powi(bytes as i32),
        _ => value,
    };
    let missing: Vec<f64> = [numbers("_FillValue"), numbers("missing_value")]
        .concat()
        .into_iter()
        .map(as_stored)
        .collect();
    move |value| {
        if missing.contains(&value) {
            f32::NAN
        } else {
            (offset + scale * value) as f32
        }
    }
}

/// The stamps of a time coordinate with `units` such as `seconds since 2024-03-01 10:00:00`, or
/// `ms`.
pub(super) fn stamps(values: &[f64], units: &str) -> Option<Vec<Stamp>> {
    let (unit, since) = units.split_once(" since ").unwrap_or((units, ""));
    let start = Stamp::parse(since)
        .filter(Stamp::is_dated)
        .map(|stamp| stamp.seconds)
        .or(Stamp::parse_date(since).map(|stamp| stamp.seconds));
    let unit = seconds_in(unit)?;
    let origin = if start.is_some() {
        Origin::Calendar
    } else {
        Origin::Own
    };
    let stamp = |value: &f64| {
        Some(Stamp {
            seconds: start.unwrap_or(0.0) + unit * value,
            origin,
            rounded: false,
        })
    };
    values
        .iter()
        .map(|value| stamp(value).filter(|stamp| stamp.seconds.is_finite()))
        .collect()
}
