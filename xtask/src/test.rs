//! `cargo xtask test`.

use std::process::Stdio;

use anyhow::Result;
use clap::Args;

use crate::project::{self, cargo, command, run};

#[derive(Args)]
pub(crate) struct Test {
    /// Run only the tests of one language
    #[arg(long, value_parser = ["rust", "python"])]
    only: Option<String>,
}

impl Test {
    pub(crate) fn run(self) -> Result<()> {
        let wanted = |language| self.only.as_deref().is_none_or(|only| only == language);
        std::thread::scope(|scope| {
            // Downloading takes no processor, so it goes beside the Rust build.
            let programs = wanted("python").then(|| {
                scope.spawn(|| {
                    install_system_program("ffmpeg");
                    project::python_programs()
                })
            });
            if wanted("rust") {
                // This builds the command too, for its own tests.
                run(cargo().args(["test", "--release", "--locked"]))?;
            } else {
                project::build_dimtrack()?;
            }
            if let Some(programs) = programs {
                test_python(&programs.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?)?;
            }
            Ok(())
        })
    }
}

/// Installs Debian's package of a program that is missing, where that needs no password. Elsewhere its tests are
/// skipped.
fn install_system_program(name: &str) {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let is_there = |name: &str| std::env::split_paths(&path).any(|folder| folder.join(name).is_file());
    if is_there(name) || !is_there("apt-get") {
        return;
    }
    let is_root = command("id").arg("-u").output().is_ok_and(|output| output.stdout.trim_ascii() == b"0");
    let apt = |words: &[&str]| {
        let mut apt = command(if is_root { "apt-get" } else { "sudo" });
        apt.args(if is_root { &[][..] } else { &["-n", "apt-get"] });
        run(apt.env("DEBIAN_FRONTEND", "noninteractive").arg("-qq").args(words).stdout(Stdio::null()))
    };
    if let Err(error) =
        apt(&["update"]).and_then(|()| apt(&["install", "--yes", "--no-install-recommends", name]))
    {
        eprintln!("{name} is not installed, so its tests cannot run: {error}");
    }
}

fn test_python(programs: &std::path::Path) -> Result<()> {
    let dimtrack = project::dimtrack()?;
    let path = std::env::var_os("PATH").unwrap_or_default();
    let path = std::env::join_paths([programs.into()].into_iter().chain(std::env::split_paths(&path)))?;
    let python = || {
        let mut python = command(programs.join("python"));
        python.env("PATH", &path).env("DIMTRACK_COMMAND", &dimtrack).arg("-m");
        python
    };
    let install =
        ["pip", "install", "--quiet", "--disable-pip-version-check", "--no-build-isolation", "--no-deps"];
    run(python().args(install).args(["--force-reinstall", "./crates/dimtrack-py"]))?;
    run(python().args(["pytest", "--quiet", "-rs", "crates/dimtrack-py/tests"]))
}
