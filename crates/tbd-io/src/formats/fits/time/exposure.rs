//! When an exposure was taken.

use super::{Header, MODIFIED, counted, reference, span, unit};
use crate::clock::{DAY, Origin, Stamp};
use crate::metadata::positive;

/// Stated lengths are rounded, and may exceed what holds them by this factor.
const SLACK: f64 = 1.01;

/// The keywords for one moment of an exposure.
struct Moment {
    stamps: &'static [&'static str],
    /// Times of day, which go with a date.
    clocks: &'static [&'static str],
    /// Julian dates, modified or not.
    days: &'static [&'static str],
    /// Times from the header's reference.
    counts: &'static [&'static str],
}

const MOMENTS: [Moment; 3] = [
    Moment {
        stamps: &["DATE-AVG", "DATE-MID"],
        clocks: &[],
        days: &["MJD-AVG", "MJD-MID", "JD-AVG", "JD-MID"],
        counts: &[],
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
        counts: &["TSTART"],
    },
    Moment {
        stamps: &["DATE-END", "DATE_END"],
        clocks: &["TIME-END"],
        days: &["MJD-END", "EXPEND"],
        counts: &["TSTOP"],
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
        let since = || Some(counted(reference(header), span(header, self.counts)?));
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
                .or_else(|| since().filter(Stamp::is_dated))
                .or_else(|| texts(self.clocks).find_map(Stamp::parse)),
        }
    }
}

/// What a header says of the time that all its data span.
pub(super) struct Exposure {
    middle: Option<Stamp>,
    start: Option<Stamp>,
    end: Option<Stamp>,
    /// The seconds of light that a keyword gives. In a cube, they may be those of a plane or of all.
    length: Option<f64>,
}

fn later(stamp: Option<Stamp>, seconds: f64) -> Option<Stamp> {
    let later = stamp.map(|own| Stamp {
        seconds: own.seconds + seconds,
        ..own
    });
    later.filter(|own| own.seconds.is_finite())
}

impl Exposure {
    pub(super) fn of(header: &Header) -> Self {
        let [middle, start, end] = MOMENTS.each_ref().map(|moment| moment.read(header));
        // Beside another TIMEUNIT, writers disagree on the unit of EXPOSURE.
        let unclear = || {
            header
                .any_number(&["EXPOSURE"])
                .filter(|_| unit(header) == Some(1.0))
        };
        let length = (header.any_number(&["EXPTIME", "EXP_TIME"]))
            .or_else(unclear)
            .or(span(header, &["XPOSURE"]));
        Self {
            middle,
            start,
            end,
            length,
        }
    }

    fn spanned(&self) -> Option<f64> {
        positive(self.end?.seconds - self.start?.seconds)
    }

    /// The seconds from one of so many `planes` to the next, unless the span is that of one plane.
    pub(super) fn beat(&self, planes: f64) -> Option<f64> {
        let beat = self.spanned()? / planes;
        self.length
            .is_none_or(|own| own <= SLACK * beat)
            .then_some(beat)
    }

    /// The middle of the first of so many `planes`, which are `step` apart.
    pub(super) fn first_of(&self, planes: f64, step: f64) -> Option<Stamp> {
        let length = self
            .length
            .filter(|&own| own <= SLACK * step)
            .unwrap_or(step);
        let others = (planes - 1.0) * step;
        later(self.start, length / 2.0)
            .or(later(self.middle, -others / 2.0))
            .or(later(self.end, -length / 2.0 - others))
    }
}

/// The middle of one exposure, if the header gives more than a date.
pub(in crate::formats::fits) fn middle(header: &Header) -> Option<Stamp> {
    let own = Exposure::of(header);
    let spanned = own.spanned().filter(|&span| span < DAY);
    let half = own.length.or(spanned).unwrap_or(0.0) / 2.0;
    (later(own.middle, 0.0).or(later(own.start, half))).or(later(own.end, -half))
}
