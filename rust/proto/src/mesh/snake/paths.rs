//! The snake's routing table: the paths that start, end or pass here.

use std::collections::BTreeMap;

use super::PathName;
use crate::{Id, Port, Time, limits::SNAKE_PATHS, mesh::tree::Root};

/// How many paths a neighbour may set up even when the table is full.
const GUARANTEE: usize = 16;

/// One node's part of a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Path {
    /// The key at its upper end.
    pub destination: Id,
    /// The port toward its lower end, or `None` if that is this node.
    pub source_port: Option<Port>,
    /// The port toward its upper end, or `None` if that is this node.
    pub destination_port: Option<Port>,
    /// The tree that it was set up in.
    pub root: Root,
    /// When that was.
    pub since: Time,
}

impl Path {
    pub(super) fn ports(&self) -> impl Iterator<Item = Port> + use<> {
        [self.source_port, self.destination_port]
            .into_iter()
            .flatten()
    }
}

/// Ordered by key, because the busiest node holds most of a mesh's paths and must not scan them.
#[derive(Default)]
pub(super) struct Paths {
    by_name: BTreeMap<PathName, Path>,
    by_source_port: BTreeMap<Option<Port>, usize>,
}

impl Paths {
    pub fn get(&self, name: PathName) -> Option<&Path> {
        self.by_name.get(&name)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (PathName, &Path)> {
        self.by_name.iter().map(|(&name, path)| (name, path))
    }

    /// The paths from `key` upward, in order of their source.
    pub fn from(&self, key: Id) -> impl Iterator<Item = (PathName, &Path)> {
        let first = PathName {
            source: key,
            id: [0; 8],
        };
        let onward = self.by_name.range(first..);
        onward.map(|(&name, path)| (name, path))
    }

    pub fn has_room_for(&self, port: Port) -> bool {
        let through_port = self.by_source_port.get(&Some(port));
        self.by_name.len() < SNAKE_PATHS.most || through_port.is_none_or(|&count| count < GUARANTEE)
    }

    pub fn insert(&mut self, name: PathName, path: Path) {
        self.remove(name);
        *self.by_source_port.entry(path.source_port).or_default() += 1;
        self.by_name.insert(name, path);
    }

    pub fn remove(&mut self, name: PathName) -> Option<Path> {
        let path = self.by_name.remove(&name)?;
        self.by_source_port
            .entry(path.source_port)
            .and_modify(|count| *count -= 1);
        Some(path)
    }
}
