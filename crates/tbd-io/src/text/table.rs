//! CSV as spreadsheets and people write it.

use std::io::{BufRead, BufReader, Chain, Cursor, Read};

use crate::error::invalid;
use crate::{Fault, limits};

const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];
/// How many lines of titles and comments may stand above the header.
const PREAMBLE: usize = 100;
/// What a spreadsheet writes for a value that it lacks. These are no comments.
const LACKING: [&str; 8] = [
    "#N/A", "#VALUE!", "#REF!", "#DIV/0!", "#NUM!", "#NAME?", "#NULL!", "#####",
];

/// The lines that may hold a header, and the text after them.
pub(super) struct Top<R> {
    pub(super) lines: Vec<String>,
    rest: BufReader<R>,
}

/// The lines of [`Top`] under the header, the rest of the text, and a last line ending.
type Body<R> = Chain<Chain<Cursor<String>, BufReader<R>>, &'static [u8]>;

/// The rows under a header, read one at a time.
pub(super) struct Table<R> {
    pub(super) names: Vec<String>,
    reader: csv::Reader<Body<R>>,
    record: csv::ByteRecord,
    delimiter: u8,
    /// The lines above the first row.
    skipped: usize,
    marks: Marks,
}

pub(super) struct Row {
    pub(super) line: usize,
    pub(super) cells: Vec<String>,
}

impl Row {
    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }
}

/// What the numbers so far tell of their decimal mark.
#[derive(Default)]
struct Marks {
    /// The first cell with each mark, and its line.
    comma: Option<(usize, String)>,
    point: Option<(usize, String)>,
    /// Whether a comma has stood where none for thousands can.
    decimal_comma: bool,
}

/// A header or cell without padding. A header also loses its case and its unit, as in `X (px)`.
fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '"' | '\'' | '\u{200b}' | '\u{feff}')
    })
}

fn name(cell: &str) -> String {
    let bare = trim(cell)
        .trim_start_matches('#')
        .split(['(', '['])
        .next()
        .unwrap_or_default();
    bare.trim().to_lowercase().replace([' ', '-'], "_")
}

fn reader<R: Read>(text: R, delimiter: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text)
}

fn cells(record: &csv::ByteRecord, delimiter: u8) -> Vec<String> {
    let all = record
        .iter()
        .map(|cell| trim(&String::from_utf8_lossy(cell)).to_owned());
    all.filter(|cell| delimiter != b' ' || !cell.is_empty())
        .collect()
}

/// Whether a cell stands for a value that is missing.
pub(super) fn is_lacking(cell: &str) -> bool {
    let words = ["nan", "na", "n/a", "nat", "null", "none", "inf", "-inf"];
    LACKING.contains(&trim(cell)) || words.contains(&trim(cell).to_lowercase().as_str())
}

/// The first column with one of these names, in their order.
pub(super) fn column(names: &[String], wanted: &[&str]) -> Option<usize> {
    wanted
        .iter()
        .find_map(|wanted| names.iter().position(|name| name == wanted))
}

/// The number in a cell, with a comma or a point as its decimal mark, if it holds a finite one.
pub(super) fn number(cell: &str) -> Option<f64> {
    let number = cell.parse().or_else(|_| {
        cell.replace(',', ".")
            .replace('\u{2212}', "-")
            .parse::<f64>()
    });
    number.ok().filter(|number| number.is_finite())
}

/// The cells of one line.
pub(super) fn split(line: &str, delimiter: u8) -> Vec<String> {
    let record = reader(line.as_bytes(), delimiter)
        .byte_records()
        .flatten()
        .next();
    record.map_or(Vec::new(), |record| cells(&record, delimiter))
}

/// A line of [`Top`] that names the columns.
pub(super) struct Header {
    pub(super) names: Vec<String>,
    pub(super) delimiter: u8,
    /// The lines up to and with it.
    pub(super) lines: usize,
}

impl<R: Read> Top<R> {
    pub(super) fn new(text: R) -> Result<Self, Fault> {
        let mut rest = BufReader::new(text);
        let lines = rest.by_ref().split(b'\n').take(PREAMBLE);
        let lines = lines
            .map(|line| Ok(String::from_utf8_lossy(&line?).into_owned()))
            .collect::<Result<_, Fault>>()?;
        Ok(Self { lines, rest })
    }

    /// The first line whose cells satisfy `is_header`, with any delimiter.
    pub(super) fn header(&self, is_header: impl Fn(&[String]) -> bool) -> Option<Header> {
        let tries = self.lines.iter().enumerate().flat_map(|(index, line)| {
            DELIMITERS.map(|delimiter| {
                let names = split(line, delimiter)
                    .iter()
                    .map(|cell| name(cell))
                    .collect();
                Header {
                    names,
                    delimiter,
                    lines: index + 1,
                }
            })
        });
        tries.into_iter().find(|header| is_header(&header.names))
    }

