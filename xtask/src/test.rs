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
                    install_system_packages();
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
                test_python(
                    &programs
                        .join()
                        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))?,
                )?;
            }
            Ok(())
        })
    }
}

/// Debian's packages of what the tests run: video, a browser, a virtual screen, and what Qt needs
/// on it.
const SYSTEM_PACKAGES: [&str; 18] = [
    "ffmpeg",
    "chromium",
    "xvfb",
    "xauth",
    "fonts-dejavu-core",
    "libdbus-1-3",
    "libegl1",
    "libfontconfig1",
    "libgl1",
    "libgl1-mesa-dri",
    "libxcb-cursor0",
    "libxcb-icccm4",
    "libxcb-image0",
    "libxcb-keysyms1",
    "libxcb-render-util0",
    "libxcb-shape0",
    "libxcb-xkb1",
    "libxkbcommon-x11-0",
];

/// Installs those that are missing, where that needs no password. Elsewhere their tests are
/// skipped.
fn install_system_packages() {
    let is_missing = |name: &&str| {
        let status = command("dpkg-query")
            .args(["--show", "--showformat=${db:Status-Status}", name])
            .output();
        status.is_ok_and(|status| !status.stdout.starts_with(b"installed"))
    };
    let missing: Vec<&str> = SYSTEM_PACKAGES.into_iter().filter(is_missing).collect();
    if missing.is_empty() {
        return;
    }
    let is_root = command("id")
        .arg("-u")
        .output()
        .is_ok_and(|output| output.stdout.trim_ascii() == b"0");
    let apt = |words: &[&str]| {
        let mut apt = command(if is_root { "apt-get" } else { "sudo" });
        apt.args(if is_root { &[][..] } else { &["-n", "apt-get"] });
        run(apt
            .env("DEBIAN_FRONTEND", "noninteractive")
            .arg("-qq")
            .args(words)
            .stdout(Stdio::null()))
    };
    let install = [
        &["install", "--yes", "--no-install-recommends"],
        &missing[..],
    ]
    .concat();
    if let Err(error) = apt(&["update"]).and_then(|()| apt(&install)) {
        eprintln!(
            "some tests will be skipped: {error}\nto run them: sudo apt-get install {}",
            missing.join(" ")
        );
    }
}

fn test_python(programs: &std::path::Path) -> Result<()> {
    let dimtrack = project::dimtrack()?;
    let screenshots = project::release_folder()?.with_file_name("screenshots");
    let path = project::path_with(programs)?;
    let python = || {
        let mut python = command(programs.join("python"));
        python.env("PATH", &path).env("DIMTRACK_COMMAND", &dimtrack);
        python.env("DIMTRACK_SCREENSHOTS", &screenshots).arg("-m");
        python
    };
    let install = [
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--no-build-isolation",
        "--no-deps",
    ];
    run(python()
        .args(install)
        .args(["--force-reinstall", "./crates/dimtrack-py"]))?;
    run(python().args(["pytest", "--quiet", "-rs", "crates/dimtrack-py/tests"]))
}
