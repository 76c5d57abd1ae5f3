//! `cargo xtask dist`.

use std::env::consts::{ARCH, EXE_SUFFIX, OS};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Args;
use tempfile::TempDir;

use crate::project::{self, command, run};

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Args)]
pub(crate) struct Dist {
    /// The folder for the wheel, the source package and the archive of the program
    #[arg(short, long, value_name = "FOLDER", default_value = "target/dist")]
    output: PathBuf,
    /// Also install each outside the checkout, in a clean environment, and track a recording with it. The
    /// source package is compiled for that
    #[arg(long)]
    check: bool,
}

/// The three files of a release.
struct Release {
    wheel: PathBuf,
    source: PathBuf,
    archive: PathBuf,
}

impl Dist {
    pub(crate) fn run(self) -> Result<()> {
        let output = std::path::absolute(&self.output)?;
        fs::create_dir_all(&output).with_context(|| output.display().to_string())?;
        let release = Release {
            wheel: with_maturin(&["build", "--release", "--locked"], &output)?,
            source: with_maturin(&["sdist"], &output)?,
            archive: archive(&output)?,
        };
        for file in [&release.wheel, &release.source, &release.archive] {
            println!("{}", file.display());
        }
        if self.check {
            release.check()?;
            println!("each has been installed, and gives the same tracks");
        }
        Ok(())
    }
}

/// The one file that a command of maturin's makes. On Linux, it gives a wheel the oldest manylinux tag that
/// the symbols of the build allow.
fn with_maturin(words: &[&str], output: &Path) -> Result<PathBuf> {
    let programs = project::python_programs()?;
    let made = TempDir::new()?;
    run(command(programs.join("python"))
        .env("PATH", project::path_with(&programs)?)
        .args(["-m", "maturin"])
        .args(words)
        .args(["--manifest-path", "crates/dimtrack-py/Cargo.toml", "--out"])
        .arg(made.path()))?;
    let file = fs::read_dir(made.path())?
        .next()
        .context("maturin has made no file")??;
    let path = output.join(file.file_name());
    project::save(&path, fs::read(file.path())?)?;
    Ok(path)
}

fn archive_name() -> String {
    format!("dimtrack-{VERSION}-{ARCH}-{OS}")
}

/// The program with its licence and its manual.
fn archive(output: &Path) -> Result<PathBuf> {
    project::build_dimtrack()?;
    let staging = TempDir::new()?;
    let folder = staging.path().join(archive_name());
    fs::create_dir(&folder)?;
    fs::copy(
        project::dimtrack()?,
        folder.join(format!("dimtrack{EXE_SUFFIX}")),
    )?;
    for name in ["LICENSE", "README.md", "docs"] {
        copy_all(&project::root().join(name), &folder.join(name))?;
    }
    let path = output.join(archive_name() + ".tar.gz");
    run(Command::new("tar")
        .current_dir(&staging)
        .arg("-czf")
        .arg(&path)
        .arg(archive_name()))?;
    Ok(path)
}

fn copy_all(from: &Path, to: &Path) -> Result<()> {
    if from.is_file() {
        fs::copy(from, to)?;
        return Ok(());
    }
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let name = entry?.file_name();
        copy_all(&from.join(&name), &to.join(&name))?;
    }
    Ok(())
}

impl Release {
    fn check(&self) -> Result<()> {
        let away = TempDir::new()?;
        run(Command::new("tar")
            .current_dir(&away)
            .arg("-xzf")
            .arg(&self.archive))?;
        let program = away.path().join(archive_name()).join("dimtrack");
        run(Command::new(&program)
            .current_dir(&away)
            .env_clear()
            .arg("simulate"))?;
        let expected = tracks(&program, away.path())?;
        ensure!(
            expected.lines().count() > 1,
            "the program has found no tracks"
        );
        for (package, has_rust) in [(&self.wheel, false), (&self.source, true)] {
            let environment = TempDir::new()?;
            let program = install(package, environment.path(), has_rust)?;
            ensure!(
                tracks(&program, away.path())? == expected,
                "{} gives other tracks",
                package.display()
            );
        }
        Ok(())
    }
}

/// Installs a package into a new environment, and returns its command. Unless it `has_rust`, pip finds no
/// other program.
fn install(package: &Path, environment: &Path, has_rust: bool) -> Result<PathBuf> {
    let programs = project::new_environment(environment)?;
    let mut pip = command(programs.join("python"));
    if !has_rust {
        pip.env("PATH", &programs);
    }
    run(pip
        .current_dir(environment)
        .args([
            "-m",
            "pip",
            "install",
            "--quiet",
            "--disable-pip-version-check",
        ])
        .arg(package))?;
    Ok(programs.join("dimtrack"))
}

/// The tracks that a `program` finds in the scene of a `folder`.
fn tracks(program: &Path, folder: &Path) -> Result<String> {
    run(Command::new(program).current_dir(folder).env_clear().args([
        "track",
        "scene.npy",
        "-o",
        "tracks.csv",
    ]))?;
    let path = folder.join("tracks.csv");
    let text = fs::read_to_string(&path)?;
    fs::remove_file(path)?;
    Ok(text)
}