    pub(super) fn table(
        self,
        Header {
            names,
            delimiter,
            lines,
        }: Header,
    ) -> Table<R> {
        // With one column, a comma can only be part of a number.
        let delimiter = if names.len() == 1 { b'\t' } else { delimiter };
        let first: String = self.lines[lines..]
            .iter()
            .flat_map(|line| [line, "\n"])
            .collect();
        let reader = reader(
            Cursor::new(first).chain(self.rest).chain(&b"\n"[..]),
            delimiter,
        );
        Table {
            names,
            reader,
            record: csv::ByteRecord::new(),
            delimiter,
            skipped: lines,
            marks: Marks::default(),
        }
    }
}

impl<R: Read> Table<R> {
    /// The next row. Blank rows, comments and repeats of the header are passed over.
    pub(super) fn next(&mut self) -> Result<Option<Row>, Fault> {
        while self
            .reader
            .read_byte_record(&mut self.record)
            .map_err(unwrapped)?
        {
            let bytes = self.record.as_slice();
            let count = |wanted: u8| bytes.iter().filter(|&&byte| byte == wanted).count();
            let line = (self.skipped + self.reader.position().line() as usize)
                .saturating_sub(1 + count(b'\n'));
            // A note may have several lines, but not the delimiters of whole rows.
            let swallows = count(b'\n') > 0 && count(self.delimiter) + 1 >= self.names.len();
            if swallows || bytes.len() > limits::LINE_BYTES {
                invalid!("line {line} opens a quotation mark that the line does not close");
            }
            let row = Row {
                line,
                cells: cells(&self.record, self.delimiter),
            };
            let is_comment = row.cell(0).starts_with('#') && !is_lacking(row.cell(0));
            if row.cells.iter().all(String::is_empty) || is_comment || self.is_header(&row) {
                continue;
            }
            if row
                .cells
                .iter()
                .skip(self.names.len())
                .any(|cell| !cell.is_empty())
            {
                let hint = if self.delimiter == b',' {
                    ". With decimal commas, separate the cells by semicolons"
                } else {
                    ""
                };
                let own = row.cells.len();
                let expected = self.names.len();
                return Err(Fault::Ambiguous(format!(
                    "line {line} has {own} cells, but the header has {expected}{hint}"
                )));
            }
            return Ok(Some(row));
        }
        match &self.marks.comma {
            Some((line, cell)) if self.delimiter != b';' && !self.marks.decimal_comma => {
                Err(Fault::Ambiguous(format!(
                    "line {line} has `{cell}`, whose comma may mark decimals or thousands. Use \
                     a decimal point"
                )))
            }
            _ => Ok(None),
        }
    }

    fn is_header(&self, row: &Row) -> bool {
        let is_name = |(cell, known): (&String, &String)| {
            !cell.starts_with(|c: char| c.is_ascii_digit()) && name(cell) == *known
        };
        row.cells.len() == self.names.len() && row.cells.iter().zip(&self.names).all(is_name)
    }

    /// A number that must be there. All such numbers must have the same decimal mark.
    pub(super) fn real(&mut self, row: &Row, column: usize) -> Result<f64, Fault> {
        let line = row.line;
        let name = &self.names[column];
        let cell = row.cell(column);
        let Some(number) = number(cell) else {
            if cell.is_empty() {
                invalid!("line {line} has no value for {name}");
            }
            invalid!("line {line}: {name} is `{cell}`, which is not a finite number");
        };
        if let Some((whole, rest)) = cell.split_once(',') {
            self.marks.comma.get_or_insert_with(|| (line, cell.into()));
            self.marks.decimal_comma |=
                rest.len() != 3 || !(1..=3).contains(&whole.len()) || whole == "0";
        } else if cell.contains('.') {
            self.marks.point.get_or_insert_with(|| (line, cell.into()));
        }
        if let (Some((line, comma)), Some((other, point))) = (&self.marks.comma, &self.marks.point)
        {
            return Err(Fault::Ambiguous(format!(
                "line {line} has `{comma}` and line {other} has `{point}`, so the decimal mark \
                 is unclear. Use one mark, and no thousands separators"
            )));
        }
        Ok(number)
    }

    pub(super) fn whole(&mut self, row: &Row, column: usize) -> Result<u64, Fault> {
        let cell = row.cell(column);
        if let Ok(number) = cell.parse() {
            return Ok(number);
        }
        let number = self.real(row, column)?;
        // `1.000` may be one or a thousand.
        let grouped = self.delimiter == b';'
            && cell.len() > 4
            && cell.ends_with(".000")
            && !cell.starts_with('0');
        if !(0.0..9e15).contains(&number) || number.fract() != 0.0 || grouped {
            invalid!(
                "line {}: {} is `{cell}`, but must be a plain whole number from 0 up",
                row.line,
                self.names[column]
            );
        }
        Ok(number as u64)
    }
}

fn unwrapped(error: csv::Error) -> Fault {
    let text = error.to_string();
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error.into(),
        _ => Fault::Invalid(text),
    }
}
