//! What is known of a recording from its headers.

use std::path::PathBuf;

use crate::{PixelSize, Sky};

/// How a recording is read.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The format of the first file.
    pub format: String,
    /// The number of frames, which a stream does not know.
    pub frames: Option<usize>,
    /// The rows of a frame.
    pub height: usize,
    /// The columns of a frame.
    pub width: usize,
    /// The shape of the first file's array, as the program that wrote it shows it.
    pub stored_shape: Vec<usize>,
    /// A letter for each of its axes.
    pub axes: String,
    /// The type of its samples, by NumPy's name. Complex samples are read as magnitudes.
    pub sample_type: String,
    /// The name of the array, in formats that have names.
    pub variable: Option<String>,
    /// The files, in the order in which they are read.
    pub files: Vec<PathBuf>,
    /// Files beside them that are not frames.
    pub skipped: Vec<PathBuf>,
    /// The time of each frame in seconds, if the headers give times that are complete and
    /// increasing.
    pub times: Option<Vec<f64>>,
    /// The same as modified Julian dates, if the headers give dates. In FITS, it is the middle of
    /// the exposure.
    pub dates: Option<Vec<f64>>,
    /// The seconds from one frame to the next, if a header gives them.
    pub frame_time: Option<f64>,
    /// The size of a pixel, if a header gives it.
    pub pixel_size: Option<PixelSize>,
    /// Where each frame lies in the sky. It is empty if no header says.
    pub skies: Vec<Option<Sky>>,
    /// Why a header's place in the sky cannot be used.
    pub sky_fault: Option<String>,
    /// What was assumed or left out, which the user should be told. Reading may add to it.
    pub notes: Vec<String>,
}

/// The count of the files, and the first and last few of their names; nothing if there are none.
pub fn name_files(paths: &[PathBuf]) -> Option<String> {
    const FIRST: usize = 10;
    const LAST: usize = 2;
    let mut names: Vec<_> = paths
        .iter()
        .map(|path| path.file_name().unwrap_or_default().to_string_lossy())
        .collect();
    if names.len() > FIRST + LAST {
        names.splice(FIRST..names.len() - LAST, ["…".into()]);
    }
    (!paths.is_empty()).then(|| format!("{}: {}", paths.len(), names.join(", ")))
}
