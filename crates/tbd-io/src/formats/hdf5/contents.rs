//! The paths of a file's datasets and links.

use std::collections::{HashMap, VecDeque};

use super::fault;
use super::raw::{Link, Object, Raw};
use crate::{Fault, limits};

/// Paths have no leading slash.
#[derive(Default)]
pub(super) struct Contents {
    /// Each once, however many hard links lead to it.
    pub(super) datasets: Vec<String>,
    /// The first path of the object at each address, and the reverse. Large groups do not show theirs.
    pub(super) paths: HashMap<u64, String>,
    pub(super) addresses: HashMap<String, u64>,
    /// Further names, each with the path that it stands for.
    aliases: Vec<(String, String)>,
    /// Each with the file and the path that it leads to.
    pub(super) external: Vec<(String, String, String)>,
}

impl Contents {
    pub(super) fn new(raw: &Raw, file: &hdf5_pure::File) -> Result<Self, Fault> {
        let mut contents = Self::default();
        let mut waiting = VecDeque::from([(String::new(), raw.root)]);
        while let Some((path, address)) = waiting
            .pop_front()
            .filter(|_| contents.paths.len() < limits::ENTRIES)
        {
            if let Some(first) = contents.paths.get(&address) {
                contents.aliases.push((path, first.clone()));
                continue;
            }
            contents.paths.insert(address, path.clone());
            contents.addresses.insert(path.clone(), address);
            match raw.object(address)? {
                Object::Dataset => contents.datasets.push(path),
                Object::Dense => contents.add_dense(file, path).map_err(fault)?,
                // MATLAB keeps what its cells refer to under such names.
                Object::Group(links) => {
                    for (name, link) in links.into_iter().filter(|link| !link.0.starts_with('#')) {
                        match link {
                            Link::Hard(address) => waiting.push_back((join(&path, &name), address)),
                            Link::Soft(target) => contents
                                .aliases
                                .push((join(&path, &name), join(&path, &target))),
                            Link::External { file, path: target } => {
                                contents.external.push((join(&path, &name), file, target))
                            }
                        }
                    }
                }
            }
        }
        Ok(contents)
    }

    fn add_dense(&mut self, file: &hdf5_pure::File, path: String) -> Result<(), hdf5_pure::Error> {
        // Links can form cycles, so the search is bounded.
        let mut waiting = VecDeque::from([path]);
        while let Some(path) = waiting
            .pop_front()
            .filter(|_| waiting.len() + self.datasets.len() < limits::ENTRIES)
        {
            let group = if path.is_empty() {
                file.root()
            } else {
                file.group(&path)?
            };
            self.datasets
                .extend(group.datasets()?.iter().map(|name| join(&path, name)));
            let inner = group
                .groups()?
                .into_iter()
                .filter(|name| !name.starts_with('#'));
            waiting.extend(
                inner
                    .filter(|_| path.matches('/').count() < limits::DEPTH)
                    .map(|name| join(&path, &name)),
            );
        }
        Ok(())
    }

    /// `path` without the links along it.
    pub(super) fn resolve(&self, path: &str) -> String {
        let mut path = join("", path);
        for _ in 0..limits::DEPTH {
            let followed = self
                .aliases
                .iter()
                .find_map(|(alias, target)| Some(join(target, below(&path, alias)?)));
            let Some(followed) = followed else { break };
            path = followed;
        }
        path
    }
}

/// The rest of `path`, if it leads through `start`.
pub(super) fn below<'a>(path: &'a str, start: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(start)?;
    if rest.is_empty() {
        Some(rest)
    } else {
        rest.strip_prefix('/')
    }
}

/// The path of `name`, which may be absolute, in a group.
pub(super) fn join(group: &str, name: &str) -> String {
    let parts = group
        .split('/')
        .filter(|_| !name.starts_with('/'))
        .chain(name.split('/'));
    parts
        .filter(|part| !matches!(*part, "" | "."))
        .collect::<Vec<_>>()
        .join("/")
}
