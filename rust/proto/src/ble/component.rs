//! Tracks this node's connected component of the Bluetooth graph, and which connections it needs.
//!
//! A component has a random id, which spreads from its root. Every other member has a *parent*: a
//! neighbour that ranks nearer to the root. A member that loses its last parent becomes the root of
//! the next generation, whose id replaces the old one wherever it reaches. So the two sides of a
//! split never share an id for long, and nothing is sent while nothing changes.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use rand::{RngExt, rngs::StdRng};

use super::{
    frame::Alias,
    tag::{AdvertToken, ComponentId, Tag},
};
use crate::Time;

/// How long the adverts of other members may go on showing an id that has been replaced.
const ADVERT_LAG: Duration = Duration::from_secs(5);
const MAX_FORMER: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Position {
    generation: u16,
    id: ComponentId,
    /// Hops from the root, along the path that the id took.
    depth: u16,
}

impl Position {
    /// Generations wrap, so that no peer can claim one that is never superseded.
    fn supersedes(self, other: Self) -> bool {
        match self.generation.wrapping_sub(other.generation) {
            0 | 0x8000 => self.id > other.id,
            lead => lead < 0x8000,
        }
    }
}

/// What a node tells a neighbour about itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status {
    position: Position,
    /// The token in the sender's advert.
    pub token: AdvertToken,
    /// How many neighbours the sender has.
    degree: u8,
    /// Whether the receiver is the sender's only parent.
    depends: bool,
}

impl Status {
    pub fn encode(&self) -> Vec<u8> {
        let position = self.position;
        let (generation, depth) = (
            position.generation.to_be_bytes(),
            position.depth.to_be_bytes(),
        );
        let rest = [self.degree, self.depends.into()];
        [&generation[..], &position.id, &depth, &self.token, &rest].concat()
    }

    pub fn decode(record: &[u8]) -> Option<Self> {
        let (&generation, record) = record.split_first_chunk()?;
        let (&id, record) = record.split_first_chunk()?;
        let (&depth, record) = record.split_first_chunk()?;
        let (&token, record) = record.split_first_chunk()?;
        let &[degree, flags] = record.first_chunk()?;
        let [generation, depth] = [generation, depth].map(u16::from_be_bytes);
        Some(Self {
            position: Position {
                generation,
                id,
                depth,
            },
            token,
            degree,
            depends: flags & 1 == 1,
        })
    }
}

pub struct Component {
    pub alias: Alias,
    pub neighbours: BTreeMap<Alias, Status>,
    position: Position,
    /// Earlier ids, and when each was given up.
    former: VecDeque<(ComponentId, Time)>,
}

impl Component {
    /// A component of one node, with a new alias and id, so that nothing links it to an earlier
    /// one.
    pub fn alone(rng: &mut StdRng) -> Self {
        Self {
            alias: rng.random(),
            neighbours: BTreeMap::new(),
            position: Position {
                generation: 0,
                id: rng.random(),
                depth: 0,
            },
            former: VecDeque::new(),
        }
    }

    pub fn id(&self) -> ComponentId {
        self.position.id
    }

    /// Whether the node that shows this tag is a member.
    pub fn includes(&self, tag: Tag, now: Time) -> bool {
        let mut recent = self.former.iter().filter(|(_, at)| now < *at + ADVERT_LAG);
        tag.is_of(self.id()) || recent.any(|&(id, _)| tag.is_of(id))
    }

    /// Follows the neighbours' statuses, and returns whether the id has changed.
    pub fn update(&mut self, rng: &mut StdRng, now: Time) -> bool {
        let old = self.position;
        for Status { position, .. } in self.neighbours.values() {
            if position.supersedes(self.position)
                && let Some(depth) = position.depth.checked_add(1)
            {
                self.position = Position { depth, ..*position };
            }
        }
        if self.position.depth > 0 && self.parents() == 0 {
            let generation = self.position.generation.wrapping_add(1);
            self.position = Position {
                generation,
                id: rng.random(),
                depth: 0,
            };
        }
        if self.position.id != old.id {
            self.former.truncate(MAX_FORMER - 1);
            self.former.push_front((old.id, now));
        }
        self.position.id != old.id
    }

    pub fn status_for(&self, peer: Alias, token: AdvertToken) -> Status {
        Status {
            position: self.position,
            token,
            degree: self.neighbours.len() as u8,
            depends: self.depends_on(peer),
        }
    }

    /// Whether the component is known to stay joined without the connection to this neighbour.
    pub fn can_spare(&self, peer: Alias) -> bool {
        let member = self.member(peer);
        member.is_some_and(|status| !status.depends) && !self.depends_on(peer)
    }

    pub fn degree_of(&self, peer: Alias) -> usize {
        self.neighbours.get(&peer).map_or(0, |it| it.degree.into())
    }

    fn member(&self, peer: Alias) -> Option<&Status> {
        (self.neighbours.get(&peer)).filter(|status| status.position.id == self.position.id)
    }

    fn is_parent(&self, peer: Alias) -> bool {
        let rank = (self.position.depth, self.alias);
        (self.member(peer)).is_some_and(|status| (status.position.depth, peer) < rank)
    }

    fn parents(&self) -> usize {
        let peers = self.neighbours.keys();
        peers.filter(|&&peer| self.is_parent(peer)).count()
    }

    fn depends_on(&self, peer: Alias) -> bool {
        self.is_parent(peer) && self.parents() == 1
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

    fn exchange(nodes: &mut [Component], edges: &Edges, rng: &mut StdRng) {
        for (from, to) in edges.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
            let status = nodes[from].status_for(nodes[to].alias, [0; 3]).encode();
            let alias = nodes[from].alias;
            nodes[to]
                .neighbours
                .insert(alias, Status::decode(&status).unwrap());
            nodes[to].update(rng, Time::ZERO);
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
            let mut nodes = [(); NODES].map(|()| Component::alone(rng));
            nodes.iter_mut().for_each(|node| node.position.generation = generation);
            let mut edges = Edges::new();
            for (a, b, talk) in changes.into_iter().filter(|(a, b, _)| a != b) {
                let edge = (a.min(b), a.max(b));
                if !edges.insert(edge) {
                    edges.remove(&edge);
                    for (node, lost) in [(a, nodes[b].alias), (b, nodes[a].alias)] {
                        nodes[node].neighbours.remove(&lost);
                        nodes[node].update(rng, Time::ZERO);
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
