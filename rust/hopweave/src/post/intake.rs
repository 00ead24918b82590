//! Where packets and hints from the mesh wait for the post.

use std::{
    collections::{BTreeMap, BTreeSet},
    iter, mem,
    sync::Arc,
    time::Duration,
};

use hopweave_proto::{
    Id, Port,
    limits::{INTAKE, PEER_PATHS, Refusals},
    mail::claimed_author,
};
use tokio::sync::Notify;

use super::FromMesh;
use crate::{fair::FairQueue, lock::Lock};

/// The least that a packet counts as. A small one costs as many signatures as a large one, and this
/// bounds the work in one batch.
const LEAST_WEIGHT: usize = 4096;

/// What a packet is, and who brought it.
#[derive(Clone, Copy)]
pub(super) enum Envelope {
    Packet { via: Option<Port>, from: Id, to: Id },
    Flood(Port),
}

/// Its payload is a copy, because a slice would keep all of a connection's buffer alive.
pub(super) type Arrival = (Envelope, Vec<u8>);

/// The latest word on each subject, so that hints do not pile up.
#[derive(Default)]
pub(super) struct Hints {
    /// Whether the node was offline at any moment.
    pub went_offline: bool,
    pub online: Option<bool>,
    /// The round-trip time and slowness of the path to each id, or `None` if it was lost.
    pub paths: BTreeMap<Id, Option<(Duration, bool)>>,
}

/// A neighbour's floods and its other packets each have a share.
type Share = (Option<Port>, bool);

#[derive(Default)]
struct Waiting {
    /// Everyone who has been known to a user in this run.
    known: BTreeSet<Id>,
    /// Packets in those names. A name is only a claim, so this queue too has to be fair.
    from_known: FairQueue<Share, Arrival>,
    from_strangers: FairQueue<Share, Arrival>,
    hints: Hints,
}

struct Shared {
    waiting: Lock<Waiting>,
    stirred: Notify,
    refusals: Refusals,
}

/// The mesh's way in to the post. It never blocks, and does not keep the post running.
#[derive(Clone)]
pub(crate) struct Inlet(Arc<Shared>);

impl Inlet {
    pub(super) fn new(refusals: &Refusals) -> Self {
        Self(Arc::new(Shared {
            waiting: Lock::new(Waiting::default()),
            stirred: Notify::new(),
            refusals: refusals.clone(),
        }))
    }

    /// Hands something over. If too much is waiting, whoever brought the most loses a packet.
    pub fn deliver(&self, input: FromMesh) {
        let (mut waiting, refusals) = (self.0.waiting.lock(), &self.0.refusals);
        match input {
            FromMesh::Packet {
                via,
                from,
                to,
                payload,
            } => {
                waiting.admit(Envelope::Packet { via, from, to }, &payload, refusals);
            }
            FromMesh::Flood { port, payload } => {
                waiting.admit(Envelope::Flood(port), &payload, refusals);
            }
            FromMesh::Reachable { id, rtt, slow } => {
                waiting.hints.path(id, Some((rtt, slow)), refusals);
            }
            FromMesh::Lost(id) => waiting.hints.path(id, None, refusals),
            FromMesh::Online(online) => {
                waiting.hints.went_offline |= !online;
                waiting.hints.online = Some(online);
            }
        }
        self.0.stirred.notify_one();
    }

    /// Lets packets in these names use the room that is kept from strangers.
    pub(super) fn welcome(&self, known: Vec<Id>) {
        self.0.waiting.lock().known.extend(known);
    }

    /// Waits until there may be something to take.
    pub(super) async fn stirred(&self) {
        self.0.stirred.notified().await;
    }

    /// All that is waiting, with strangers' packets last.
    pub(super) fn take(&self) -> (Hints, Vec<Arrival>) {
        let waiting = &mut *self.0.waiting.lock();
        let next = || (waiting.from_known.pop()).or_else(|| waiting.from_strangers.pop());
        (mem::take(&mut waiting.hints), iter::from_fn(next).collect())
    }
}

impl Waiting {
    fn admit(&mut self, envelope: Envelope, payload: &[u8], refusals: &Refusals) {
        let (share, claimed) = match envelope {
            Envelope::Packet { via, from, .. } => ((via, false), Some(from)),
            Envelope::Flood(port) => ((Some(port), true), claimed_author(payload)),
        };
        let queue = match claimed.is_some_and(|id| self.known.contains(&id)) {
            true => &mut self.from_known,
            false => &mut self.from_strangers,
        };
        let (weight, arrival) = (payload.len().max(LEAST_WEIGHT), (envelope, payload.into()));
        if refusals.allow(INTAKE, queue.weight() + weight) {
            queue.push(share, weight, arrival);
        } else {
            queue.crowd_in(share, weight, arrival);
        }
    }
}

impl Hints {
    fn path(&mut self, id: Id, path: Option<(Duration, bool)>, refusals: &Refusals) {
        if self.paths.contains_key(&id) || refusals.allow(PEER_PATHS, self.paths.len() + 1) {
            self.paths.insert(id, path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONTACT: Id = Id::from_bytes([1; 32]);
    const STRANGER: Id = Id::from_bytes([2; 32]);

    fn bring(inlet: &Inlet, port: u32, from: Id, size: usize) {
        let (via, to, payload) = (Some(Port(port)), from, vec![0; size].into());
        inlet.deliver(FromMesh::Packet {
            via,
            from,
            to,
            payload,
        });
    }

    #[test]
    fn a_flood_is_bounded_in_bytes_and_in_packets_and_costs_only_whoever_brings_it() {
        for (size, room) in [(65_536, 64), (1, 1024)] {
            let refusals = Refusals::default();
            let inlet = Inlet::new(&refusals);
            (0..2000).for_each(|_| bring(&inlet, 1, STRANGER, size));
            bring(&inlet, 2, STRANGER, 100);
            (0..2000).for_each(|_| bring(&inlet, 1, STRANGER, size));
            let (_, taken) = inlet.take();
            assert_eq!(taken.len(), room);
            assert!(taken.iter().any(|(_, payload)| payload.len() == 100));
            assert!(refusals.of(INTAKE) >= 4000 - room as u64);
        }
    }

    #[test]
    fn strangers_behind_the_same_neighbour_take_no_room_from_a_contact() {
        let inlet = Inlet::new(&Refusals::default());
        inlet.welcome(vec![CONTACT]);
        (0..2000).for_each(|_| bring(&inlet, 1, STRANGER, 1));
        bring(&inlet, 1, CONTACT, 100);
        let (port, payload) = (Port(1), [&[1; 66][..], CONTACT.as_bytes()].concat().into());
        inlet.deliver(FromMesh::Flood { port, payload });
        let sizes = Vec::from_iter(inlet.take().1.iter().map(|(_, payload)| payload.len()));
        assert_eq!(sizes[..3], [100, 98, 1]);
    }

    #[test]
    fn hints_about_ever_new_ids_are_bounded() {
        let inlet = Inlet::new(&Refusals::default());
        (0..5000).for_each(|_| inlet.deliver(FromMesh::Lost(Id::from_bytes(rand::random()))));
        assert_eq!(inlet.take().0.paths.len(), PEER_PATHS.most);
    }
}
