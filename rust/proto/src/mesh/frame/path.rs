//! Paths through the mesh, as probes record them.

use std::{collections::BTreeSet, time::Duration};

use serde::{Deserialize, Serialize};

use super::rule::{Descriptor, TransportId};
use crate::{Id, mesh::Metric};

/// The most links in a route.
pub(crate) const MAX_HOPS: u16 = 512;

/// One link of a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hop {
    /// The link.
    pub transport: TransportId,
    /// The node that it leads to.
    pub to: Id,
    /// What that node says it costs.
    pub cost: Metric,
}

/// A path from one node to another that visits no node twice.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Path {
    /// The first node.
    pub origin: Id,
    /// The links from there.
    pub hops: Vec<Hop>,
}

impl Path {
    /// The nodes, in order.
    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = Id> {
        std::iter::once(self.origin).chain(self.hops.iter().map(|hop| hop.to))
    }

    /// The cost of all its links.
    pub fn metric(&self) -> Metric {
        self.hops
            .iter()
            .fold(Metric::default(), |sum, hop| sum.then(hop.cost))
    }

    pub(crate) fn starting_at(origin: Id) -> Self {
        Self {
            origin,
            hops: Vec::new(),
        }
    }

    pub(crate) fn end(&self) -> Id {
        self.hops.last().map_or(self.origin, |hop| hop.to)
    }

    /// The nodes between its ends.
    pub(crate) fn relays(&self) -> impl Iterator<Item = Id> {
        self.hops.iter().rev().skip(1).map(|hop| hop.to)
    }

    pub(crate) fn transports(&self) -> impl Iterator<Item = TransportId> {
        self.hops.iter().map(|hop| hop.transport)
    }

    /// Adds a link. If it leads back to a node on the path, the loop is cut out instead.
    pub(crate) fn push(&mut self, hop: Hop) {
        let earlier = self.nodes().position(|node| node == hop.to);
        match earlier {
            Some(visited) => self.hops.truncate(visited),
            None => self.hops.push(hop),
        }
    }

    /// The same path the other way. Like [`Path::push`], it cuts out any loop.
    pub(crate) fn reversed(&self) -> Self {
        let mut back = Self::starting_at(self.end());
        for (hop, to) in self.hops.iter().rev().zip(self.nodes().rev().skip(1)) {
            back.push(Hop { to, ..*hop });
        }
        back
    }

    pub(crate) fn has_same_links(&self, other: &Self) -> bool {
        self.transports().eq(other.transports())
    }

    /// How many relays and links it shares with another. Each is a single point of failure.
    pub(crate) fn overlap(&self, other: &Self) -> usize {
        shared(self.relays(), other.relays()) + shared(self.transports(), other.transports())
    }
}

/// Counts common items. This must not be quadratic, because a relay can make every path very long.
fn shared<T: Ord>(ours: impl Iterator<Item = T>, theirs: impl Iterator<Item = T>) -> usize {
    let theirs: BTreeSet<_> = theirs.collect();
    ours.filter(|it| theirs.contains(it)).count()
}

/// A route to be set up, together with the one back along the same path.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Route {
    /// Its ends.
    pub descriptor: Descriptor,
    /// Its links.
    pub path: Path,
    /// How long its rules may go unused.
    pub keep_alive: Duration,
    /// Whether its group is open already.
    pub resumes: bool,
}

#[cfg(test)]
mod tests {
    use super::*;

    fn walk(nodes: &[u8]) -> Path {
        let id = |node| Id::from_bytes([node; 32]);
        let mut path = Path::starting_at(id(nodes[0]));
        for pair in nodes.windows(2) {
            let transport = TransportId::new(id(pair[0]), id(pair[1]), "lan");
            path.push(Hop {
                transport,
                to: id(pair[1]),
                cost: Metric::default(),
            });
        }
        path
    }

    #[test]
    fn loops_are_trimmed_as_a_path_is_recorded() {
        assert_eq!(walk(&[1, 2, 1, 3, 4, 5, 6, 4, 7]), walk(&[1, 3, 4, 7]));
    }

    #[test]
    fn a_path_reverses_over_the_same_transports() {
        assert_eq!(walk(&[1, 2, 3]).reversed(), walk(&[3, 2, 1]));
    }
}
