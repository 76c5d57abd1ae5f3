//! When the frames were taken (section 9 of the standard; Rots and others, 2015).

mod exposure;

use super::header::Header;
use crate::clock::{DAY, Origin, Stamp};
use crate::limits;
use crate::metadata::{Metadata, positive, seconds_in};
use exposure::Exposure;
pub(super) use exposure::middle;

/// The Julian date at which the modified one starts.
const MODIFIED: f64 = 2_400_000.5;
/// The modified Julian date of 1900. A count that is earlier has not been given its start.
const EARLIEST: f64 = 15_020.0;
/// The scales that are within a second of UTC, and the others (table 30).
const CIVIL_SCALES: [&str; 4] = ["UTC", "UT1", "UT", "GMT"];
const OTHER_SCALES: [&str; 10] = [
    "TAI", "IAT", "TT", "TDT", "ET", "TDB", "TCB", "TCG", "GPS", "LOCAL",
];

/// The seconds in the unit of the header's spans of time.
fn unit(header: &Header) -> Option<f64> {
    seconds_in(header.text("TIMEUNIT").unwrap_or("s"))
}

fn span(header: &Header, keys: &[&str]) -> Option<f64> {
    Some(header.any_number(keys)? * unit(header)?)
}

/// The moment that the header's times count from, in seconds of the modified Julian date.
fn reference(header: &Header) -> f64 {
    let days = |name: &str| {
        let part = |letter: char| header.any_number(&[&format!("{name}{letter}")]);
        (part('I').map(|whole| whole + part('F').unwrap_or(0.0))).or(header.any_number(&[name]))
    };
    let julian = days("JDREF").or(days("BJDREF")).map(|days| days - MODIFIED);
    let date = || Some(Stamp::parse_date(header.text("DATEREF")?)?.seconds);
    let seconds = days("MJDREF")
        .or(julian)
        .map(|days| DAY * days)
        .or_else(date);
    seconds.unwrap_or(0.0) + span(header, &["TIMEOFFS", "TIMEZERO"]).unwrap_or(0.0)
}

/// The stamp that lies so many `seconds` after the header's [`reference()`].
fn counted(reference: f64, seconds: f64) -> Stamp {
    let all = reference + seconds;
    let all = if all > DAY * MODIFIED {
        all - DAY * MODIFIED
    } else {
        all
    };
    Stamp {
        seconds: all,
        origin: if all > DAY * EARLIEST {
            Origin::Calendar
        } else {
            Origin::Own
        },
        rounded: false,
    }
}

/// The type of an axis without its algorithm, as `UTC` of `UTC--TAB`.
fn kind(header: &Header, axis: usize) -> String {
    let text = header.text(&format!("CTYPE{axis}")).unwrap_or_default();
    text.split(['-', '('])
        .next()
        .unwrap_or_default()
        .to_uppercase()
}

/// The axis that runs along time, counted from 1 as the header does.
pub(super) fn axis(header: &Header, axes: usize) -> Option<usize> {
    let mut kinds = ["TIME", "MJD", "JD"]
        .iter()
        .chain(&CIVIL_SCALES)
        .chain(&OTHER_SCALES);
    kinds.find_map(|known| (1..=axes).find(|&axis| kind(header, axis) == *known))
}

/// The seconds of a time axis at its first plane, and from one plane to the next, if it is linear.
fn line(header: &Header, axis: usize) -> Option<(f64, f64)> {
    let number = |name: &str| header.any_number(&[&format!("{name}{axis}")]);
    let diagonal = |name: &str| number(&format!("{name}{axis}_"));
    if header.text(&format!("CTYPE{axis}"))?.contains('-') {
        return None;
    }
    let step = match (diagonal("PC"), diagonal("CD")) {
        (Some(factor), _) => factor * number("CDELT").unwrap_or(1.0),
        (None, step) => step.or(number("CDELT"))?,
    };
    let unit = match header
        .text(&format!("CUNIT{axis}"))
        .filter(|own| !own.is_empty())
    {
        Some(stated) => seconds_in(stated)?,
        None if kind(header, axis).ends_with("JD") => DAY,
        None => unit(header)?,
    };
    let first = number("CRVAL").unwrap_or(0.0) + step * (1.0 - number("CRPIX").unwrap_or(0.0));
    Some((unit * first, positive(unit * step)?))
}

