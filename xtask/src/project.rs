//! The checkout, its tools, and what the tasks write.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use tbd_io::OutputFile;

pub(crate) fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .ancestors()
        .nth(1)
        .unwrap_or(Path::new("."))
        .into()
}

/// The folder of the release build, which this program is part of.
pub(crate) fn release_folder() -> Result<PathBuf> {
    Ok(env::current_exe()?
        .parent()
        .context("the program has no folder")?
        .into())
}

pub(crate) fn run(command: &mut Command) -> Result<()> {
    let words = [command.get_program()]
        .into_iter()
        .chain(command.get_args());
    let line = words
        .map(|word| word.to_string_lossy())
        .collect::<Vec<_>>()
        .join(" ");
    let status = command
        .status()
        .with_context(|| format!("`{line}` cannot be started"))?;
    ensure!(status.success(), "`{line}` failed: {status}");
    Ok(())
}

/// A command in the root, without the variables that `cargo run` sets. Build scripts watch some of
/// them, and would otherwise run again.
pub(crate) fn command(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    let names = env::vars_os().filter_map(|variable| variable.0.into_string().ok());
    for name in
        names.filter(|name| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
    {
        command.env_remove(name);
    }
    command.current_dir(root());
    command
}

pub(crate) fn cargo() -> Command {
    command(env::var_os("CARGO").unwrap_or("cargo".into()))
}

pub(crate) fn build_dimtrack() -> Result<()> {
    run(cargo().args(["build", "--release", "--bin", "dimtrack"]))
}

/// Where the `dimtrack` command is, once built.
pub(crate) fn dimtrack() -> Result<PathBuf> {
    Ok(release_folder()?
        .join("dimtrack")
        .with_extension(env::consts::EXE_EXTENSION))
}

/// The folder of a Python environment's programs.
const PROGRAMS: &str = if cfg!(windows) { "Scripts" } else { "bin" };

/// Makes an empty Python environment, and returns its folder of programs.
pub(crate) fn new_environment(folder: &Path) -> Result<PathBuf> {
    let python =
        env::var_os("PYTHON").unwrap_or(if cfg!(windows) { "python" } else { "python3" }.into());
    run(command(python).args(["-m", "venv", "--clear"]).arg(folder))?;
    Ok(folder.join(PROGRAMS))
}

/// The search path, with these programs first.
pub(crate) fn path_with(programs: &Path) -> Result<std::ffi::OsString> {
    let others = env::var_os("PATH").unwrap_or_default();
    Ok(env::join_paths(
        [programs.into()]
            .into_iter()
            .chain(env::split_paths(&others)),
    )?)
}

/// Makes `target/venv` with the Python packages that the tests need, and returns its folder of
/// programs.
pub(crate) fn python_programs() -> Result<PathBuf> {
    let folder = release_folder()?.with_file_name("venv");
    let programs = folder.join(PROGRAMS);
    let wanted = root().join("crates/dimtrack-py/requirements-dev.txt");
    let installed = folder.join("installed.txt");
    if std::fs::read(&installed).ok() != Some(std::fs::read(&wanted)?) {
        new_environment(&folder)?;
        let install = [
            "-m",
            "pip",
            "install",
            "--quiet",
            "--no-compile",
            "--disable-pip-version-check",
            "-r",
        ];
        run(command(programs.join("python")).args(install).arg(&wanted))?;
        std::fs::copy(wanted, installed)?;
    }
    Ok(programs)
}

/// Writes a whole file, and its folder if that is missing. An interruption leaves no half of it
/// under that name.
pub(crate) fn save(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    if let Some(folder) = path.parent() {
        std::fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
    }
    Ok(OutputFile::save::<&Path>(path, &[], content.as_ref())?)
}

pub(crate) fn progress(length: usize) -> Result<ProgressBar> {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} runs, {eta} left")?;
    Ok(ProgressBar::new(length as u64).with_style(style))
}

/// A Markdown table. The header and each row have `|` between their cells.
pub(crate) fn table(header: &str, rows: impl IntoIterator<Item = String>) -> String {
    let rule = vec!["---"; header.split('|').count()].join(" | ");
    [header.to_owned(), rule]
        .into_iter()
        .chain(rows)
        .map(|row| format!("| {row} |\n"))
        .collect()
}

/// Settings from `name=value` pairs with spaces between them.
pub(crate) fn settings(pairs: &str) -> Result<dimtrack::Settings> {
    let mut settings = dimtrack::Settings::default();
    for (name, value) in pairs
        .split_whitespace()
        .filter_map(|pair| pair.split_once('='))
    {
        settings.set(name, value)?;
    }
    Ok(settings)
}

/// Feeds the frames of a simulated scene to the whole pipeline, on one thread.
pub(crate) fn track(frames: &[tbd_model::Frame], pairs: &str) -> Result<Vec<dimtrack::Estimate>> {
    let mut rows = Vec::new();
    let frames = frames.iter().map(|frame| Ok(frame.values().to_owned()));
    dimtrack::Pipeline::new(&settings(&format!("threads=1 {pairs}"))?)?.run::<dimtrack::Error>(
        frames,
        |found| {
            rows.extend_from_slice(found);
            Ok(())
        },
    )?;
    Ok(rows)
}
