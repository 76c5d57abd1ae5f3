//! Which files are the frames, and in which order.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::error::{At, invalid};
use crate::{Error, Fault};

/// The name endings of frame files, by kind.
const KINDS: [&[&str]; 9] = [
    &["png"],
    &["bmp"],
    &["jpg", "jpeg"],
    &["tif", "tiff", "btf"],
    &["fits", "fit", "fts", "fz"],
    &["npy"],
    &["npz"],
    &["mat"],
    &["h5", "hdf5"],
];

fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn kind(path: &Path) -> Option<usize> {
    let name = name(path);
    let ending = name.rsplit_once('.').filter(|_| !name.starts_with('.'))?.1;
    KINDS.iter().position(|endings| endings.contains(&ending))
}

/// The frame files of `inputs` in numeric order, and the files that were passed over.
pub(crate) fn frame_files(inputs: &[PathBuf]) -> Result<(Vec<PathBuf>, Vec<PathBuf>), Error> {
    let (mut files, mut skipped) = (Vec::new(), Vec::new());
    for input in inputs {
        if input.metadata().at(input)?.is_dir() {
            files.extend(scan(input, &mut skipped).at(input)?);
        } else if kind(input).is_none() && inputs.iter().any(|other| kind(other).is_some()) {
            skipped.push(input.clone());
        } else {
            files.push(input.clone());
        }
    }
    files.sort_by_cached_key(|path| (numeric_key(path), path.clone()));
    skipped.sort();
    Ok((files, skipped))
}

/// The files of a folder's most common kind. If most are numbered, one that is not (a mask, say) is skipped.
fn scan(folder: &Path, skipped: &mut Vec<PathBuf>) -> Result<Vec<PathBuf>, Fault> {
    let mut by_kind: BTreeMap<usize, Vec<PathBuf>> = BTreeMap::new();
    for entry in folder.read_dir()? {
        let path = entry?.path();
        match kind(&path).filter(|_| !path.is_dir()) {
            Some(kind) => by_kind.entry(kind).or_default().push(path),
            None => skipped.push(path),
        }
    }
    let mut groups: Vec<_> = by_kind.into_iter().collect();
    groups.sort_by_key(|group| group.1.len());
    let Some((kind, mut files)) = groups.pop() else {
        invalid!("the folder has no frames: no PNG, BMP, JPEG, TIFF, FITS or npy files");
    };
    if let Some((other, rivals)) = groups.last().filter(|group| 2 * group.1.len() > files.len()) {
        let counts =
            format!("{} .{} and {} .{} files", files.len(), KINDS[kind][0], rivals.len(), KINDS[*other][0]);
        return Err(Fault::Ambiguous(format!(
            "the folder has {counts}: list the frames, as in folder/*.{}",
            KINDS[kind][0]
        )));
    }
    skipped.extend(groups.into_iter().flat_map(|group| group.1));
    let numbered = |path: &PathBuf| {
        path.file_stem().unwrap_or_default().to_string_lossy().contains(|c: char| c.is_ascii_digit())
    };
    if 2 * files.iter().filter(|path| numbered(path)).count() > files.len() {
        skipped.extend(files.extract_if(.., |path| !numbered(path)));
    }
    Ok(files)
}

/// The path without letter case, as runs of text and numbers, so that 2 sorts before 10.
fn numeric_key(path: &Path) -> Vec<(usize, Vec<u8>)> {
    let text = path.to_string_lossy().to_lowercase();
    let runs = text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| {
        let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
        if run[0].is_ascii_digit() { (digits.len(), digits.to_vec()) } else { (usize::MAX, run.to_vec()) }
    })
    .collect()
}
