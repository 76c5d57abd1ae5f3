//! When an exposure was taken.

use super::header::Header;
use crate::clock::{DAY, Origin, Stamp};

/// The Julian date at which the modified one starts.
const MODIFIED: f64 = 2_400_000.5;

/// The keywords for one moment of an exposure.
struct Moment {
    stamps: &'static [&'static str],
    /// Times of day, which go with a date.
    clocks: &'static [&'static str],
    /// Julian dates, modified or not.
    days: &'static [&'static str],
    /// The exposures from it to the middle.
    to_middle: f64,
}

const MOMENTS: [Moment; 3] = [
    Moment {
        stamps: &["DATE-AVG", "DATE-MID"],
        clocks: &[],
        days: &["MJD-AVG", "MJD-MID", "JD-AVG", "JD-MID"],
        to_middle: 0.0,
    },
    Moment {
        stamps: &["DATE-BEG", "DATE-OBS", "DATE_OBS", "DATEOBS"],
        clocks: &[
            "TIME-OBS", "TIME_OBS", "TIME-BEG", "UTC-OBS", "UTCSTART", "UTSTART", "UT-START", "UT",
            "UTC",
        ],
        days: &[
            "MJD-BEG", "MJD-OBS", "MJD_OBS", "MJDOBS", "EXPSTART", "MJD", "JD-OBS", "JD",
        ],
        to_middle: 0.5,
    },
    Moment {
        stamps: &["DATE-END", "DATE_END"],
        clocks: &["TIME-END"],
        days: &["MJD-END", "EXPEND"],
        to_middle: -0.5,
    },
];

impl Moment {
    fn read(&self, header: &Header) -> Option<Stamp> {
        let texts = |keys: &'static [&str]| keys.iter().filter_map(|key| header.text(key));
        let whole = texts(self.stamps)
            .filter_map(Stamp::parse)
            .find(Stamp::is_dated);
        let with_date = |clock: &str| {
            texts(MOMENTS[1].stamps).find_map(|date| Stamp::parse(&format!("{date}T{clock}")))
        };
        let apart = texts(self.clocks).find_map(with_date).map(|stamp| Stamp {
            origin: Origin::CalendarDay,
            ..stamp
        });
        let days = header.any_number(self.days).map(|days| {
            if days > MODIFIED {
                days - MODIFIED
            } else {
                days
            }
        });
        let counted = days.map(|days| Stamp {
            seconds: DAY * days,
            origin: Origin::Calendar,
            rounded: false,
        });
        match (whole.or(apart), counted) {
            // A Julian date may have the fraction of a second that a stamp lacks.
            (Some(stamp), Some(counted))
                if stamp.rounded
                    && (1e-3..1.0).contains(&(counted.seconds - stamp.seconds).abs()) =>
            {
                Some(counted)
            }
            (stamp, counted) => stamp
                .or(counted)
                .or_else(|| texts(self.clocks).find_map(Stamp::parse)),
        }
    }
}

/// The middle of the exposure, if the header gives more than a date.
pub(super) fn middle(header: &Header) -> Option<Stamp> {
    let [middle, start, end] = MOMENTS.each_ref().map(|moment| moment.read(header));
    let spanned = start
        .zip(end)
        .map(|(start, end)| end.seconds - start.seconds)
        .filter(|span| (0.0..DAY).contains(span));
    let exposure = header
        .any_number(&["EXPTIME", "EXPOSURE", "XPOSURE", "EXP_TIME"])
        .or(spanned)
        .unwrap_or(0.0);
    let mut known = [middle, start, end]
        .into_iter()
        .zip(&MOMENTS)
        .filter_map(|(stamp, moment)| Some((stamp?, moment)));
    let (stamp, moment) = known.next()?;
    Some(Stamp {
        seconds: stamp.seconds + moment.to_middle * exposure,
        ..stamp
    })
    .filter(|stamp| stamp.seconds.is_finite())
}
