//! Knows which nodes are already joined to this one by Bluetooth, and which connections they need.
//!
//! Nodes that are joined share a random island id, which spreads from the node that made it up.
//! Each member has an *anchor*: a neighbour that ranks nearer to that founder. One that loses its
//! last anchor founds an island of the next generation, which replaces the old id wherever it
//! reaches. So the two sides of a split never share an id for long, and nothing is sent while
//! nothing changes.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use rand::{RngExt, rngs::StdRng};
use tokio::time::Instant;

use super::{
    frame::Alias,
    tag::{Tag, Token},
};

/// How long the adverts of other members may go on showing an id that has been replaced.
const ADVERT_LAG: Duration = Duration::from_secs(5);
const MAX_FORMER: usize = 8;

pub(super) type IslandId = [u8; 8];

/// A node's place in an island.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Place {
    generation: u16,
    id: IslandId,
    /// Hops from the founder, by the way that the id came.
    depth: u16,
}

impl Place {
    /// Generations wrap, so that no peer can claim one that is never outdone.
    fn outdoes(self, other: Self) -> bool {
        match self.generation.wrapping_sub(other.generation) {
            0 | 0x8000 => self.id > other.id,
            lead => lead < 0x8000,
        }
    }
}

/// What a node tells a neighbour about itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Status {
    place: Place,
    /// The token in its advert.
    pub token: Token,
    pub neighbours: u8,
    /// Whether the receiver is its only anchor.
    depends: bool,
}

impl Status {
    pub fn encode(&self) -> Vec<u8> {
        let place = self.place;
        let (generation, depth) = (place.generation.to_be_bytes(), place.depth.to_be_bytes());
        let rest = [self.neighbours, self.depends.into()];
        [&generation[..], &place.id, &depth, &self.token, &rest].concat()
    }

    pub fn decode(record: &[u8]) -> Option<Self> {
        let (&generation, record) = record.split_first_chunk()?;
        let (&id, record) = record.split_first_chunk()?;
        let (&depth, record) = record.split_first_chunk()?;
        let (&token, record) = record.split_first_chunk()?;
        let &[neighbours, flags] = record.first_chunk()?;
        let [generation, depth] = [generation, depth].map(u16::from_be_bytes);
        Some(Self {
            place: Place {
                generation,
                id,
                depth,
            },
            token,
            neighbours,
            depends: flags & 1 == 1,
        })
    }
}

pub(super) struct Island {
    pub alias: Alias,
    pub neighbours: BTreeMap<Alias, Status>,
    place: Place,
    /// Earlier ids, and when each was given up.
    former: VecDeque<(IslandId, Instant)>,
}

impl Island {
    /// An island of one, which has nothing in common with any that this node was in.
    pub fn alone(rng: &mut StdRng) -> Self {
        Self {
            alias: rng.random(),
            neighbours: BTreeMap::new(),
            place: Place {
                generation: 0,
                id: rng.random(),
                depth: 0,
            },
            former: VecDeque::new(),
        }
    }

    pub fn id(&self) -> IslandId {
        self.place.id
    }

    /// Whether the node that shows this tag is a member.
    pub fn includes(&self, tag: Tag, now: Instant) -> bool {
        let mut recent = self.former.iter().filter(|(_, at)| now < *at + ADVERT_LAG);
        tag.is_of(self.id()) || recent.any(|&(id, _)| tag.is_of(id))
    }

    /// Follows what neighbours have said, and returns whether the id has changed.
    pub fn settle(&mut self, rng: &mut StdRng, now: Instant) -> bool {
        let old = self.place;
        for Status { place, .. } in self.neighbours.values() {
            if place.outdoes(self.place)
                && let Some(depth) = place.depth.checked_add(1)
            {
                self.place = Place { depth, ..*place };
            }
        }
        if self.place.depth > 0 && self.anchors() == 0 {
            let generation = self.place.generation.wrapping_add(1);
            self.place = Place {
                generation,
                id: rng.random(),
                depth: 0,
            };
        }
        if self.place.id != old.id {
            self.former.truncate(MAX_FORMER - 1);
            self.former.push_front((old.id, now));
        }
        self.place.id != old.id
    }

