//! The commands that look at a recording, or pass tracks on.

use std::path::{Path, PathBuf};

use dimtrack::{Export, Sensitivity, View};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use tbd_io::{OutputFile, TrackWriter};

use crate::convert::{self, Links, Pairs, Rows, raise};
use crate::supervise::Request;

/// The JSON of `dimtrack inspect`, and the warnings of the reader.
#[pyfunction]
pub(crate) fn inspect(request: Request<'_>) -> PyResult<(String, Vec<String>)> {
    request.run(|mut job, line| {
        line.watch("reading", &mut job);
        let inspection = job.inspect()?;
        Ok((inspection.to_json(), inspection.description.notes))
    })
}

/// The text of the page, its notes, and the files that it must not overwrite.
#[pyfunction]
pub(crate) fn page(
    request: Request<'_>,
    rows: Rows,
    links: Option<Links>,
) -> PyResult<(String, Vec<String>, Vec<PathBuf>)> {
    request.run(move |mut job, line| {
        links
            .into_iter()
            .for_each(|links| job.set_links(convert::links(links)));
        line.watch("drawing", &mut job);
        let files = job.description().files.clone();
        let page = job.page(&rows.0)?;
        Ok((page.text, page.notes, files))
    })
}

#[pyfunction]
pub(crate) fn draw(
    request: Request<'_>,
    rows: Rows,
    stacks: bool,
    output: PathBuf,
) -> PyResult<()> {
    request.run(move |mut job, line| {
        line.watch("drawing", &mut job);
        job.render(
            &rows.0,
            if stacks { View::Stacks } else { View::Overview },
            &output,
        )
        .map(drop)
    })
}

/// The JSON of `dimtrack sensitivity`.
#[pyfunction]
pub(crate) fn sensitivity(request: Request<'_>, output: Option<PathBuf>) -> PyResult<String> {
    request.run(move |job, line| {
        let inputs = job.description().files.clone();
        if let Some(path) = &output {
            Sensitivity::check_plot(path, &inputs)?;
        }
        let mut peaks = 0;
        let measured = job.sensitivity(|_, _| {
            peaks += 1;
            line.report("peaks tried", peaks, None)
        })?;
        if let Some(path) = &output {
            measured.plot(path, &inputs)?;
        }
        Ok(measured.to_json())
    })
}

#[pyfunction]
pub(crate) fn export(
    py: Python<'_>,
    rows: Rows,
    format: &str,
    output: PathBuf,
    recording: Option<PathBuf>,
    pairs: (Pairs, Pairs),
    links: Option<Links>,
) -> PyResult<()> {
    let (pairs, particulars) = pairs;
    let settings = convert::settings(&pairs)?;
    let refuse = |fault: tbd_io::Fault| PyValueError::new_err(fault.to_string());
    let mut export = Export::new(format.parse().map_err(refuse)?);
    for (name, value) in &particulars {
        export.observatory.set(name, value).map_err(refuse)?;
    }
    export.links = match links {
        Some(links) => convert::links(links),
        None if settings.lineage == Some(true) => dimtrack::lineage(&rows.0, settings.psf_sigma),
        None => Vec::new(),
    };
    export.spot_width = settings.psf_sigma;
    if let Some(path) = recording {
        let recording = py.detach(|| settings.open(&[path])).map_err(raise)?;
        export.recording = Some(recording.description().clone());
    }
    py.detach(|| export.save::<&Path>(&rows.0, &output, &[]))
        .map_err(raise)
}

#[pyfunction]
pub(crate) fn write_tracks(
    py: Python<'_>,
    rows: Rows,
    all_columns: bool,
    output: PathBuf,
) -> PyResult<()> {
    let mut text = Vec::new();
    py.detach(|| {
        TrackWriter::new(&mut text)
            .with_all_columns(all_columns)
            .with_channels(&tbd_io::measured_channels(&rows.0))
            .write(&rows.0)
    })?;
    save(&text, output, Vec::new())
}

/// Writes a whole file, unless it is one of the `inputs`.
#[pyfunction]
pub(crate) fn save(content: &[u8], output: PathBuf, inputs: Vec<PathBuf>) -> PyResult<()> {
    OutputFile::save(&output, &inputs, content).map_err(raise)
}
