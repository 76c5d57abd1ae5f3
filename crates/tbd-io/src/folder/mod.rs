//! Which files are the frames, and in which order.

mod arrange;
pub(crate) mod names;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rfs_core::order::Sort;

use crate::error::{At, invalid};
use crate::{Error, Fault, ReadOptions, formats};
use arrange::File;
use names::Name;

/// The name endings of frame files, by kind.
const KINDS: [&[&str]; 15] = [
    &["png"],
    &["bmp"],
    &["jpg", "jpeg"],
    &["pgm", "ppm", "pnm"],
    &["tif", "tiff", "btf", "stk"],
    &["fits", "fit", "fts", "fz"],
    &["npy"],
    &["npz"],
    &["mat"],
    &["h5", "hdf5", "nxs"],
    &["nc", "cdf"],
    &["czi"],
    &["nd2"],
    &["ser"],
    &["mp4", "mkv", "avi", "mov", "webm"],
];
/// Words in the names of files that lie among frames, and are none.
const OTHERS: [&str; 10] = [
    "dark",
    "flat",
    "bias",
    "offset",
    "mask",
    "background",
    "master",
    "thumb",
    "preview",
    "calib",
];

/// The files of a recording.
#[derive(Debug, Default)]
pub(crate) struct Listing {
    pub(crate) files: Vec<PathBuf>,
    pub(crate) skipped: Vec<PathBuf>,
    /// So many files in a row are the z planes of one frame.
    pub(crate) depth: usize,
    /// Whether the names have settled the channel, and whether they count time points.
    pub(crate) channel_by_name: bool,
    pub(crate) time_by_name: bool,
    /// Why the files may not be one series in this order.
    pub(crate) doubt: Option<String>,
}

/// The path in lower case without its ending, and the kind of that ending.
fn split(path: &Path) -> (String, Option<usize>) {
    let text = path.to_string_lossy().to_lowercase();
    let hidden = path
        .file_name()
        .is_some_and(|name| name.to_string_lossy().starts_with('.'));
    let (stem, ending) = text
        .trim_end_matches(".gz")
        .rsplit_once('.')
        .unwrap_or((&text, ""));
    match KINDS.iter().position(|endings| endings.contains(&ending)) {
        Some(kind) if !hidden => (stem.trim_end_matches(".ome").into(), Some(kind)),
        _ => (text, None),
    }
}

fn kind(path: &Path) -> Option<usize> {
    split(path).1
}

/// The paths that an input stands for. Windows shells leave patterns to the program.
fn expand(input: &Path) -> Result<Vec<PathBuf>, Fault> {
    let pattern = input
        .to_str()
        .filter(|text| text.contains(['*', '?', '[']) && !input.exists());
    let Some(pattern) = pattern else {
        return Ok(vec![input.into()]);
    };
    let options = glob::MatchOptions {
        require_literal_leading_dot: true,
        ..glob::MatchOptions::new()
    };
    let found =
        glob::glob_with(pattern, options).map_err(|error| Fault::Invalid(error.to_string()))?;
    let paths: Vec<_> = found
        .collect::<Result<_, _>>()
        .map_err(std::io::Error::from)?;
    if paths.is_empty() {
        return Err(std::io::Error::new(
            std::io::ErrorKind::NotFound,
            "no file matches this pattern",
        )
        .into());
    }
    Ok(paths)
}

pub(crate) fn list(inputs: &[PathBuf], options: &ReadOptions) -> Result<Listing, Error> {
    let mut listing = Listing {
        depth: 1,
        ..Listing::default()
    };
    let mut paths = Vec::new();
    let mut named = Vec::new();
    for input in inputs {
        named.extend(expand(input).at(input)?);
    }
    let any_known = named.iter().any(|path| kind(path).is_some());
    let mut scanned = false;
    for input in named {
        if input.metadata().at(&input)?.is_dir() && !formats::is_zarr(&input) {
            paths.extend(scan(&input, &mut listing.skipped).at(&input)?);
            scanned = true;
        } else if kind(&input).is_none() && any_known {
            listing.skipped.push(input);
        } else {
            paths.push(input);
        }
    }
    let Some(first) = inputs.first() else {
        return Err(Error::new(
            "the input",
            Fault::Invalid("no file was named".into()),
        ));
    };
    let names = Name::all(&paths.iter().map(|path| split(path).0).collect::<Vec<_>>());
    let mut files: Vec<File> = paths
        .into_iter()
        .zip(names)
        .map(|(path, name)| File { path, name })
        .collect();
    set_aside(&mut files, scanned, &mut listing);
    arrange::arrange(files, options, &mut listing).at(first)?;
    listing.skipped.order_by(Ord::cmp);
    Ok(listing)
}

/// The files of a folder's most common kind.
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
    groups.order_by_key(|group| group.1.len());
    let Some((kind, files)) = groups.pop() else {
        invalid!(
            "the folder has no frames: no file ends in .png, .tif, .fits, .npy or another \
             ending that is read"
        );
    };
    if let Some((other, rivals)) = groups
        .last()
        .filter(|group| 2 * group.1.len() > files.len())
    {
        let counts = format!(
            "{} .{} and {} .{} files",
            files.len(),
            KINDS[kind][0],
            rivals.len(),
            KINDS[*other][0]
        );
        return Err(Fault::Ambiguous(format!(
            "the folder has {counts}: list the frames, as in folder/*.{}",
            KINDS[kind][0]
        )));
    }
    skipped.extend(groups.into_iter().flat_map(|group| group.1));
    Ok(files)
}

/// Takes out of `files` the calibration frames, an unnumbered first part, and in a `scanned` folder
/// what has no number.
fn set_aside(files: &mut Vec<File>, scanned: bool, listing: &mut Listing) {
    let own_name = |file: &File| split(Path::new(file.path.file_name().unwrap_or_default())).0;
    for word in OTHERS {
        let has_word = |file: &File| own_name(file).contains(word);
        // One stray file does not make all the others calibration frames.
        if files.iter().filter(|file| !has_word(file)).count() > 1 {
            listing.skipped.extend(
                files
                    .extract_if(.., |file| has_word(file))
                    .map(|file| file.path),
            );
        }
    }
    if let Some(first) = first_part(files) {
        listing.files.push(files.swap_remove(first).path);
    }
    let numbered = |file: &File| own_name(file).contains(|c: char| c.is_ascii_digit());
    if scanned && 2 * files.iter().filter(|file| numbered(file)).count() > files.len() {
        listing.skipped.extend(
            files
                .extract_if(.., |file| !numbered(file))
                .map(|file| file.path),
        );
    }
}

/// Cameras write `run`, and go on in `run_1` or `run_X2`.
fn first_part(files: &[File]) -> Option<usize> {
    let stems: Vec<String> = files.iter().map(|file| split(&file.path).0).collect();
    let shortest = (0..stems.len()).min_by_key(|&index| stems[index].len())?;
    let part = |stem: &String| {
        let rest = stem
            .strip_prefix(&stems[shortest])
            .filter(|rest| !rest.starts_with(|c: char| c.is_ascii_digit()))?;
        rest.trim_start_matches(['_', '-', ' ', '@', '(', 'x'])
            .trim_end_matches(')')
            .parse::<u64>()
            .ok()
    };
    let parts: Vec<u64> = stems.iter().filter_map(part).collect();
    (2 * parts.len() >= stems.len() && matches!(parts.iter().min(), Some(1 | 2)))
        .then_some(shortest)
}
