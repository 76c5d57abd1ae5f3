//! The index of a batch: what became of each recording.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use tbd_io::OutputFile;

use crate::Error;

pub(super) const FILE: &str = "index.csv";
const COLUMNS: [&str; 9] = [
    "input",
    "output",
    "status",
    "frames",
    "tracks",
    "rows",
    "warnings",
    "error",
    "fingerprint",
];

/// What became of a recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BatchStatus {
    /// It has been tracked.
    Tracked,
    /// An earlier run had tracked the same file with the same settings.
    Kept,
    /// It could not be tracked.
    Failed,
}

/// A line of the index.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BatchEntry {
    /// The recording.
    pub input: PathBuf,
    /// Its tracks are in `NAME.csv`, and their summary is in `NAME.summary.csv`.
    pub name: String,
    /// What became of it.
    pub status: BatchStatus,
    /// How many frames were tracked.
    pub frames: usize,
    /// How many tracks it has.
    pub tracks: usize,
    /// How many rows those have.
    pub rows: usize,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// Why it failed.
    pub error: Option<String>,
    /// A hash of where the recording is, and one of all that its result depends on.
    pub(super) place: u64,
    pub(super) state: u64,
}

/// A path that no spreadsheet takes for a formula, a number or a date: it has a folder in front.
fn as_text(path: &Path) -> String {
    match path.components().next() {
        Some(Component::Normal(_)) => Path::new(".").join(path).display().to_string(),
        _ => path.display().to_string(),
    }
}

const WARNING: &str = "warning: ";
const ERROR: &str = "error: ";

impl BatchEntry {
    /// A message starts with its kind, and so is text to a spreadsheet too.
    fn cells(&self) -> [String; COLUMNS.len()] {
        let has_failed = self.status == BatchStatus::Failed;
        let if_tracked = |cell: String| if has_failed { String::new() } else { cell };
        let warnings: Vec<_> = self
            .warnings
            .iter()
            .map(|own| format!("{WARNING}{own}"))
            .collect();
        [
            as_text(&self.input),
            format!("./{}.csv", self.name),
            if has_failed { "failed" } else { "ok" }.into(),
            if_tracked(self.frames.to_string()),
            if_tracked(self.tracks.to_string()),
            if_tracked(self.rows.to_string()),
            warnings.join(" | "),
            self.error
                .iter()
                .map(|own| format!("{ERROR}{own}"))
                .collect(),
            format!("h{:016x}-{:016x}", self.place, self.state),
        ]
    }

    /// Nothing for a line that was cut short or changed.
    fn from_cells(cells: &csv::StringRecord) -> Option<Self> {
        let cells: [&str; COLUMNS.len()] = Vec::from_iter(cells).try_into().ok()?;
        let [
            input,
            output,
            status,
            frames,
            tracks,
            rows,
            warnings,
            error,
            fingerprint,
        ] = cells;
        let (place, state) = fingerprint.strip_prefix('h')?.split_once('-')?;
        let warnings = format!(" | {warnings}");
        let warnings = warnings
            .split(&format!(" | {WARNING}"))
            .skip(1)
            .map(String::from)
            .collect();
        let name = output.strip_prefix("./")?.strip_suffix(".csv")?;
        Some(Self {
            input: input.into(),
            name: Some(name)
                .filter(|own| !own.contains(std::path::is_separator))?
                .into(),
            status: if status == "ok" {
                BatchStatus::Kept
            } else {
                BatchStatus::Failed
            },
            frames: frames.parse().unwrap_or(0),
            tracks: tracks.parse().unwrap_or(0),
            rows: rows.parse().unwrap_or(0),
            warnings,
            error: error.strip_prefix(ERROR).map(String::from),
            place: u64::from_str_radix(place, 16).ok()?,
            state: u64::from_str_radix(state, 16).ok()?,
        })
    }
}

fn line(cells: impl IntoIterator<Item = impl AsRef<[u8]>>) -> io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(cells)?;
    writer.into_inner().map_err(|error| error.into_error())
}

/// The index file, to which a line is added as each recording ends.
#[derive(Debug)]
pub(super) struct Index {
    path: PathBuf,
    file: File,
}

impl Index {
    /// The entries that earlier runs have left at `path`. Another file of that name is refused.
    pub(super) fn read(path: &Path) -> Result<Vec<BatchEntry>, Error> {
        if !path.exists() {
            return Ok(Vec::new());
        }
        let text = tbd_io::read_text(path)?;
        let mut reader = csv::ReaderBuilder::new()
            .flexible(true)
            .from_reader(text.as_bytes());
        if !reader.headers().is_ok_and(|names| names == COLUMNS[..]) {
            return Err(Error::Input(format!(
                "{}: this is not the index of a batch as it was written, and would be overwritten: move it, \
                 or choose another folder",
                path.display()
            )));
        }
        let lines = reader.records().flatten();
        Ok(lines
            .filter_map(|cells| BatchEntry::from_cells(&cells))
            .collect())
    }

    /// Replaces the file at `path` by one with these entries.
    pub(super) fn write<'a>(
        path: &Path,
        entries: impl IntoIterator<Item = &'a BatchEntry>,
    ) -> Result<Self, Error> {
        let refuse = |error| tbd_io::Error::new(path, error);
        let lines = entries.into_iter().map(|entry| line(entry.cells()));
        let lines: io::Result<Vec<_>> = [line(COLUMNS)].into_iter().chain(lines).collect();
        OutputFile::save::<&Path>(path, &[], &lines.map_err(refuse)?.concat())?;
        Ok(Self {
            path: path.into(),
            file: OpenOptions::new().append(true).open(path).map_err(refuse)?,
        })
    }

    pub(super) fn add(&mut self, entry: &BatchEntry) -> Result<(), Error> {
        let written = line(entry.cells()).and_then(|line| self.file.write_all(&line));
        Ok(written.map_err(|error| tbd_io::Error::new(&self.path, error))?)
    }
}
