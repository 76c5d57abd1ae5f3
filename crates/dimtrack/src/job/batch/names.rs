//! The names of a batch's results, and telling a recording that has been tracked before.

use std::collections::{HashMap, HashSet};
use std::path::{Component, Path, PathBuf};

use rfs_core::order::Sort;

use super::index::FILE;

/// FNV-1a, which unlike the standard library's hashes is the same in every build.
pub(super) fn hash(text: &str) -> u64 {
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    text.bytes().fold(0xcbf2_9ce4_8422_2325, mix)
}

/// One spelling for all paths to a file, even to one that is missing.
pub(super) fn resolved(path: &Path) -> PathBuf {
    let absolute = path.canonicalize().or_else(|_| std::path::absolute(path));
    absolute.unwrap_or_else(|_| path.into())
}

/// The size and the time of a file, or of all that is in a folder.
pub(super) fn file_state(path: &Path) -> String {
    let entries = std::fs::read_dir(path).into_iter().flatten().flatten();
    let is_link = |entry: &std::fs::DirEntry| entry.file_type().is_ok_and(|own| own.is_symlink());
    let inner = entries.filter(|entry| !(is_link(entry) && entry.path().is_dir()));
    let mut states: Vec<String> = inner.map(|entry| file_state(&entry.path())).collect();
    states.order_by(Ord::cmp);
    let own = path.metadata().ok().filter(|own| own.is_file());
    let own = own.map(|own| (own.len(), own.modified().ok()));
    format!("{:?} {own:?} {}", path.file_name(), hash(&states.concat()))
}

/// The name of a recording without its endings, behind those of so many of its folders.
fn name(path: &Path, folders: usize) -> String {
    let words = path.components().filter_map(|part| match part {
        Component::Normal(word) => Some(word.to_string_lossy().replace(['*', '?'], "_")),
        _ => None,
    });
    let mut words: Vec<String> = words.collect();
    if let Some(own) = words.last_mut() {
        let is_file = !path.is_dir() || own.ends_with(".zarr");
        let bare = own.strip_suffix(".gz").unwrap_or(own);
        let stem = bare
            .rsplit_once('.')
            .filter(|parts| is_file && !parts.0.is_empty());
        *own = stem
            .map_or(bare, |parts| parts.0)
            .trim_end_matches(".ome")
            .into();
    }
    words[words.len().saturating_sub(folders + 1)..].join("_")
}

/// The files that have been given out. Some file systems ignore the case.
#[derive(Debug)]
pub(super) struct Names(HashSet<String>);

impl Names {
    pub(super) fn new() -> Self {
        Self([FILE.into()].into())
    }

    /// Gives out the two files of a name, unless one of them has been.
    pub(super) fn claim(&mut self, name: &str) -> bool {
        let files = [".csv", ".summary.csv"].map(|ending| name.to_lowercase() + ending);
        let is_free = !files.iter().any(|file| self.0.contains(file));
        if is_free {
            self.0.extend(files);
        }
        is_free
    }

    /// A name for each of the absolute `paths`. Those of one name get their folder in front, and then a
    /// number if they need one.
    pub(super) fn choose(&mut self, paths: &[&Path]) -> Vec<String> {
        let mut counts: HashMap<String, usize> = HashMap::new();
        for path in paths {
            *counts.entry(name(path, 0).to_lowercase()).or_default() += 1;
        }
        let choose = |path: &&Path| {
            let is_alone = counts[&name(path, 0).to_lowercase()] == 1;
            let plain = (usize::from(!is_alone)..2).map(|folders| name(path, folders));
            let numbered = (2..).map(|number| format!("{}-{number}", name(path, 1)));
            plain.chain(numbered).find(|own| self.claim(own))
        };
        paths.iter().filter_map(choose).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_recordings_share_a_file() {
        let paths = [
            "/d/a.ome.tif",
            "/d/b.fits.gz",
            "/e/B.npy",
            "/e/b.tif",
            "/d/index.npy",
            "/d/a.summary.npy",
        ];
        let names = Names::new().choose(&paths.map(Path::new));
        assert_eq!(
            names,
            ["a", "d_b", "e_B", "e_b-2", "d_index", "d_a.summary"]
        );
    }
}
