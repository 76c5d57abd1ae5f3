//! The times file.

use std::path::Path;

use super::read_text;
use super::table::Table;
use crate::error::{At, invalid};
use crate::{Error, Fault};

const TIME: [&str; 7] = ["time", "t", "times", "timestamp", "seconds", "time_s", "mjd"];

/// Reads one time per frame, in any unit or as ISO 8601 stamps. They must increase.
///
/// The file is a bare list, or a table with a column `time` and perhaps a column `frame`.
pub fn read_times(path: &Path) -> Result<Vec<f64>, Error> {
    parse(&read_text(path)?).at(path)
}

fn parse(text: &str) -> Result<Vec<f64>, Fault> {
    let is_value = |line: &&str| {
        line.trim_start_matches([' ', '"', '-', '+', '.']).starts_with(|c: char| c.is_ascii_digit())
    };
    let is_header = |names: &[String]| {
        Table::column(names, &TIME).is_some() && names.iter().all(|name| !name.contains([';', '\t']))
    };
    let header = Table::find(text, is_header).map(|table| {
        table.filter(|table| table.rows.first().is_none_or(|row| row.1.len() >= table.names.len()))
    });
    let table = match header? {
        Some(table) => table,
        None => {
            let titles: Vec<&str> = text.split_inclusive('\n').take_while(|line| !is_value(line)).collect();
            if titles.last().is_some_and(|title| title.trim().eq_ignore_ascii_case("frame")) {
                invalid!("there is a column `frame`, but none named `time`");
            }
            let body = &text[titles.concat().len()..];
            let counts_frames = body
                .lines()
                .filter(is_value)
                .take(3)
                .enumerate()
                .all(|(frame, line)| line.starts_with(&format!("{frame},")));
            if counts_frames && !body.is_empty() {
                return Err(Fault::Ambiguous(
                    "the commas may separate columns or mark decimals: add the header `frame,time` or `time`"
                        .into(),
                ));
            }
            Table::new(vec!["time".into()], body, b'\t', titles.len())?
        }
    };
    let column = Table::column(&table.names, &TIME).unwrap_or(0);
    let (numbers, frames) = (table.numbers(&[column])?, Table::column(&table.names, &["frame"]));
    let mut times = Vec::new();
    for (index, row) in table.rows.iter().enumerate() {
        let time = row
            .1
            .get(column)
            .and_then(|cell| parse_timestamp(cell))
            .map_or_else(|| numbers.real(row, column), Ok)?;
        times.push((frames.map_or(Ok(index as u64), |frames| numbers.whole(row, frames))?, time, row.0));
    }
    times.sort_by_key(|entry| entry.0);
    for pair in times.windows(2) {
        let [(frame, earlier, _), (next, time, line)] = [pair[0], pair[1]];
        if next - frame != 1 {
            invalid!(
                "line {line}: frame {next} follows frame {frame}, but every frame needs exactly one time"
            );
        }
        if time <= earlier {
            invalid!(
                "line {line}: the times go backwards or stand still, from {earlier} to {time}. They must increase"
            );
        }
    }
    if times.is_empty() {
        invalid!("the file has no times");
    }
    Ok(times.into_iter().map(|entry| entry.1).collect())
}

/// Seconds since the start of the modified Julian date, of a stamp such as `2019-03-26T02:27:31.13+01:00`.
pub(crate) fn parse_timestamp(text: &str) -> Option<f64> {
    let (date, clock) = text.trim_end_matches('Z').split_once(['T', ' '])?;
    let (clock, zone) = clock.split_at(clock.find(['+', '-']).unwrap_or(clock.len()));
    let fields = |text: &str, separator| {
        text.split(separator)
            .map(|field| field.trim().replace(',', ".").parse().ok())
            .collect::<Option<Vec<f64>>>()
    };
    let (&[year, month, day], &[hour, minute, ref second @ ..]) =
        (&fields(date, '-')?[..], &fields(clock, ':')?[..])
    else {
        return None;
    };
    let ahead = match zone.split_at_checked(1).map(|(sign, rest)| (sign, fields(rest, ':'))) {
        Some((sign, Some(parts))) if parts.len() == 2 => {
            (if sign == "-" { -60.0 } else { 60.0 }) * (60.0 * parts[0] + parts[1])
        }
        Some(_) => return None,
        None => 0.0,
    };
    // With the year starting in March, leap days come last.
    let (year, month) = if month > 2.0 { (year, month - 3.0) } else { (year - 1.0, month + 9.0) };
    let leap_days = (year / 4.0).floor() - (year / 100.0).floor() + (year / 400.0).floor();
    let days = 365.0 * year + leap_days + ((153.0 * month + 2.0) / 5.0).floor() + day - 678_882.0;
    let seconds = 86_400.0 * days + 3600.0 * hour + 60.0 * minute + second.first().unwrap_or(&0.0) - ahead;
    (seconds.is_finite() && year > 1000.0 && (0.0..12.0).contains(&month)).then_some(seconds)
}
