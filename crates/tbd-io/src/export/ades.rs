//! The IAU's Astrometry Data Exchange Standard, as its schema for submissions (`submit.xsd`, 2022) has it.

use std::io::{self, Write};

use rfs_core::Estimate;

use super::Graph;
use super::xml::Xml;
use crate::error::invalid;
use crate::{Fault, clock};

/// A designation has seven letters: this one, and the track's number.
const DESIGNATION: char = 'T';
const LAST_TRACK: u64 = 999_999;
/// The modified Julian dates of the years 1000 and 9999, whose four digits a time must have.
const DATES: std::ops::Range<f64> = -313_698.0..2_973_119.0;

/// What a report to the Minor Planet Center must say beside the positions. None of it has a default.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Observatory {
    values: [Option<String>; Self::KEYS.len()],
}

impl Observatory {
    /// The name of each particular, and what it is. All but `observers` are needed.
    pub const KEYS: &[(&str, &str)] = &[
        (
            "station",
            "The observatory's code at the Minor Planet Center, such as 695",
        ),
        ("submitter", "Who submits the report"),
        (
            "measurers",
            "Who measured the positions, with semicolons between the names",
        ),
        ("observers", "Who observed, likewise"),
        ("telescope", "The telescope's design, such as reflector"),
        ("aperture", "Its aperture in metres"),
        ("detector", "The kind of detector, such as CCD"),
        (
            "mode",
            "The Center's code for the way of observing, such as CCD or CMO",
        ),
        (
            "catalog",
            "The star catalogue that the frames were solved with, such as Gaia3",
        ),
    ];

    /// Sets one of the [`KEYS`](Self::KEYS), if the standard allows the value.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), Fault> {
        let Some(place) = Self::KEYS.iter().position(|key| key.0 == name) else {
            let names: Vec<_> = Self::KEYS.iter().map(|key| key.0).collect();
            invalid!(
                "there is no particular `{name}`: they are {}",
                names.join(", ")
            );
        };
        let value = value.trim();
        let is_code = |lengths: std::ops::RangeInclusive<usize>, signs: &str| {
            let is_allowed =
                |letter: char| letter.is_ascii_alphanumeric() || signs.contains(letter);
            lengths.contains(&value.len()) && value.chars().all(is_allowed)
        };
        let is_text = |text: &str, most: usize| {
            (1..=most).contains(&text.trim().chars().count())
                && !text.contains(|letter: char| letter == '|' || letter.is_control())
        };
        let (is_valid, expected) = match name {
            "station" => (is_code(3..=4, ""), "3 or 4 letters or digits"),
            "mode" => (is_code(1..=3, ""), "up to 3 letters or digits"),
            "catalog" => (
                is_code(1..=8, "._"),
                "up to 8 letters, digits, points or underscores",
            ),
            "aperture" => (
                is_code(1..=6, ".")
                    && !value.contains(char::is_alphabetic)
                    && value
                        .parse()
                        .is_ok_and(|metres: f64| metres > 0.0 && metres < 1e5),
                "a number of metres with up to 6 characters",
            ),
            "telescope" => (is_text(value, 35), "up to 35 characters, without |"),
            "detector" => (is_text(value, 25), "up to 25 characters, without |"),
            "submitter" => (is_text(value, 100), "up to 100 characters, without |"),
            _ => (
                value.split(';').all(|own| is_text(own, 100)),
                "names of up to 100 characters, without |",
            ),
        };
        if !is_valid {
            invalid!("{name} is `{value}`, but must be {expected}");
        }
        self.values[place] = Some(value.into());
        Ok(())
    }

    /// One of them, or nothing.
    fn get(&self, name: &str) -> &str {
        let place = Self::KEYS.iter().position(|key| key.0 == name);
        place
            .and_then(|place| self.values[place].as_deref())
            .unwrap_or("")
    }
}

/// Only a row in which the object shows is an observation.
fn is_observed(row: &&Estimate) -> bool {
    row.seen > 0.5
}

