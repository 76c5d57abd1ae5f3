//! Tracking many recordings.

use std::path::PathBuf;

use dimtrack::{Batch, BatchEntry, BatchStatus};
use pyo3::prelude::*;

use crate::convert::{self, Pairs, raise};
use crate::supervise::supervise;

/// What became of one recording.
#[derive(IntoPyObject)]
pub(crate) struct Entry {
    input: PathBuf,
    name: String,
    status: &'static str,
    frames: usize,
    tracks: usize,
    rows: usize,
    warnings: Vec<String>,
    error: Option<String>,
}

impl From<BatchEntry> for Entry {
    fn from(own: BatchEntry) -> Self {
        Self {
            input: own.input,
            name: own.name,
            status: if own.status == BatchStatus::Failed {
                "failed"
            } else {
                "ok"
            },
            frames: own.frames,
            tracks: own.tracks,
            rows: own.rows,
            warnings: own.warnings,
            error: own.error,
        }
    }
}

#[pyfunction]
pub(crate) fn batch(
    inputs: Vec<PathBuf>,
    folder: PathBuf,
    pairs: Pairs,
    progress: Bound<'_, PyAny>,
) -> PyResult<Vec<Entry>> {
    let batch = Batch::new(&inputs, &folder, &convert::settings(&pairs)?).map_err(raise)?;
    let total = Some(batch.recordings());
    let entries = supervise(
        progress,
        |_| Ok(None),
        move |line, _| {
            let mut done = 0;
            batch.run(|_| {
                done += 1;
                line.report("recordings", done, total)
            })
        },
    )?;
    Ok(entries.into_iter().map(Entry::from).collect())
}