/// The middle of a cube's first plane and the seconds to the next, as far as they are known.
fn cube(header: &Header, shape: &[usize], notes: &mut Vec<String>) -> (Option<Stamp>, Option<f64>) {
    let axis = axis(header, shape.len());
    let line = axis.and_then(|axis| line(header, axis));
    let planes = planes(header, shape) as f64;
    let whole = Exposure::of(header);
    // Three planes may be the colours of one exposure, and an axis of another type is no time.
    let is_series = axis.is_some() || (planes > 3.0 && kind(header, 3).is_empty());
    let stated = line.map(|own| own.1).or(interval(header));
    let step = stated.or(whole.beat(planes).filter(|_| is_series));
    if let (Some(axis), None) = (axis, line) {
        notes.push(format!(
            "the time axis {axis} is not linear, or lacks a step in a known unit, so the frames count \
             as evenly spaced. --times gives others"
        ));
    }
    let dated = line
        .map(|own| counted(reference(header), own.0))
        .filter(Stamp::is_dated);
    (
        dated.or(step.and_then(|step| whole.first_of(planes, step))),
        step,
    )
}

/// The length of an image along time.
fn planes(header: &Header, shape: &[usize]) -> usize {
    let outer = || shape.iter().rev().skip(2).product();
    axis(header, shape.len()).map_or_else(outer, |axis| shape[shape.len() - axis])
}

/// The seconds from one frame to the next that a keyword gives.
fn interval(header: &Header) -> Option<f64> {
    let seconds = |key: &str| header.any_number(&[key]);
    (seconds("KCT")
        .or(span(header, &["TIMEDEL"]))
        .or(seconds("FRAMETIM")))
    .and_then(positive)
}

/// The dates stay in the header's scale, which the user must then know.
fn note_scale(header: &Header, axis: Option<usize>, metadata: &mut Metadata) {
    let own = axis
        .map(|axis| kind(header, axis))
        .filter(|own| !["TIME", "MJD", "JD"].contains(&own.as_str()));
    let scale = own.or(header.text("TIMESYS").map(str::to_uppercase));
    let is_dated = metadata.stamps.iter().flatten().any(Stamp::is_dated);
    if let Some(scale) = scale.filter(|own| is_dated && OTHER_SCALES.contains(&own.as_str())) {
        metadata.notes.push(format!(
            "the header's times are in the scale {scale}, and so is mjd. A report in ADES needs UTC"
        ));
    }
}

/// Sets the times of images of one `shape` that have these `headers`.
pub(super) fn describe_images(headers: &[Header], shape: &[usize], metadata: &mut Metadata) {
    let header = &headers[0];
    let planes = planes(header, shape);
    metadata.frame_time = interval(header);
    metadata.stamps = headers.iter().map(middle).collect();
    if headers.len() == 1 && (2..=limits::PLANES).contains(&planes) {
        let (first, step) = cube(header, shape, &mut metadata.notes);
        metadata.frame_time = step;
        if let Some((first, step)) = first.zip(step) {
            let stamp = |plane: usize| Stamp {
                seconds: first.seconds + step * plane as f64,
                rounded: false,
                ..first
            };
            metadata.stamps = Some((0..planes).map(stamp).collect());
        }
    }
    note_scale(header, axis(header, shape.len()), metadata);
}

/// `times` with each NaN put on the line through the nearest two that are known.
fn without_gaps(times: &[f64]) -> Option<Vec<f64>> {
    let known: Vec<usize> = (0..times.len())
        .filter(|&row| times[row].is_finite())
        .collect();
    let last = known.len().checked_sub(2)?;
    let time = |row: usize| {
        let at = known
            .partition_point(|&other| other <= row)
            .saturating_sub(1)
            .min(last);
        let [before, after] = [known[at], known[at + 1]];
        let share = (row as f64 - before as f64) / (after - before) as f64;
        times[before] + share * (times[after] - times[before])
    };
    Some((0..times.len()).map(time).collect())
}

/// Sets the times of a table's rows from a column with the unit `stated`. Kepler gives a row without data no
/// time either.
pub(super) fn describe_rows(
    header: &Header,
    times: &[f64],
    stated: Option<&str>,
    metadata: &mut Metadata,
) {
    metadata.frame_time = interval(header);
    let in_days = stated.filter(|own| own.contains("JD")).map(|_| DAY);
    let unit = stated.and_then(seconds_in).or(in_days).or(unit(header));
    // A row's time may be that of its start or its end.
    let to_middle = 0.5 - header.any_number(&["TIMEPIXR"]).unwrap_or(0.5);
    let reference = reference(header) + to_middle * metadata.frame_time.unwrap_or(0.0);
    metadata.stamps = without_gaps(times).zip(unit).and_then(|(times, unit)| {
        let stamps = times.iter().map(|time| counted(reference, unit * time));
        stamps
            .map(|own| own.seconds.is_finite().then_some(own))
            .collect()
    });
    note_scale(header, None, metadata);
}
