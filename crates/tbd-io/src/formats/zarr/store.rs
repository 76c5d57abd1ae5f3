//! Where the files of a Zarr lie: in a folder, or in a ZIP archive.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use crate::formats::ZARR_METADATA;
use crate::formats::archive::Member;
use crate::formats::bytes::read_at;
use crate::{Fault, limits};

pub(super) enum Store {
    Folder,
    Archive {
        file: File,
        members: BTreeMap<PathBuf, Member>,
    },
}

/// One file of a store.
pub(super) enum Entry {
    File(File),
    Unpacked(Vec<u8>),
}

impl Entry {
    pub(super) fn length(&self) -> Result<u64, Fault> {
        match self {
            Self::File(file) => Ok(file.metadata()?.len()),
            Self::Unpacked(bytes) => Ok(bytes.len() as u64),
        }
    }

    pub(super) fn read(&self, offset: u64, count: u64) -> Result<Vec<u8>, Fault> {
        match self {
            Self::File(file) => read_at(file, offset, count),
            Self::Unpacked(bytes) => {
                let range = offset as usize..offset.saturating_add(count) as usize;
                let lacking = || Fault::Truncated(format!("a shard ends before its byte {offset}"));
                bytes.get(range).map(Vec::from).ok_or_else(lacking)
            }
        }
    }
}

impl Store {
    /// The store of an archive and the path of its outermost array or group, if it has any.
    pub(super) fn zipped(
        file: &File,
        members: &[Member],
    ) -> Result<Option<(Self, PathBuf)>, Fault> {
        let metadata = (members.iter().map(|member| Path::new(&member.name)))
            .filter(|path| ZARR_METADATA.iter().any(|name| path.ends_with(name)));
        let Some(outermost) = metadata.min_by_key(|path| path.components().count()) else {
            return Ok(None);
        };
        let entry = |member: &Member| (PathBuf::from(&member.name), member.clone());
        let store = Self::Archive {
            file: file.try_clone()?,
            members: members.iter().map(entry).collect(),
        };
        Ok(Some((store, outermost.with_file_name(""))))
    }

    /// Whether there is an array or a group.
    pub(super) fn is_node(&self, path: &Path) -> bool {
        match self {
            Self::Folder => crate::formats::is_zarr(path),
            Self::Archive { members, .. } => {
                (ZARR_METADATA.iter()).any(|name| members.contains_key(&path.join(name)))
            }
        }
    }

    /// The names of what lies in a folder.
    pub(super) fn children(&self, folder: &Path) -> Result<BTreeSet<String>, Fault> {
        let text = |name: &std::ffi::OsStr| name.to_string_lossy().into_owned();
        Ok(match self {
            Self::Folder => (folder.read_dir()?.flatten())
                .map(|entry| text(&entry.file_name()))
                .collect(),
            Self::Archive { members, .. } => (members.range(folder.to_owned()..))
                .map_while(|(path, _)| path.strip_prefix(folder).ok())
                .filter_map(|inner| inner.iter().next().map(text))
                .collect(),
        })
    }

    /// Nothing if there is no such file.
    pub(super) fn open(&self, path: &Path) -> Result<Option<Entry>, Fault> {
        let Self::Archive { file, members } = self else {
            return match File::open(path) {
                Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
                file => Ok(Some(Entry::File(file?))),
            };
        };
        let Some(member) = members.get(path) else {
            return Ok(None);
        };
        limits::check_unpacked(member.length(), file.metadata()?.len())?;
        let mut bytes = Vec::new();
        (member.open(file)?.take(member.length())).read_to_end(&mut bytes)?;
        Ok(Some(Entry::Unpacked(bytes)))
    }
}
