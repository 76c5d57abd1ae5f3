//! Writing a file without ever losing the one that was there.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::At;
use crate::{Error, Fault};

/// A file that is written as `NAME.partial.EXT` and gets its real name only on
/// [`commit`](Self::commit).
///
/// After a failure, an interruption or a crash, the earlier file of that name is intact, and what
/// was written so far is under the partial name. Devices and pipes are written directly.
#[derive(Debug)]
pub struct OutputFile {
    file: File,
    path: PathBuf,
    partial: Option<PathBuf>,
}

impl OutputFile {
    /// Starts a file at `path`, unless that is one of `inputs`.
    pub fn create<P: AsRef<Path>>(path: &Path, inputs: &[P]) -> Result<Self, Error> {
        let refuse = |reason: &str| Err(Error::new(path, Fault::Invalid(reason.into())));
        let real = path.canonicalize().ok();
        if real.is_some()
            && inputs
                .iter()
                .any(|input| input.as_ref().canonicalize().ok() == real)
        {
            return refuse(
                "the output is also an input, and would overwrite it: choose another name",
            );
        }
        match path.metadata() {
            Ok(found) if found.is_dir() => return refuse("the output is a folder: name a file"),
            Ok(found) if !found.is_file() => {
                return Ok(Self {
                    file: OpenOptions::new().write(true).open(path).at(path)?,
                    path: path.into(),
                    partial: None,
                });
            }
            _ => {}
        }
        let target = real.unwrap_or_else(|| path.into());
        let mut attempt = 1;
        loop {
            let mut name = target.file_stem().unwrap_or_default().to_owned();
            name.push(if attempt == 1 {
                ".partial".into()
            } else {
                format!(".partial-{attempt}")
            });
            if let Some(ending) = target.extension() {
                name.extend([".".as_ref(), ending]);
            }
            let partial = target.with_file_name(name);
            match File::create_new(&partial) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => attempt += 1,
                file => {
                    return Ok(Self {
                        file: file.at(path)?,
                        path: target,
                        partial: Some(partial),
                    });
                }
            }
        }
    }

    /// Writes a whole file in one step.
    pub fn save<P: AsRef<Path>>(path: &Path, inputs: &[P], content: &[u8]) -> Result<(), Error> {
        let mut output = Self::create(path, inputs)?;
        match output.write_all(content) {
            Ok(()) => output.commit(),
            Err(error) => {
                output.discard();
                Err(Error::new(path, error))
            }
        }
    }

    /// Where the content is until it is committed, unless it goes to a device.
    pub fn partial_path(&self) -> Option<&Path> {
        self.partial.as_deref()
    }

    /// Gives the file its real name.
    pub fn commit(self) -> Result<(), Error> {
        let Some(partial) = self.partial else {
            return Ok(());
        };
        self.file.sync_all().at(&partial)?;
        drop(self.file);
        fs::rename(partial, &self.path).at(&self.path)
    }

    /// Removes what was written.
    pub fn discard(self) {
        drop(self.file);
        // The caller is already handling a failure, and a leftover partial file does no harm.
        let _ = self.partial.map(fs::remove_file);
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