/// Names all that a report would lack.
pub(super) fn check(observatory: &Observatory, rows: &[Estimate]) -> Result<(), Fault> {
    let observed = || rows.iter().filter(is_observed);
    if observed().next().is_none() {
        invalid!("ADES needs at least one observation, but no row shows an object");
    }
    let mut lacking = Vec::new();
    if let Some(row) = observed().find(|row| row.mjd.is_none_or(|own| !DATES.contains(&own))) {
        lacking.push(format!(
            "times (frame {} has no date in the column mjd: track with --columns all, on frames \
             whose headers have dates)",
            row.frame
        ));
    }
    let has_place = |row: &Estimate| {
        row.ra.is_some_and(f64::is_finite) && row.dec.is_some_and(|dec| dec.abs() <= 90.0)
    };
    if let Some(row) = observed().find(|row| !has_place(row)) {
        lacking.push(format!(
            "sky positions (frame {} has none in the columns ra and dec: track with --columns all, \
             on frames whose headers have a WCS)",
            row.frame
        ));
    }
    let names = Observatory::KEYS.iter().map(|key| key.0);
    let unset = names.filter(|&name| name != "observers" && observatory.get(name).is_empty());
    lacking.extend(unset.map(|name| format!("--{name}")));
    if !lacking.is_empty() {
        invalid!("ADES needs what is missing: {}", lacking.join(", "));
    }
    match rows.iter().find(|row| row.track > LAST_TRACK) {
        Some(row) => invalid!(
            "track {}: ADES's designations end at {LAST_TRACK}",
            row.track
        ),
        None => Ok(()),
    }
}

fn write_context(xml: &mut Xml<impl Write>, observatory: &Observatory) -> io::Result<()> {
    let get = |name| observatory.get(name);
    let names = |list| {
        get(list)
            .split(';')
            .map(|name| ("name", name.trim()))
            .collect()
    };
    let software = concat!("dimtrack ", env!("CARGO_PKG_VERSION"));
    let groups: [(_, Vec<_>); 7] = [
        ("observatory", vec![("mpcCode", get("station"))]),
        ("submitter", vec![("name", get("submitter"))]),
        ("observers", names("observers")),
        ("measurers", names("measurers")),
        (
            "telescope",
            vec![
                ("design", get("telescope")),
                ("aperture", get("aperture")),
                ("detector", get("detector")),
            ],
        ),
        ("software", vec![("objectDetection", software)]),
        (
            "comment",
            vec![(
                "line",
                "Positions are from a tracker, so the errors of neighbouring frames are correlated",
            )],
        ),
    ];
    xml.open("obsContext", &[])?;
    for (group, entries) in groups.iter().filter(|own| !own.1[0].1.is_empty()) {
        xml.open(group, &[])?;
        entries
            .iter()
            .try_for_each(|(name, text)| xml.text(name, text))?;
        xml.close()?;
    }
    xml.close()
}

/// The rows must have passed [`check`].
pub(super) fn write(
    observatory: &Observatory,
    graph: &Graph<'_>,
    output: impl Write,
) -> io::Result<()> {
    let mut xml = Xml::new(output)?;
    xml.open("ades", &[("version", &2022)])?;
    xml.open("obsBlock", &[])?;
    write_context(&mut xml, observatory)?;
    xml.open("obsData", &[])?;
    let by_track = graph
        .tracks
        .values()
        .flatten()
        .map(|&place| &graph.rows[place]);
    for row in by_track.filter(is_observed) {
        let [mjd, ra, dec] = [row.mjd, row.ra, row.dec].map(Option::unwrap_or_default);
        // Rounding must not give 360.
        let ra = ((ra * 1e7).round() / 1e7).rem_euclid(360.0);
        xml.open("optical", &[])?;
        xml.text("trkSub", format_args!("{DESIGNATION}{:06}", row.track))?;
        xml.text("mode", observatory.get("mode"))?;
        xml.text("stn", observatory.get("station"))?;
        xml.text("obsTime", clock::iso(mjd))?;
        xml.text("ra", format_args!("{:.7}", ra + 0.0))?;
        xml.text("dec", format_args!("{dec:.7}"))?;
        xml.text("astCat", observatory.get("catalog"))?;
        xml.close()?;
    }
    (0..3).try_for_each(|_| xml.close())
}
