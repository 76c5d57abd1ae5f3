//! `cargo xtask test`.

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
            let programs = wanted("python").then(|| scope.spawn(project::python_programs));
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
    run(python().args(["pytest", "--quiet", "crates/dimtrack-py/tests"]))
}
