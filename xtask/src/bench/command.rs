//! Timing whole commands on a recording on disk.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use dimtrack::{Metric, Score, Settings, read_tracks};
use tempfile::TempDir;

use super::terrain;
use crate::project;

/// What one command took, and what it found.
pub(super) struct Cost {
    /// In milliseconds.
    pub(super) per_frame: f64,
    /// The peak of resident memory in MiB, or NaN where the system does not say.
    pub(super) memory: f64,
    /// NaN without a truth.
    pub(super) f1: f64,
    pub(super) tracks: Vec<u8>,
}

/// A recording, and a temporary folder for its tracks.
pub(super) struct Scene<'a> {
    program: &'a Path,
    folder: TempDir,
    pub(super) path: PathBuf,
    pub(super) frames: usize,
}

impl<'a> Scene<'a> {
    fn empty(program: &'a Path, frames: usize) -> Result<Self> {
        let folder = TempDir::new()?;
        Ok(Self {
            program,
            path: folder.path().join("scene.npy"),
            folder,
            frames,
        })
    }

    /// Spots of twice the noise.
    pub(super) fn spots(
        program: &'a Path,
        side: usize,
        count: usize,
        frames: usize,
    ) -> Result<Self> {
        let scene = Self::empty(program, frames)?;
        let flags =
            format!("simulate --intensity 2 --size {side} --count {count} --frames {frames} -o");
        project::run(
            Command::new(program)
                .args(flags.split(' '))
                .arg(&scene.path)
                .stderr(Stdio::null()),
        )?;
        Ok(scene)
    }

    pub(super) fn terrain(program: &'a Path) -> Result<Self> {
        let scene = Self::empty(program, terrain::FRAMES)?;
        terrain::write(&scene.path, &scene.truth())?;
        Ok(scene)
    }

    /// A recording of the user's, which has no truth.
    pub(super) fn given(program: &'a Path, path: &Path) -> Result<Self> {
        let frames = Settings::default()
            .open(&[path])?
            .description()
            .frames
            .unwrap_or(1);
        Ok(Self {
            path: std::path::absolute(path)?,
            ..Self::empty(program, frames)?
        })
    }

    fn truth(&self) -> PathBuf {
        self.folder.path().join("scene.truth.csv")
    }

    /// The quickest of `repeats` runs of `dimtrack track` without settings.
    pub(super) fn track(&self, threads: usize, repeats: u32) -> Result<Cost> {
        let threads = threads.to_string();
        quickest(repeats, || {
            self.measure(Command::new(self.program).args(["track", "--threads", &threads]))
        })
    }

    /// The quickest of `repeats` runs of trackpy.
    pub(super) fn trackpy(&self, repeats: u32) -> Result<Cost> {
        let python = project::python_programs()?.join("python");
        quickest(repeats, || {
            self.measure(project::command(&python).arg("xtask/with_trackpy.py"))
        })
    }

    fn measure(&self, command: &mut Command) -> Result<Cost> {
        let output = self.folder.path().join("tracks.csv");
        let started = Instant::now();
        let mut memory = f64::NAN;
        let mut child = command
            .arg(&self.path)
            .arg("-o")
            .arg(&output)
            .stderr(Stdio::null())
            .spawn()?;
        while child.try_wait()?.is_none() {
            memory = memory.max(peak_memory(child.id()).unwrap_or(f64::NAN));
            std::thread::sleep(Duration::from_millis(5));
        }
        let per_frame = 1e3 * started.elapsed().as_secs_f64() / self.frames as f64;
        ensure!(child.wait()?.success(), "{command:?} failed");
        let mut f1 = f64::NAN;
        if self.truth().exists() {
            let [truth, tracks] = [read_tracks(&self.truth())?, read_tracks(&output)?];
            f1 = Score::new(
                &truth,
                &tracks,
                Some(self.frames),
                Metric::new(3.0, 2.0)?,
                3.0,
            )?
            .f1;
        }
        Ok(Cost {
            per_frame,
            memory,
            f1,
            tracks: std::fs::read(output)?,
        })
    }
}

fn quickest(repeats: u32, once: impl Fn() -> Result<Cost>) -> Result<Cost> {
    (1..repeats).try_fold(once()?, |best, _| {
        once().map(|next| {
            if next.per_frame < best.per_frame {
                next
            } else {
                best
            }
        })
    })
}

fn peak_memory(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(
        status
            .split_once("VmHWM:")?
            .1
            .split_whitespace()
            .next()?
            .parse::<f64>()
            .ok()?
            / 1024.0,
    )
}
