//! The tracks file.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use rfs_core::Estimate;
use rfs_core::order::Sort;

use super::decode::Text;
use super::table::{self, Header, Top};
use crate::error::{At, invalid};
use crate::{Error, Fault};

/// The columns of a tracks file, in order.
pub const TRACK_COLUMNS: [&str; 10] = [
    "frame",
    "track",
    "x",
    "y",
    "vx",
    "vy",
    "intensity",
    "existence",
    "x_std",
    "y_std",
];

/// A row's values for [`TRACK_COLUMNS`], after its frame and its track.
pub fn basic_values(row: &Estimate) -> [f64; 8] {
    [
        row.x,
        row.y,
        row.vx,
        row.vy,
        row.intensity,
        row.existence,
        row.x_std,
        row.y_std,
    ]
}

/// The columns that a file with all columns has after [`TRACK_COLUMNS`].
pub const EXTRA_COLUMNS: [&str; 8] = [
    "seen", "width", "time", "x_axis", "y_axis", "mjd", "ra", "dec",
];

/// A row's values for [`EXTRA_COLUMNS`], where they are known.
pub fn extra_values(row: &Estimate) -> [Option<f64>; 8] {
    [
        Some(row.seen),
        Some(row.width),
        row.time,
        row.x_axis,
        row.y_axis,
        row.mjd,
        row.ra,
        row.dec,
    ]
}

/// The columns that a file with all columns has after [`EXTRA_COLUMNS`]. Later releases add to them.
pub const MORE_COLUMNS: &[&str] = &["length", "angle", "flux", "flux_std", "background"];

/// A row's values for [`MORE_COLUMNS`], where they are known.
pub fn more_values(row: &Estimate) -> impl Iterator<Item = Option<f64>> + use<> {
    [
        Some(row.length),
        Some(row.angle),
        row.flux,
        row.flux_std,
        row.background,
    ]
    .into_iter()
}

const CHANNEL_PREFIX: &str = "flux_c";

/// The name of the column with the flux in a channel.
pub fn channel_column(channel: usize) -> String {
    format!("{CHANNEL_PREFIX}{channel}")
}

/// The channel whose flux a column of this name holds, if it is such a column.
pub fn column_channel(name: &str) -> Option<usize> {
    name.strip_prefix(CHANNEL_PREFIX)?.parse().ok()
}

/// The channels in which any of the `rows` has a flux, in the order in which they first show.
pub fn measured_channels(rows: &[Estimate]) -> Vec<usize> {
    let mut channels = Vec::new();
    for (channel, _) in rows.iter().flat_map(|row| row.channel_fluxes.iter()) {
        if !channels.contains(&channel) {
            channels.push(channel);
        }
    }
    channels
}

/// The names under which the four columns that are needed may stand.
const NEEDED: [&[&str]; 4] = [
    &["frame"],
    &["track", "particle", "track_id"],
    &["x"],
    &["y"],
];

/// Writes a tracks file, a batch of whole rows at a time.
#[derive(Debug)]
pub struct TrackWriter<W> {
    output: W,
    started: bool,
    all_columns: bool,
    channels: Vec<usize>,
}

impl<W: Write> TrackWriter<W> {
    /// A writer that has written nothing. The header comes with the first call to
    /// [`write`](Self::write).
    pub fn new(output: W) -> Self {
        Self {
            output,
            started: false,
            all_columns: false,
            channels: Vec::new(),
        }
    }

    /// Whether to write the [`EXTRA_COLUMNS`] and [`MORE_COLUMNS`] too. They have all their digits, and are empty where
    /// not known.
    pub fn with_all_columns(self, all_columns: bool) -> Self {
        Self {
            all_columns,
            ..self
        }
    }

    /// Ends all columns with the flux in each of these channels.
    pub fn with_channels(self, channels: &[usize]) -> Self {
        Self {
            channels: channels.into(),
            ..self
        }
    }

    /// Writes rows with four decimals, and flushes them.
    pub fn write(&mut self, rows: &[Estimate]) -> io::Result<()> {
        let mut text = if std::mem::replace(&mut self.started, true) {
            String::new()
        } else {
            let extra = EXTRA_COLUMNS
                .iter()
                .chain(MORE_COLUMNS)
                .map(ToString::to_string);
            let extra = extra.chain(self.channels.iter().copied().map(channel_column));
            let mut names: Vec<String> = TRACK_COLUMNS.map(String::from).into();
            names.extend(extra.filter(|_| self.all_columns));
            names.join(",") + "\n"
        };
        for row in rows {
            write!(text, "{},{}", row.frame, row.track).map_err(io::Error::other)?;
            for value in basic_values(row) {
                text.push(',');
                write_four_decimals(value, &mut text).map_err(io::Error::other)?;
            }
            let extra = extra_values(row).into_iter().chain(more_values(row));
            let fluxes = self.channels.iter().map(|&own| row.channel_fluxes.get(own));
            for value in extra.chain(fluxes).filter(|_| self.all_columns) {
                text.push(',');
                text.extend(value.map(|value| value.to_string()));
            }
            text.push('\n');
        }
        self.output.write_all(text.as_bytes())?;
        self.output.flush()
    }
}

/// Writes what `{:.4}` does. A value that has been rounded already is written as two integers, several times as fast.
fn write_four_decimals(value: f64, text: &mut String) -> std::fmt::Result {
    let units = (value.abs() * 1e4 + 0.5) as u64;
    if units > 1 << 40 || units as f64 / 1e4 != value.abs() {
        return write!(text, "{value:.4}");
    }
    if value.is_sign_negative() {
        text.push('-');
    }
    write!(text, "{}.", units / 10_000)?;
    text.extend([1000, 100, 10, 1].map(|place| char::from(b'0' + (units / place % 10) as u8)));
    Ok(())
}

