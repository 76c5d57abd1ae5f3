//! Time stamps, over midnight and through rounding.

mod spelling;

use rfs_core::order::Sort;

pub(crate) use spelling::iso;

pub(crate) const DAY: f64 = 86_400.0;
/// Rounding to seconds spreads times over one second around their line. A fitted line adds a
/// little.
const ROUNDING: f64 = 1.25;

/// What a stamp counts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// A moment of the file's own.
    Own,
    /// The start of the modified Julian date.
    Calendar,
    /// The same, but the date stands apart from the clock, and may not have changed at midnight.
    #[allow(dead_code, reason = "only FITS has it")]
    CalendarDay,
    /// The last midnight.
    Midnight,
}

/// The time of a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stamp {
    pub(crate) seconds: f64,
    pub(crate) origin: Origin,
    /// Whether it was written in whole seconds.
    pub(crate) rounded: bool,
}

impl Stamp {
    pub(crate) fn own(seconds: f64) -> Self {
        Self {
            seconds,
            origin: Origin::Own,
            rounded: false,
        }
    }

    pub(crate) fn is_dated(&self) -> bool {
        matches!(self.origin, Origin::Calendar | Origin::CalendarDay)
    }
}

/// The seconds of `stamps`, carried over midnight, and evened out where rounding alone made them
/// uneven.
pub(crate) fn seconds(stamps: &[Stamp]) -> Vec<f64> {
    let mut times: Vec<f64> = Vec::new();
    let mut carried = 0.0;
    for stamp in stamps {
        let gap = times
            .last()
            .map_or(0.0, |last| stamp.seconds + carried - last);
        match stamp.origin {
            Origin::Midnight | Origin::CalendarDay if (-DAY..-DAY / 2.0).contains(&gap) => {
                carried += DAY
            }
            // The date has caught up with the clock.
            Origin::CalendarDay if carried > 0.0 && gap >= DAY => carried -= DAY,
            _ => {}
        }
        times.push(stamp.seconds + carried);
    }
    let rounded = stamps.iter().all(|stamp| stamp.rounded) && times.is_sorted();
    rounded
        .then(|| unrounded(&times))
        .flatten()
        .unwrap_or(times)
}

/// Times on an even beat, perhaps with beats left out, that round to these whole numbers.
pub(crate) fn unrounded(times: &[f64]) -> Option<Vec<f64>> {
    let gaps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let mut sorted = gaps.clone();
    sorted.order_by(f64::total_cmp);
    let median = *sorted.get(sorted.len() / 2)?;
    sorted.retain(|gap| (gap - median).abs() <= 1.0);
    let beat = sorted.iter().sum::<f64>() / sorted.len() as f64;
    let mut beats = vec![0.0];
    for gap in gaps {
        let count = if (gap - median).abs() <= 1.0 {
            1.0
        } else {
            (gap / beat).round().max(1.0)
        };
        beats.push(beats[beats.len() - 1] + count);
    }

    let mean = |value: &dyn Fn(usize) -> f64| {
        (0..times.len()).map(value).sum::<f64>() / times.len() as f64
    };
    let middle = mean(&|index| beats[index]);
    let centre = mean(&|index| times[index] - times[0]);
    let slope = mean(&|index| (beats[index] - middle) * (times[index] - times[0] - centre))
        / mean(&|index| (beats[index] - middle).powi(2));
    let line: Vec<f64> = beats
        .iter()
        .map(|count| times[0] + centre + slope * (count - middle))
        .collect();
    let errors = || line.iter().zip(times).map(|(fitted, time)| fitted - time);
    let spread = errors().fold(0.0, f64::max) - errors().fold(0.0, f64::min);
    // Stamps that lie on the line already keep all their digits.
    (slope > 0.0 && spread > 1e-3 && spread <= ROUNDING).then_some(line)
}
