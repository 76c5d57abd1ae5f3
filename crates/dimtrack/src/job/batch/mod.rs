//! Tracking many recordings with the same settings.

mod index;
mod names;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc;

use tbd_io::OutputFile;

use crate::{Error, Job, Settings, TrackSummary};
use index::Index;
pub use index::{BatchEntry, BatchStatus};
use names::{Names, file_state, hash, resolved};

/// Many recordings, each tracked as [`Job`] does, into one folder.
///
/// The folder gets `NAME.csv` and `NAME.summary.csv` for each, and `index.csv` with the counts, the warnings
/// and the errors of all. A later run keeps each result whose recording and settings have not changed.
#[derive(Debug)]
pub struct Batch {
    settings: Settings,
    folder: PathBuf,
    /// One for each recording, in the order given. Those that are not kept count as failed until they end.
    entries: Vec<BatchEntry>,
    /// Those of earlier runs on other recordings.
    others: Vec<BatchEntry>,
}

impl Batch {
    /// Each of the `inputs` is one recording: a file, a folder of frames or a pattern. One that is named
    /// twice counts once.
    pub fn new<P: AsRef<Path>>(
        inputs: &[P],
        folder: &Path,
        settings: &Settings,
    ) -> Result<Self, Error> {
        settings.check()?;
        if let Some(path) = &settings.summary {
            return Err(Error::Setting {
                key: "summary".into(),
                value: format!("`{}`", path.display()),
                expected: "left out in a batch, which writes one for each recording".into(),
            });
        }
        let earlier = Index::read(&folder.join(index::FILE))?;
        let mut batch = Self {
            settings: settings.clone(),
            folder: folder.into(),
            entries: Vec::new(),
            others: Vec::new(),
        };
        let mut places = HashSet::new();
        let entries = inputs.iter().map(|input| batch.fresh_entry(input.as_ref()));
        batch.entries = entries.filter(|entry| places.insert(entry.place)).collect();
        batch.resume(earlier);
        Ok(batch)
    }

    fn fresh_entry(&self, input: &Path) -> BatchEntry {
        let settings = Settings {
            threads: None,
            ..self.settings.clone()
        };
        // What a pattern matches lies in its folder.
        let holder = Some(input).filter(|own| own.exists()).or(input.parent());
        let files = [holder, settings.mask.as_deref(), settings.times.as_deref()];
        let files: String = files.into_iter().flatten().map(file_state).collect();
        BatchEntry {
            input: input.into(),
            name: String::new(),
            status: BatchStatus::Failed,
            frames: 0,
            tracks: 0,
            rows: 0,
            warnings: Vec::new(),
            error: None,
            place: hash(&resolved(input).to_string_lossy()),
            state: hash(&[env!("CARGO_PKG_VERSION"), &settings.to_toml(), &files].concat()),
        }
    }

    /// Takes the names and the results that `earlier` runs have left, and names the new recordings.
    fn resume(&mut self, mut earlier: Vec<BatchEntry>) {
        let mut names = Names::new();
        let places: HashMap<u64, usize> =
            self.entries.iter().map(|own| own.place).zip(0..).collect();
        // The latest line for a name stands.
        earlier.reverse();
        earlier.retain(|own| names.claim(&own.name));
        for old in earlier.into_iter().rev() {
            let Some(&at) = places.get(&old.place) else {
                self.others.push(old);
                continue;
            };
            let is_whole = self.files(&old).iter().all(|file| file.is_file());
            let entry = &mut self.entries[at];
            if old.status == BatchStatus::Kept && old.state == entry.state && is_whole {
                let input = entry.input.clone();
                *entry = BatchEntry { input, ..old };
            } else {
                entry.name = old.name;
            }
        }
        let mut new: Vec<_> = self
            .entries
            .iter_mut()
            .filter(|own| own.name.is_empty())
            .collect();
        let paths: Vec<PathBuf> = (new.iter())
            .map(|own| std::path::absolute(&own.input).unwrap_or_else(|_| own.input.clone()))
            .collect();
        let chosen = names.choose(&Vec::from_iter(paths.iter().map(PathBuf::as_path)));
        new.iter_mut()
            .zip(chosen)
            .for_each(|(entry, name)| entry.name = name);
    }

    /// The tracks file and the summary of an entry.
    fn files(&self, entry: &BatchEntry) -> [PathBuf; 2] {
        [".csv", ".summary.csv"].map(|ending| self.folder.join(entry.name.clone() + ending))
    }