    pub fn status_for(&self, peer: Alias, token: Token) -> Status {
        Status {
            place: self.place,
            token,
            neighbours: self.neighbours.len() as u8,
            depends: self.depends_on(peer),
        }
    }

    /// Whether the island is known to stay joined without the connection to this neighbour.
    pub fn can_spare(&self, peer: Alias) -> bool {
        let member = self.member(peer);
        member.is_some_and(|status| !status.depends) && !self.depends_on(peer)
    }

    fn member(&self, peer: Alias) -> Option<&Status> {
        (self.neighbours.get(&peer)).filter(|status| status.place.id == self.place.id)
    }

    fn is_anchor(&self, peer: Alias) -> bool {
        let rank = (self.place.depth, self.alias);
        (self.member(peer)).is_some_and(|status| (status.place.depth, peer) < rank)
    }

    fn anchors(&self) -> usize {
        let peers = self.neighbours.keys();
        peers.filter(|&&peer| self.is_anchor(peer)).count()
    }

    fn depends_on(&self, peer: Alias) -> bool {
        self.is_anchor(peer) && self.anchors() == 1
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;
    use rand::SeedableRng;

    use super::{super::tests::seeded_cases, *};

    const NODES: usize = 8;
    type Edges = BTreeSet<(usize, usize)>;

    fn joined(edges: &Edges, from: usize, to: usize) -> bool {
        let mut reached = BTreeSet::from([from]);
        for &(a, b) in edges.iter().cycle().take(NODES * edges.len()) {
            if reached.contains(&a) || reached.contains(&b) {
                reached.extend([a, b]);
            }
        }
        reached.contains(&to)
    }

    fn exchange(nodes: &mut [Island], edges: &Edges, rng: &mut StdRng) {
        for (from, to) in edges.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
            let status = nodes[from].status_for(nodes[to].alias, [0; 3]).encode();
            let alias = nodes[from].alias;
            nodes[to]
                .neighbours
                .insert(alias, Status::decode(&status).unwrap());
            nodes[to].settle(rng, Instant::now());
        }
    }

    proptest! {
        #![proptest_config(seeded_cases(64))]
        #[test]
        fn exactly_the_joined_share_an_id_and_no_needed_connection_is_spared(
            changes in prop::collection::vec((0..NODES, 0..NODES, any::<bool>()), 0..40),
            generation in prop_oneof![Just(0), Just(u16::MAX)],
            seed: u64,
        ) {
            let rng = &mut StdRng::seed_from_u64(seed);
            let mut nodes = [(); NODES].map(|()| Island::alone(rng));
            nodes.iter_mut().for_each(|node| node.place.generation = generation);
            let mut edges = Edges::new();
            for (a, b, talk) in changes.into_iter().filter(|(a, b, _)| a != b) {
                let edge = (a.min(b), a.max(b));
                if !edges.insert(edge) {
                    edges.remove(&edge);
                    for (node, lost) in [(a, nodes[b].alias), (b, nodes[a].alias)] {
                        nodes[node].neighbours.remove(&lost);
                        nodes[node].settle(rng, Instant::now());
                    }
                }
                if talk {
                    exchange(&mut nodes, &edges, rng);
                }
            }
            (0..2 * NODES).for_each(|_| exchange(&mut nodes, &edges, rng));
            for (a, b) in (0..NODES).flat_map(|a| (0..NODES).map(move |b| (a, b))) {
                prop_assert_eq!(nodes[a].id() == nodes[b].id(), joined(&edges, a, b));
                let without = &edges - &Edges::from([(a, b), (b, a)]);
                prop_assert!(!nodes[a].can_spare(nodes[b].alias) || joined(&without, a, b));
            }
        }
    }
}
