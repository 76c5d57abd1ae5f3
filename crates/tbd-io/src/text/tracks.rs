//! The tracks file.

use std::collections::HashMap;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::path::Path;

use rfs_core::Estimate;

use super::read_text;
use super::table::Table;
use crate::error::{At, invalid};
use crate::{Error, Fault};

/// The columns of a tracks file, in order.
pub const TRACK_COLUMNS: [&str; 10] =
    ["frame", "track", "x", "y", "vx", "vy", "intensity", "existence", "x_std", "y_std"];

/// The columns that a file with all columns has after [`TRACK_COLUMNS`].
pub const EXTRA_COLUMNS: [&str; 8] = ["seen", "width", "time", "x_axis", "y_axis", "mjd", "ra", "dec"];

/// A row's values for [`EXTRA_COLUMNS`], where they are known.
pub fn extra_values(row: &Estimate) -> [Option<f64>; 8] {
    [Some(row.seen), Some(row.width), row.time, row.x_axis, row.y_axis, row.mjd, row.ra, row.dec]
}

/// The names under which the four columns that are needed may stand.
const NEEDED: [&[&str]; 4] = [&["frame"], &["track", "particle", "track_id"], &["x"], &["y"]];

/// Writes a tracks file, a batch of whole rows at a time.
#[derive(Debug)]
pub struct TrackWriter<W> {
    output: W,
    started: bool,
    all_columns: bool,
}

impl<W: Write> TrackWriter<W> {
    /// A writer that has written nothing. The header comes with the first call to [`write`](Self::write).
    pub fn new(output: W) -> Self {
        Self { output, started: false, all_columns: false }
    }

    /// Whether to write the [`EXTRA_COLUMNS`] too. They have all their digits, and are empty where not known.
    pub fn with_all_columns(self, all_columns: bool) -> Self {
        Self { all_columns, ..self }
    }

    /// Writes rows with four decimals, and flushes them.
    pub fn write(&mut self, rows: &[Estimate]) -> io::Result<()> {
        let mut text = if std::mem::replace(&mut self.started, true) {
            String::new()
        } else {
            let extra = if self.all_columns { &EXTRA_COLUMNS[..] } else { &[] };
            [&TRACK_COLUMNS[..], extra].concat().join(",") + "\n"
        };
        for row in rows {
            write!(text, "{},{}", row.frame, row.track).map_err(io::Error::other)?;
            for value in [row.x, row.y, row.vx, row.vy, row.intensity, row.existence, row.x_std, row.y_std] {
                write!(text, ",{value:.4}").map_err(io::Error::other)?;
            }
            for value in extra_values(row).into_iter().filter(|_| self.all_columns) {
                text.push(',');
                text.extend(value.map(|value| value.to_string()));
            }
            text.push('\n');
        }
        self.output.write_all(text.as_bytes())?;
        self.output.flush()
    }
}

/// Reads a file of tracks or truth, and sorts it by frame and then by track.
///
/// It needs the columns `frame`, `track` (or `particle`), `x` and `y`. The other [`TRACK_COLUMNS`] and the
/// [`EXTRA_COLUMNS`] are read where they hold a number.
pub fn read_tracks(path: &Path) -> Result<Vec<Estimate>, Error> {
    parse(&read_text(path)?).at(path)
}

fn parse(text: &str) -> Result<Vec<Estimate>, Fault> {
    let found = |names: &[String]| NEEDED.map(|wanted| Table::column(names, wanted));
    let Some(table) = Table::find(text, |names| found(names).iter().flatten().count() >= 3)? else {
        match text.lines().find(|line| !line.trim().is_empty()) {
            Some(line) => invalid!(
                "no line names the columns frame, track, x and y; the first is `{}`",
                line.chars().take(80).collect::<String>()
            ),
            None => invalid!("the file is empty, but must at least have the header frame,track,x,y"),
        }
    };
    let [Some(frame), Some(track), Some(x), Some(y)] = found(&table.names) else {
        let missing = found(&table.names).iter().position(Option::is_none).unwrap_or(0);
        invalid!("there is no column `{}`; the header has {}", NEEDED[missing][0], table.names.join(", "));
    };
    let numbers = table.numbers(&[frame, track, x, y])?;
    let optional: Vec<_> = TRACK_COLUMNS[4..]
        .iter()
        .chain(&EXTRA_COLUMNS)
        .map(|name| Table::column(&table.names, &[name]))
        .collect();
    // trackpy writes `frame` twice, which is fine while the two agree.
    let twins: Vec<_> = [frame, track, x, y]
        .into_iter()
        .filter_map(|own| {
            Some((own, (own + 1..table.names.len()).find(|&other| table.names[other] == table.names[own])?))
        })
        .collect();
    let (mut rows, mut seen) = (Vec::new(), HashMap::new());
    for cells in &table.rows {
        if let Some(&(own, _)) = twins.iter().find(|(own, other)| cells.1.get(*own) != cells.1.get(*other)) {
            return Err(Fault::Ambiguous(format!(
                "two columns are named `{}`, and differ in line {}",
                table.names[own], cells.0
            )));
        }
        let mut row = Estimate::new(
            numbers.whole(cells, frame)? as usize,
            numbers.whole(cells, track)?,
            numbers.real(cells, x)?,
            numbers.real(cells, y)?,
        );
        let fields = [
            &mut row.vx,
            &mut row.vy,
            &mut row.intensity,
            &mut row.existence,
            &mut row.x_std,
            &mut row.y_std,
            &mut row.seen,
            &mut row.width,
        ];
        let mut values =
            optional.iter().map(|column| column.and_then(|column| numbers.real(cells, column).ok()));
        for (field, value) in fields.into_iter().zip(&mut values) {
            *field = value.unwrap_or(*field);
        }
        let units =
            [&mut row.time, &mut row.x_axis, &mut row.y_axis, &mut row.mjd, &mut row.ra, &mut row.dec];
        units.into_iter().zip(values).for_each(|(field, value)| *field = value);
        if let Some(earlier) = seen.insert((row.frame, row.track), cells.0) {
            invalid!("lines {earlier} and {} both place track {} in frame {}", cells.0, row.track, row.frame);
        }
        rows.push(row);
    }
    rows.sort_by_key(|row| (row.frame, row.track));
    Ok(rows)
}
