//! Time coordinates (section 4.4), whose units read like `seconds since 2024-03-01 10:00:00`, or `ms`.

use super::{Packing, Variable};
use crate::clock::{DAY, Origin, Stamp};
use crate::metadata::seconds_in;
use crate::sample::Sample;

/// The modified Julian date of 15 October 1582. Before it, the standard calendar is the Julian one.
const GREGORIAN: f64 = -100_840.0;

/// The unit, and the date that it counts from if there is one.
fn split(clock: &Variable) -> (String, Option<String>) {
    let units = clock.text("units").to_lowercase();
    match units.split_once(" since ") {
        Some((unit, since)) => (unit.into(), Some(since.trim().into())),
        None => (units, None),
    }
}

/// The seconds in the variable's unit, if that is one of time.
pub(super) fn unit(clock: &Variable) -> Option<f64> {
    seconds_in(&split(clock).0)
}

pub(super) fn is_dated(clock: &Variable) -> bool {
    split(clock).1.is_some()
}

/// The seconds from the start of the modified Julian date to that of the count. The days of a model's
/// calendar have no such date.
fn start(clock: &Variable) -> Option<f64> {
    let since = split(clock).1?;
    // The hour may stand alone.
    let stamp = Stamp::parse_date(&since).or_else(|| Stamp::parse(&format!("{since}:00")));
    let seconds = stamp.filter(Stamp::is_dated)?.seconds;
    match clock.text("calendar").to_lowercase().as_str() {
        "proleptic_gregorian" => Some(seconds),
        "" | "standard" | "gregorian" => Some(seconds).filter(|&own| own >= DAY * GREGORIAN),
        _ => None,
    }
}

/// The stamps of the `stored` values, unless one is missing.
pub(super) fn stamps(clock: &Variable, sample: Sample, stored: &[f64]) -> Option<Vec<Stamp>> {
    let unit = unit(clock)?;
    let start = start(clock);
    let packing = Packing::new(clock, sample, true);
    let stamp = |&value: &f64| {
        let seconds = start.unwrap_or(0.0) + unit * packing.exact(value);
        seconds.is_finite().then_some(Stamp {
            seconds,
            origin: start.map_or(Origin::Own, |_| Origin::Calendar),
            rounded: false,
        })
    };
    stored.iter().map(stamp).collect()
}
