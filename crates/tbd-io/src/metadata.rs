//! What a file says beside its samples.
#![allow(dead_code, reason = "which parts are used depends on the features")]

use std::path::PathBuf;

use crate::Sky;
use crate::clock::Stamp;

#[derive(Clone, Debug, Default)]
pub(crate) struct Metadata {
    /// One for each time point, if the file states them all.
    pub(crate) stamps: Option<Vec<Stamp>>,
    /// In seconds.
    pub(crate) frame_time: Option<f64>,
    pub(crate) pixel_size: Option<PixelSize>,
    /// One for each time point, or one for all. An error says why the header's cannot be used.
    pub(crate) skies: Vec<Result<Option<Sky>, String>>,
    /// What kind of calibration frame this is, if it is one.
    pub(crate) calibration: Option<String>,
    /// What was assumed or left out.
    pub(crate) notes: Vec<String>,
    /// The other files that it reads.
    pub(crate) companions: Vec<PathBuf>,
    /// Why its images may be no series, if it is one of several files.
    pub(crate) doubt_in_list: Option<String>,
}

/// The size of a pixel, as a header gives it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PixelSize {
    /// Along the columns and along the rows.
    pub steps: [f64; 2],
    /// Such as `µm` or `arcsec`.
    pub unit: String,
}

impl PixelSize {
    /// Nothing unless the sizes are positive. Without the second, pixels are square.
    pub(crate) fn new(x: Option<f64>, y: Option<f64>, unit: &str) -> Option<Self> {
        let steps = [x?, y.or(x)?];
        steps
            .iter()
            .all(|&step| positive(step).is_some())
            .then(|| Self {
                steps,
                unit: unit.into(),
            })
    }

    /// The same with a unit as microscopes spell it. Pixels are none.
    pub(crate) fn with_spelling(x: Option<f64>, y: Option<f64>, unit: &str) -> Option<Self> {
        match unit {
            "um" | "micron" | "microns" | "micrometer" | "\\u00B5m" | "\\u00b5m" => {
                Self::new(x, y, "µm")
            }
            _ if unit.is_empty() || unit.starts_with("pixel") => None,
            _ => Self::new(x, y, unit),
        }
    }
}

pub(crate) fn positive(value: f64) -> Option<f64> {
    (value > 1e-15 && value < 1e15).then_some(value)
}

/// The seconds in a unit of time, by its name or symbol.
pub(crate) fn seconds_in(unit: &str) -> Option<f64> {
    Some(match unit.trim().to_lowercase().as_str() {
        "ns" | "nanosecond" | "nanoseconds" => 1e-9,
        "us" | "µs" | "μs" | "usec" | "microsecond" | "microseconds" => 1e-6,
        "ms" | "msec" | "millisecond" | "milliseconds" => 1e-3,
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "min" | "mins" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
        "d" | "day" | "days" => 86_400.0,
        "ks" => 1e3,
        _ => return None,
    })
}
