//! Timing whole commands on a recording on disk.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use dimtrack::{Metric, Score, read_tracks};
use tempfile::TempDir;

use crate::project;

/// What one command took, and what it found.
pub(super) struct Cost {
    /// In milliseconds.
    pub(super) per_frame: f64,
    /// The peak of resident memory in MiB, or NaN where the system does not say.
    pub(super) memory: f64,
    pub(super) f1: f64,
    pub(super) tracks: Vec<u8>,
}

/// Spots of twice the noise, in a temporary folder.
pub(super) struct Scene<'a> {
    program: &'a Path,
    folder: TempDir,
    frames: usize,
}

impl<'a> Scene<'a> {
    pub(super) fn new(program: &'a Path, side: usize, count: usize, frames: usize) -> Result<Self> {
        let scene = Self { program, folder: TempDir::new()?, frames };
        let flags = format!("simulate --intensity 2 --size {side} --count {count} --frames {frames} -o");
        project::run(Command::new(program).args(flags.split(' ')).arg(scene.path()).stderr(Stdio::null()))?;
        Ok(scene)
    }

    pub(super) fn path(&self) -> PathBuf {
        self.folder.path().join("scene.npy")
    }

    /// The quickest of `repeats` runs of `dimtrack track` without settings.
    pub(super) fn track(&self, threads: usize, repeats: u32) -> Result<Cost> {
        let once =
            || self.measure(Command::new(self.program).args(["track", "--threads", &threads.to_string()]));
        (1..repeats).try_fold(once()?, |best, _| {
            once().map(|next| if next.per_frame < best.per_frame { next } else { best })
        })
    }

    pub(super) fn trackpy(&self) -> Result<Cost> {
        self.measure(
            project::command(project::python_programs()?.join("python")).arg("xtask/with_trackpy.py"),
        )
    }

    fn measure(&self, command: &mut Command) -> Result<Cost> {
        let (output, started, mut memory) = (self.folder.path().join("tracks.csv"), Instant::now(), f64::NAN);
        let mut child = command.arg(self.path()).arg("-o").arg(&output).stderr(Stdio::null()).spawn()?;
        while child.try_wait()?.is_none() {
            memory = memory.max(peak_memory(child.id()).unwrap_or(f64::NAN));
            std::thread::sleep(Duration::from_millis(5));
        }
        let per_frame = 1e3 * started.elapsed().as_secs_f64() / self.frames as f64;
        ensure!(child.wait()?.success(), "{command:?} failed");
        let truth = read_tracks(&self.path().with_extension("truth.csv"))?;
        let score =
            Score::new(&truth, &read_tracks(&output)?, Some(self.frames), Metric::new(3.0, 2.0)?, 3.0)?;
        Ok(Cost { per_frame, memory, f1: score.f1, tracks: std::fs::read(output)? })
    }
}

fn peak_memory(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
}
