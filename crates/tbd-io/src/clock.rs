//! Time stamps: their spellings, midnight, and rounding.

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

    /// A stamp such as `2019-03-26T02:27:31.13+01:00`, `2019/03/26 02:27:31`, `26.03.2019 2:27 PM`
    /// or `02:27:31`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let dated = text
            .split_once(['T', 't', ' ', '_'])
            .and_then(|(date, clock)| Some((day(date)?, clock)));
        let (seconds, rounded) = time_of_day(dated.map_or(text, |parts| parts.1))?;
        Some(match dated {
            Some((day, _)) => Self {
                seconds: DAY * day + seconds,
                origin: Origin::Calendar,
                rounded,
            },
            None => Self {
                seconds,
                origin: Origin::Midnight,
                rounded,
            },
        })
    }
}

fn whole(text: &str) -> Option<u32> {
    text.bytes()
        .all(|byte| byte.is_ascii_digit())
        .then(|| text.parse().ok())?
}

/// The modified Julian date of a day. With slashes and the year last, the month's place is unknown.
pub(crate) fn day(text: &str) -> Option<f64> {
    let fields: Vec<u32> = text
        .trim()
        .split(['-', '/', '.', ':'])
        .map(whole)
        .collect::<Option<_>>()?;
    let [year, month, day] = match fields[..] {
        [year @ 1000..=9999, month, day] => [year, month, day],
        [day, month, year @ 1000..=9999] if text.contains('.') => [year, month, day],
        _ => return None,
    };
    if !(1..=12).contains(&month) || !(1..=31).contains(&day) {
        return None;
    }
    // With the year starting in March, leap days come last.
    let (year, month) = if month > 2 {
        (year, month - 3)
    } else {
        (year - 1, month + 9)
    };
    let days = 365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day;
    Some(f64::from(days) - 678_882.0)
}

/// A modified Julian date as `2019-03-26T02:27:31.130Z`. It undoes [`day`].
pub(crate) fn iso(date: f64) -> String {
    const MILLISECONDS: i64 = 86_400_000;
    /// The days in 400 years.
    const ERA: i64 = 146_097;
    let all = (date * MILLISECONDS as f64).round() as i64;
    // From the first of March of the year 0, so that leap days come last.
    let days = all.div_euclid(MILLISECONDS) + 678_881;
    let in_era = days.rem_euclid(ERA);
    let years = (in_era - in_era / 1460 + in_era / 36_524 - in_era / (ERA - 1)) / 365;
    let in_year = in_era - (365 * years + years / 4 - years / 100);
    let months = (5 * in_year + 2) / 153;
    let day = in_year - (153 * months + 2) / 5 + 1;
    let month = (months + 2) % 12 + 1;
    let year = 400 * days.div_euclid(ERA) + years + i64::from(month < 3);
    let clock = all.rem_euclid(MILLISECONDS);
    let [hour, minute, second] = [clock / 3_600_000, clock / 60_000 % 60, clock / 1000 % 60];
    format!(
        "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{:03}Z",
        clock % 1000
    )
}

/// The seconds from midnight in UTC, and whether they are written without a fraction.
fn time_of_day(text: &str) -> Option<(f64, bool)> {
    let text = text.trim().to_ascii_uppercase();
    let (clock, zone) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let clock = ["Z", "UTC", "GMT", "UT"]
        .iter()
        .fold(clock.trim(), |clock, name| clock.trim_end_matches(name));
    let half_day = [("AM", 0), ("PM", 12)]
        .into_iter()
        .find(|half| clock.trim().ends_with(half.0));
    let mut fields = clock
        .trim()
        .trim_end_matches(['A', 'P', 'M'])
        .trim()
        .splitn(3, ':');
    let hour = whole(fields.next()?)?;
    let minute = whole(fields.next()?)?;
    let second: f64 = fields
        .next()
        .unwrap_or("0")
        .replace(',', ".")
        .parse()
        .ok()?;
    if hour > 24 || minute > 59 || !(0.0..61.0).contains(&second) {
        return None;
    }
    let hour = half_day.map_or(hour, |half| hour % 12 + half.1);
    Some((
        f64::from(3600 * hour + 60 * minute) + second - ahead(zone)?,
        second.fract() == 0.0,
    ))
}

/// The seconds by which a zone such as `+01:00`, `-0530` or `+02` is ahead of UTC.
fn ahead(zone: &str) -> Option<f64> {
    let Some((sign, rest)) = zone.trim().split_at_checked(1) else {
        return Some(0.0);
    };
    let (hours, minutes) = rest
        .split_once(':')
        .or_else(|| rest.split_at_checked(2))
        .unwrap_or((rest, ""));
    let minutes = if minutes.is_empty() {
        0
    } else {
        whole(minutes).filter(|&minutes| minutes < 60)?
    };
    let seconds = f64::from(3600 * whole(hours).filter(|&hours| hours <= 14)? + 60 * minutes);
    Some(if sign == "-" { -seconds } else { seconds })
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

/// Times on an even beat, perhaps with beats left out, that round to these.
fn unrounded(times: &[f64]) -> Option<Vec<f64>> {
    let gaps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let mut sorted = gaps.clone();
    sorted.sort_by(f64::total_cmp);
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
