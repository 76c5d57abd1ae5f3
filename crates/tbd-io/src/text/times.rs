//! The times file.

use std::path::Path;

use rfs_core::order::Sort;

use super::read_text;
use super::table::{self, Header, Top};
use crate::clock::{self, Stamp};
use crate::error::{At, invalid};
use crate::{Error, Fault};

const TIME: [&str; 9] = [
    "time",
    "t",
    "times",
    "timestamp",
    "seconds",
    "time_s",
    "mjd",
    "datetime",
    "date",
];

/// Reads one time per frame, in any unit, or as stamps or times of day, which become seconds. They
/// must increase.
///
/// The file is a bare list, or a table with a column `time` and perhaps a column `frame`.
pub fn read_times(path: &Path) -> Result<Vec<f64>, Error> {
    parse(&read_text(path)?).at(path)
}

fn is_value(line: &str) -> bool {
    line.trim_start_matches([' ', '\t', '"', '\'', '-', '+', '.'])
        .starts_with(|c: char| c.is_ascii_digit())
        || Stamp::parse_date(line.trim_matches(['"', '\''])).is_some()
}

/// The header of a table whose rows are as wide as it.
fn named_header(top: &Top<&[u8]>) -> Option<Header> {
    let is_header = |names: &[String]| {
        table::column(names, &TIME).is_some()
            && names.iter().all(|name| !name.contains([';', '\t']))
    };
    let header = top.header(is_header)?;
    let first = top.lines[header.lines..]
        .iter()
        .find(|line| !line.trim().is_empty() && !line.starts_with('#'));
    first
        .is_none_or(|line| table::split(line, header.delimiter).len() >= header.names.len())
        .then_some(header)
}

/// The header that a bare list under its titles would have.
fn bare_header(top: &Top<&[u8]>) -> Result<Header, Fault> {
    // What looks like a damaged time is a row, and no title.
    let is_row = |line: &String| is_value(line) || table::is_lacking(line);
    let lines = top.lines.iter().position(is_row).unwrap_or(top.lines.len());
    if top.lines[..lines]
        .last()
        .is_some_and(|title| title.trim().eq_ignore_ascii_case("frame"))
    {
        invalid!("there is a column `frame`, but none named `time`");
    }
    let mut first = top.lines[lines..]
        .iter()
        .filter(|line| is_value(line))
        .take(3)
        .enumerate()
        .peekable();
    if first.peek().is_some() && first.all(|(frame, line)| line.starts_with(&format!("{frame},"))) {
        return Err(Fault::Ambiguous(
            "the commas may separate columns or mark decimals: add the header `frame,time` or \
             `time`"
                .into(),
        ));
    }
    Ok(Header {
        names: vec!["time".into()],
        delimiter: b'\t',
        lines,
    })
}

fn parse(text: &str) -> Result<Vec<f64>, Fault> {
    let top = Top::new(text.as_bytes())?;
    let header = named_header(&top).map_or_else(|| bare_header(&top), Ok)?;
    let column = table::column(&header.names, &TIME).unwrap_or(0);
    let frames = table::column(&header.names, &["frame"]);
    let date = table::column(&header.names, &["date"]);
    let mut table = top.table(header);
    let mut rows = Vec::new();
    while let Some(row) = table.next()? {
        let dated =
            date.and_then(|date| Stamp::parse(&format!("{} {}", row.cell(date), row.cell(column))));
        let stamp = match dated.or_else(|| Stamp::parse_date(row.cell(column))) {
            Some(stamp) => stamp,
            None if row.cell(column).contains(':') => {
                invalid!(
                    "line {}: `{}` is no time that is known. Write 2024-03-01T10:00:00.5, \
                     1 Mar 2024 10:00 or 10:00:00.5",
                    row.line,
                    row.cell(column)
                )
            }
            None => Stamp::own(table.real(&row, column)?),
        };
        let frame = frames.map_or(Ok(rows.len() as u64), |frames| table.whole(&row, frames))?;
        rows.push((frame, stamp, row.line));
    }
    rows.order_by_key(|row| row.0);
    let times = clock::seconds(&rows.iter().map(|row| row.1).collect::<Vec<_>>());
    for (pair, times) in rows.windows(2).zip(times.windows(2)) {
        let [(frame, before, _), (next, stamp, line)] = [pair[0], pair[1]];
        if next - frame != 1 {
            invalid!(
                "line {line}: frame {next} follows frame {frame}, but every frame needs \
                 exactly one time"
            );
        }
        if stamp.origin != before.origin {
            invalid!("line {line} writes its time in another way than the line before");
        }
        if times[1] <= times[0] {
            invalid!(
                "line {line}: the times go backwards or stand still, from {} to {}. They must \
                 increase",
                times[0],
                times[1]
            );
        }
    }
    if times.is_empty() {
        invalid!("the file has no times");
    }
    Ok(times)
}
