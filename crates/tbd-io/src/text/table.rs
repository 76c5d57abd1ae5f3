//! CSV as spreadsheets and people write it.

use crate::Fault;
use crate::error::invalid;

const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];
/// How many lines of titles and comments may stand above the header.
const PREAMBLE: usize = 100;

/// The rows under a header.
pub(super) struct Table {
    pub(super) names: Vec<String>,
    /// Each row with its line number.
    pub(super) rows: Vec<(usize, Vec<String>)>,
    delimiter: u8,
}

/// A header or cell without padding. A header also loses its case and its unit, as in `X (px)`.
fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '\u{200b}' | '\u{feff}'))
}

fn name(cell: &str) -> String {
    let bare = trim(cell).trim_start_matches('#').split(['(', '[']).next().unwrap_or_default();
    bare.trim().to_lowercase().replace([' ', '-'], "_")
}

/// The rows of `text` with their line numbers, which start after `skipped` lines.
fn split(text: &str, delimiter: u8, skipped: usize) -> Result<Vec<(usize, Vec<String>)>, Fault> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let rows = reader.records().map(|record| {
        let record = record.map_err(|error| Fault::Invalid(error.to_string()))?;
        let (start, line) = record.position().map_or((0, 0), |at| (at.byte() as usize, at.line() as usize));
        let blank_lines = text.bytes().skip(start).take_while(|&byte| byte == b'\n').count();
        let cells = record.iter().map(trim).filter(|cell| delimiter != b' ' || !cell.is_empty());
        Ok((skipped + line + blank_lines, cells.map(str::to_owned).collect()))
    });
    rows.collect()
}

impl Table {
    /// The table under the first line whose cells satisfy `is_header`, with any delimiter.
    pub(super) fn find(text: &str, is_header: impl Fn(&[String]) -> bool) -> Result<Option<Self>, Fault> {
        let mut start = 0;
        for (number, line) in text.split_inclusive('\n').take(PREAMBLE).enumerate() {
            start += line.len();
            for delimiter in DELIMITERS {
                let names: Vec<String> = split(line, delimiter, 0)?
                    .into_iter()
                    .flat_map(|row| row.1)
                    .map(|cell| name(&cell))
                    .collect();
                if is_header(&names) {
                    return Self::new(names, &text[start..], delimiter, number + 1).map(Some);
                }
            }
        }
        Ok(None)
    }

    /// The table of `body`, whose header is known. Blank rows, comments and repeats of the header are dropped.
    pub(super) fn new(names: Vec<String>, body: &str, delimiter: u8, skipped: usize) -> Result<Self, Fault> {
        // With one column, a comma can only be part of a number.
        let delimiter = if names.len() == 1 { b'\t' } else { delimiter };
        let mut rows = split(body, delimiter, skipped)?;
        rows.retain(|(_, cells)| {
            let is_header = cells.len() == names.len()
                && cells.iter().zip(&names).all(|(cell, known)| {
                    cell.len() >= known.len()
                        && !cell.starts_with(|c: char| c.is_ascii_digit())
                        && name(cell) == *known
                });
            cells.iter().any(|cell| !cell.is_empty()) && !cells[0].starts_with('#') && !is_header
        });
        if let Some((line, cells)) =
            rows.iter().find(|row| row.1.iter().skip(names.len()).any(|cell| !cell.is_empty()))
        {
            let hint = if delimiter == b',' {
                ". With decimal commas, separate the cells by semicolons"
            } else {
                ""
            };
            return Err(Fault::Ambiguous(format!(
                "line {line} has {} cells, but the header has {}{hint}",
                cells.len(),
                names.len()
            )));
        }
        Ok(Self { names, rows, delimiter })
    }

    /// The first column with one of these names, in their order.
    pub(super) fn column(names: &[String], wanted: &[&str]) -> Option<usize> {
        wanted.iter().find_map(|wanted| names.iter().position(|name| name == wanted))
    }

    /// A reader of the numbers in `columns`, which settles once whether commas are decimal marks.
    pub(super) fn numbers(&self, columns: &[usize]) -> Result<Numbers<'_>, Fault> {
        let cells = || {
            self.rows.iter().flat_map(|(line, cells)| {
                columns.iter().filter_map(move |&column| Some((*line, cells.get(column)?)))
            })
        };
        let Some((line, comma)) = cells().find(|cell| cell.1.contains(',')) else {
            return Ok(Numbers { table: self });
        };
        if let Some((other, point)) = cells().find(|cell| cell.1.contains('.')) {
            return Err(Fault::Ambiguous(format!(
                "line {line} has `{comma}` and line {other} has `{point}`, so the decimal mark is unclear. Use one mark, and no thousands separators"
            )));
        }
        let may_be_thousands = |cell: &str| {
            cell.split_once(',')
                .is_none_or(|(whole, rest)| rest.len() == 3 && (1..=3).contains(&whole.len()) && whole != "0")
        };
        if self.delimiter != b';' && cells().all(|cell| may_be_thousands(cell.1)) {
            return Err(Fault::Ambiguous(format!(
                "line {line} has `{comma}`, whose comma may mark decimals or thousands. Use a decimal point"
            )));
        }
        Ok(Numbers { table: self })
    }
}

/// Reads cells as numbers, with a comma or a point as the decimal mark.
pub(super) struct Numbers<'a> {
    table: &'a Table,
}

impl Numbers<'_> {
    pub(super) fn real(&self, (line, cells): &(usize, Vec<String>), column: usize) -> Result<f64, Fault> {
        let (name, cell) = (&self.table.names[column], cells.get(column).map_or("", String::as_str));
        match cell.parse().or_else(|_| cell.replace(',', ".").replace('\u{2212}', "-").parse::<f64>()) {
            Ok(number) if number.is_finite() => Ok(number),
            _ if cell.is_empty() => invalid!("line {line} has no value for {name}"),
            _ => invalid!("line {line}: {name} is `{cell}`, which is not a finite number"),
        }
    }

    pub(super) fn whole(&self, row: &(usize, Vec<String>), column: usize) -> Result<u64, Fault> {
        let cell = row.1.get(column).map_or("", String::as_str);
        if let Ok(number) = cell.parse() {
            return Ok(number);
        }
        let number = self.real(row, column)?;
        // `1.000` may be one or a thousand.
        let grouped = self.table.delimiter == b';'
            && cell.len() > 4
            && cell.ends_with(".000")
            && !cell.starts_with('0');
        if !(0.0..9e15).contains(&number) || number.fract() != 0.0 || grouped {
            invalid!(
                "line {}: {} is `{cell}`, but must be a plain whole number from 0 up",
                row.0,
                self.table.names[column]
            );
        }
        Ok(number as u64)
    }
}
