//! `dimtrack track`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use clap::Args;
use dimtrack::{Job, Pipeline, Report, Settings};
use tbd_io::OutputFile;

use crate::failure::{Failure, note};
use crate::input::Input;
use crate::progress;

#[derive(Args)]
pub(crate) struct Track {
    /// Where to write the tracks, as CSV. Default: standard output
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) input: Input,
}

/// What has been written. Its lock is held during each write, so Ctrl-C never cuts a row.
struct Written {
    frames: usize,
    rows: usize,
    tracks: u64,
}

static WRITTEN: Mutex<Written> = Mutex::new(Written {
    frames: 0,
    rows: 0,
    tracks: 0,
});

fn written() -> MutexGuard<'static, Written> {
    WRITTEN.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Track {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let started = Instant::now();
        let settings = self.input.flags.settings()?;
        let absolute = |path: &Option<PathBuf>| {
            path.as_deref()
                .and_then(|path| std::path::absolute(path).ok())
        };
        if self.output.is_some() && absolute(&self.output) == absolute(&settings.summary) {
            return Err(Failure::Usage(
                "--summary and --output name the same file: give each its own".into(),
            ));
        }
        let job = self.input.open(&settings)?;
        if settings.lineage == Some(true) && settings.summary.is_none() {
            note(
                "warning: splits and merges are written to the summary, so give --summary FILE too",
            );
        }
        let pipeline = match self
            .output
            .as_deref()
            .filter(|path| *path != Path::new("-"))
        {
            None => write(job, &settings, io::stdout(), "standard output")?,
            Some(path) => {
                let inputs = [
                    self.input.flags.files(&settings),
                    job.description().files.clone(),
                ]
                .concat();
                write_file(job, &settings, OutputFile::create(path, &inputs)?, path)?
            }
        };
        pipeline
            .warnings()
            .iter()
            .for_each(|warning| note(format_args!("warning: {warning}")));
        let Written {
            frames,
            rows,
            tracks,
        } = *written();
        let model = ["noise", "psf_sigma", "motion"]
            .map(|key| {
                format!(
                    "{key} {}",
                    pipeline
                        .settings()
                        .and_then(|settings| settings.get(key))
                        .unwrap_or_default()
                )
            })
            .join(", ");
        let plural = if tracks == 1 { "" } else { "s" };
        note(format_args!(
            "{tracks} track{plural} ({rows} rows) in {} frames, {:.1} s; {model}",
            frames - 1,
            started.elapsed().as_secs_f64()
        ));
        let Report {
            noise,
            background,
            kept,
            rejected,
            depth,
            ..
        } = pipeline.report();
        note(format_args!("noise: {noise}"));
        if !background.layers().is_empty() {
            note(format_args!(
                "background: {}; camera motion: {}",
                background.layers().join(", "),
                background.motion()
            ));
        }
        if pipeline
            .settings()
            .is_some_and(|settings| settings.vet == Some(true))
        {
            note(format_args!(
                "check against the frames: {kept} kept, {rejected} rejected"
            ));
        }
        if let Some(depth) = depth {
            note(format_args!("deep search: {depth}"));
        }
        Ok(())
    }
}

fn write_file(
    job: Job,
    settings: &Settings,
    mut file: OutputFile,
    path: &Path,
) -> Result<Pipeline, Failure> {
    let partial = file.partial_path().map(Path::to_owned);
    let keep_or_remove = move |written: &Written| match &partial {
        Some(partial) if written.rows > 0 => note(format_args!(
            "the rows that were final are in {}",
            partial.display()
        )),
        Some(partial) => drop(std::fs::remove_file(partial)),
        None => {}
    };
    let on_interrupt = keep_or_remove.clone();
    // Without a handler the signal still ends the program safely, only without this message.
    let _ = ctrlc::set_handler(move || {
        let written = written();
        note("\ninterrupted");
        on_interrupt(&written);
        std::process::exit(130);
    });
    let result = write(job, settings, &mut file, &path.display().to_string())
        .inspect_err(|_| keep_or_remove(&written()))?;
    let _finishing = written();
    file.commit()?;
    Ok(result)
}

fn write(
    mut job: Job,
    settings: &Settings,
    output: impl Write + Send,
    name: &str,
) -> Result<Pipeline, Failure> {
    let bar = progress::over_frames(job.description().frames, "estimating");
    let tiles = job.tiles();
    if tiles > 1 {
        bar.set_message(format!("in {tiles} tiles"));
        let reading = bar.clone();
        job.on_frame(move |read| {
            reading.set_position(read as u64);
            Ok(())
        });
    }
    let searching = bar.clone();
    job.pipeline_mut().on_deep_progress(move |share| {
        searching.set_message(format!("deep search, {:.0}% of this round", 100.0 * share));
    });
    let mut writer = settings.track_writer(output);
    let result = job.complete(|rows| {
        let mut written = written();
        writer
            .write(rows)
            .map_err(|error| Failure::writing(name, &error))?;
        written.frames += 1;
        written.rows += rows.len();
        written.tracks = rows
            .iter()
            .fold(written.tracks, |tracks, row| tracks.max(row.track + 1));
        bar.set_message(format!("{} tracks", written.tracks));
        bar.inc(1);
        Ok(())
    });
    bar.finish_and_clear();
    result
}