    /// How many recordings there are.
    pub fn recordings(&self) -> usize {
        self.entries.len()
    }

    /// Tracks all that have not been, several at once, and returns an entry for each recording.
    ///
    /// `done` is told of each as it ends, and first of those that are kept. An error from it ends the work.
    /// A recording that fails stops no other.
    pub fn run(
        mut self,
        mut done: impl FnMut(&BatchEntry) -> Result<(), Error>,
    ) -> Result<Vec<BatchEntry>, Error> {
        std::fs::create_dir_all(&self.folder)
            .map_err(|error| tbd_io::Error::new(&self.folder, error))?;
        let path = self.folder.join(index::FILE);
        let (kept, due): (Vec<_>, Vec<_>) =
            (self.entries.iter().enumerate()).partition(|own| own.1.status == BatchStatus::Kept);
        let kept = || kept.iter().map(|own| own.1);
        let mut index = Index::write(&path, self.others.iter().chain(kept()))?;
        kept().try_for_each(&mut done)?;
        let mut ended = Vec::new();
        self.track_all(&due, |at, entry| {
            index.add(&entry)?;
            done(&entry)?;
            ended.push((at, entry));
            Ok(())
        })?;
        for (at, entry) in ended {
            self.entries[at] = entry;
        }
        Index::write(&path, self.others.iter().chain(&self.entries))?;
        Ok(self.entries)
    }

    /// Tracks the entries that are `due`, one on each thread. The last few share all threads.
    fn track_all(
        &self,
        due: &[(usize, &BatchEntry)],
        mut ended: impl FnMut(usize, BatchEntry) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = self.settings.threads.unwrap_or(cores);
        let next = AtomicUsize::new(0);
        let stop = AtomicBool::new(false);
        let (sender, receiver) = mpsc::channel();
        let work = |sender: mpsc::Sender<_>| {
            while !stop.load(Ordering::Relaxed) {
                let turn = next.fetch_add(1, Ordering::Relaxed);
                let Some(&(at, entry)) = due.get(turn) else {
                    break;
                };
                let mut entry = entry.clone();
                match self.track(&mut entry, threads.div_ceil(due.len() - turn), &stop) {
                    Ok(()) => entry.status = BatchStatus::Tracked,
                    Err(error) => entry.error = Some(error.to_string()),
                }
                // The receiver has gone only if the work is to stop.
                let _ = sender.send((at, entry));
            }
        };
        std::thread::scope(|scope| {
            let start = |sender| {
                std::thread::Builder::new()
                    .spawn_scoped(scope, || work(sender))
                    .map(drop)
            };
            let started = std::iter::repeat_n(sender, threads.min(due.len())).try_for_each(start);
            let outcome = started
                .map_err(|error| Error::Threads(error.to_string()))
                .and_then(|()| {
                    receiver
                        .into_iter()
                        .try_for_each(|(at, entry)| ended(at, entry))
                });
            stop.store(true, Ordering::Relaxed);
            outcome
        })
    }

    /// Tracks one recording, unless it is told to `stop`. Its files are written only at the end.
    fn track(
        &self,
        entry: &mut BatchEntry,
        threads: usize,
        stop: &AtomicBool,
    ) -> Result<(), Error> {
        let [tracks, summary] = self.files(entry);
        let settings = Settings {
            threads: Some(threads),
            summary: Some(summary.clone()),
            ..self.settings.clone()
        };
        let mut job = Job::open(&[&entry.input], &settings)?;
        job.pipeline.writes_summary = false;
        let inputs = job.pipeline.inputs.clone();
        let mut text = Vec::new();
        let mut writer = settings.track_writer(&mut text);
        let mut calls = 0;
        let pipeline = job.complete(|rows| {
            if stop.load(Ordering::Relaxed) {
                return Err(Error::Input("the run was interrupted".into()));
            }
            calls += 1;
            entry.rows += rows.len();
            Ok(writer
                .write(rows)
                .map_err(|error| tbd_io::Error::new(&tracks, error))?)
        })?;
        let summaries = pipeline.summaries();
        OutputFile::save(&tracks, &inputs, &text)?;
        TrackSummary::save(&summaries, &summary, &inputs)?;
        // The last call is for the rows that were held back.
        entry.frames = calls - 1;
        entry.tracks = summaries.len();
        entry.warnings = pipeline
            .warnings()
            .iter()
            .map(ToString::to_string)
            .collect();
        Ok(())
    }
}