/// Reads a file of tracks or truth, and sorts it by frame and then by track.
///
/// It needs the columns `frame`, `track` (or `particle`), `x` and `y`. The other [`TRACK_COLUMNS`],
/// the [`EXTRA_COLUMNS`] and [`MORE_COLUMNS`], and the fluxes of up to eight channels, are read where they hold a number.
pub fn read_tracks(path: &Path) -> Result<Vec<Estimate>, Error> {
    File::open(path)
        .map_err(Fault::from)
        .and_then(Text::new)
        .and_then(parse)
        .at(path)
}

/// The header of a tracks file, and the places of the columns that are needed.
fn header(top: &Top<impl Read>) -> Result<(Header, [usize; 4]), Fault> {
    let found = |names: &[String]| NEEDED.map(|wanted| table::column(names, wanted));
    let Some(header) = top.header(|names| found(names).iter().flatten().count() >= 3) else {
        match top.lines.iter().find(|line| !line.trim().is_empty()) {
            Some(line) => {
                invalid!(
                    "no line names the columns frame, track, x and y; the first is `{line:.80}`"
                )
            }
            None => {
                invalid!("the file is empty, but must at least have the header frame,track,x,y")
            }
        }
    };
    let [Some(frame), Some(track), Some(x), Some(y)] = found(&header.names) else {
        let missing = found(&header.names)
            .iter()
            .position(Option::is_none)
            .unwrap_or(0);
        invalid!(
            "there is no column `{}`; the header has {}",
            NEEDED[missing][0],
            header.names.join(", ")
        );
    };
    Ok((header, [frame, track, x, y]))
}

/// Sets what a row has of the columns after `y`. `values` are in their order.
fn fill(row: &mut Estimate, mut values: impl Iterator<Item = Option<f64>>) {
    let Estimate {
        vx,
        vy,
        intensity,
        existence,
        x_std,
        y_std,
        seen,
        width,
        time,
        x_axis,
        y_axis,
        mjd,
        ra,
        dec,
        ..
    } = row;
    for (field, value) in [vx, vy, intensity, existence, x_std, y_std, seen, width]
        .into_iter()
        .zip(&mut values)
    {
        *field = value.unwrap_or(*field);
    }
    [time, x_axis, y_axis, mjd, ra, dec]
        .into_iter()
        .zip(&mut values)
        .for_each(|(field, value)| *field = value);
    row.length = values.next().flatten().unwrap_or(row.width);
    row.angle = values.next().flatten().unwrap_or(0.0);
    for field in [&mut row.flux, &mut row.flux_std, &mut row.background] {
        *field = values.next().flatten();
    }
}

fn parse(text: impl Read) -> Result<Vec<Estimate>, Fault> {
    let top = Top::new(text)?;
    let (header, needed) = header(&top)?;
    let names = header.names.clone();
    let optional: Vec<_> = TRACK_COLUMNS[4..]
        .iter()
        .chain(&EXTRA_COLUMNS)
        .chain(MORE_COLUMNS)
        .map(|name| table::column(&names, &[name]))
        .collect();
    let channels: Vec<_> = (names.iter().enumerate())
        .filter_map(|(column, name)| Some((column, column_channel(name)?)))
        .collect();
    // trackpy writes `frame` twice, which is fine while the two agree.
    let twin = |own: usize| {
        Some((
            own,
            (own + 1..names.len()).find(|&other| names[other] == names[own])?,
        ))
    };
    let twins: Vec<_> = needed.into_iter().filter_map(twin).collect();
    let mut table = top.table(header);
    let [frame, track, x, y] = needed;
    let mut rows = Vec::new();
    let mut places = Vec::new();
    while let Some(cells) = table.next()? {
        if let Some(&(own, _)) = twins
            .iter()
            .find(|(own, other)| cells.cell(*own) != cells.cell(*other))
        {
            return Err(Fault::Ambiguous(format!(
                "two columns are named `{}`, and differ in line {}",
                names[own], cells.line
            )));
        }
        let mut row = Estimate::new(
            table.whole(&cells, frame)? as usize,
            table.whole(&cells, track)?,
            table.real(&cells, x)?,
            table.real(&cells, y)?,
        );
        fill(
            &mut row,
            optional
                .iter()
                .map(|&column| table::number(cells.cell(column?))),
        );
        for &(column, channel) in &channels {
            if let Some(flux) = table::number(cells.cell(column)) {
                row.channel_fluxes.push(channel, flux);
            }
        }
        places.push((row.frame, row.track, cells.line));
        if rows.try_reserve(1).is_err() {
            return Err(Fault::TooLarge(format!(
                "the rows up to line {} do not fit into memory",
                cells.line
            )));
        }
        rows.push(row);
    }
    places.order_by(Ord::cmp);
    if let Some(&[(frame, track, earlier), (.., later)]) = places
        .windows(2)
        .find(|pair| (pair[0].0, pair[0].1) == (pair[1].0, pair[1].1))
    {
        invalid!("lines {earlier} and {later} both place track {track} in frame {frame}");
    }
    rows.order_by_key(|row| (row.frame, row.track));
    Ok(rows)
}

#[cfg(test)]
mod tests {
    #[test]
    fn four_decimals_are_those_of_the_standard_library() {
        let rounded = (-30_000..30_000).map(|units| f64::from(units * 37) / 1e4);
        let others = [
            -0.0,
            0.00005,
            -1.23456,
            0.99996,
            1e9,
            1e300,
            f64::NAN,
            f64::INFINITY,
        ];
        for value in rounded.chain(others) {
            let mut text = String::new();
            super::write_four_decimals(value, &mut text).unwrap();
            assert_eq!(text, format!("{value:.4}"));
        }
    }
}
