//! Dates and times as they are written.

use super::{DAY, Origin, Stamp};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

impl Stamp {
    /// A stamp such as `2019-03-26T02:27:31.13+01:00`, `2019/03/26 02:27:31`, `26.03.2019 2:27 PM`,
    /// `26 Mar 2019 02:27` or `02:27:31`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let dated = (text.split_once(['T', 't', ' ', '_']))
            .and_then(|(date, clock)| Some((day(date)?, clock.to_owned())))
            .or_else(|| with_named_month(text));
        let (seconds, rounded) = time_of_day(dated.as_ref().map_or(text, |parts| &parts.1))?;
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

    /// The same, or a date alone, which stands for its midnight.
    pub(crate) fn parse_date(text: &str) -> Option<Self> {
        let date = ["Z", "UTC", "utc"]
            .iter()
            .fold(text.trim(), |date, zone| date.trim_end_matches(zone));
        let midnight = || Self::parse(&format!("{} 00:00", date.trim())).filter(Self::is_dated);
        Self::parse(text).or_else(midnight)
    }
}

/// The place among `names` of the one that `word` gives three or more letters of.
fn named(word: &str, names: &[&str]) -> Option<usize> {
    let word = word.to_ascii_lowercase();
    (names.iter()).position(|name| word.len() >= 3 && name.starts_with(&word))
}

/// The modified Julian date and the rest of a stamp such as `Fri, 1 Mar 2024 10:00 GMT`, `March 1, 2024 10:00`
/// or `01-Mar-2024 10:00`. The words of the date may stand in any order, and around the clock.
fn with_named_month(text: &str) -> Option<(f64, String)> {
    let [mut year, mut month, mut day] = [None; 3];
    let mut clock = String::new();
    for word in text.split_whitespace() {
        let is_zone = !clock.is_empty() && word.starts_with(['+', '-']);
        let is_suffix =
            ["AM", "PM", "UTC", "GMT", "UT", "Z"].contains(&word.to_uppercase().as_str());
        if word.contains(':') || is_zone || is_suffix {
            clock += word;
            continue;
        }
        for part in word.split(['-', '/', '.', ',']) {
            let digits = ["st", "nd", "rd", "th"]
                .iter()
                .find_map(|ending| part.strip_suffix(ending));
            let earlier = match (whole(digits.unwrap_or(part)), named(part, &MONTHS)) {
                (Some(number @ 1000..), _) => year.replace(number),
                (Some(number), _) => day.replace(number),
                (_, Some(index)) => month.replace(index as u32 + 1),
                _ if part.is_empty() || named(part, &WEEKDAYS).is_some() => None,
                _ => return None,
            };
            if earlier.is_some() {
                return None;
            }
        }
    }
    Some((modified_julian(year?, month?, day?)?, clock))
}

fn whole(text: &str) -> Option<u32> {
    text.bytes()
        .all(|byte| byte.is_ascii_digit())
        .then(|| text.parse().ok())?
}

/// The modified Julian date of a day. With slashes and the year last, the month's place is unknown.
fn day(text: &str) -> Option<f64> {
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
    modified_julian(year, month, day)
}

fn modified_julian(year: u32, month: u32, day: u32) -> Option<f64> {
    let is_leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    let length = match month {
        2 => 28 + u32::from(is_leap),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    };
    if year > 9999 || !(1..=12).contains(&month) || !(1..=length).contains(&day) {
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

/// A modified Julian date as `2019-03-26T02:27:31.130Z`. It undoes [`modified_julian`].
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
