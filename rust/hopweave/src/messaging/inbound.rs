//! Where packets and changes of route wait for the messaging task.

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

use super::transaction::Mail;
use crate::{fair::FairQueue, lock::Lock};

/// The least that a packet counts as. A small one costs as many signatures as a large one, and this
/// bounds the work in one batch.
const LEAST_WEIGHT: usize = 4096;

/// What a packet is, and who brought it.
#[derive(Clone, Copy)]
pub(crate) enum Header {
    Packet { via: Option<Port>, from: Id, to: Id },
    Flood(Port),
}

/// Its payload is a copy, because a slice would keep all of a connection's buffer alive.
pub(super) type Packet = (Header, Vec<u8>);

/// The latest state of each route, so that changes do not pile up.
#[derive(Default)]
pub(super) struct MeshChanges {
    /// Whether the node was offline at any moment.
    went_offline: bool,
    online: bool,
    /// The round-trip time and slowness of the path to each id, or `None` if it was lost.
    paths: BTreeMap<Id, Option<(Duration, bool)>>,
}

impl MeshChanges {
    pub fn apply(&self, mail: &mut Mail) {
        if self.went_offline {
            mail.handle_online(false);
        }
        if self.online {
            mail.handle_online(true);
        }
        for (&id, &path) in &self.paths {
            match path {
                Some((rtt, slow)) => mail.handle_reachable(id, rtt, slow),
                None => mail.handle_lost(id),
            }
        }
    }
}

/// A neighbour's floods and its other packets each have a share.
type Share = (Option<Port>, bool);

#[derive(Default)]
struct Waiting {
    /// Everyone who has been known to a user in this run.
    known: BTreeSet<Id>,
    /// Packets in those names. A name is only a claim, so this queue too has to be fair.
    from_known: FairQueue<Share, Packet>,
    from_strangers: FairQueue<Share, Packet>,
    changes: MeshChanges,
}

struct Shared {
    waiting: Lock<Waiting>,
    woken: Notify,
    refusals: Refusals,
}

/// It never blocks the mesh, and does not keep the messaging task running.
#[derive(Clone)]
pub(crate) struct InboundQueue(Arc<Shared>);

impl InboundQueue {
    pub(super) fn new(refusals: &Refusals) -> Self {
        Self(Arc::new(Shared {
            waiting: Lock::new(Waiting::default()),
            woken: Notify::new(),
            refusals: refusals.clone(),
        }))
    }

    /// Queues a packet. If the queue is full, the neighbour who has brought the most loses one.
    pub fn push(&self, header: Header, payload: &[u8]) {
        let (share, claimed) = match header {
            Header::Packet { via, from, .. } => ((via, false), Some(from)),
            Header::Flood(port) => ((Some(port), true), claimed_author(payload)),
        };
        let (weight, packet) = (payload.len().max(LEAST_WEIGHT), (header, payload.into()));
        self.change(|waiting, refusals| {
            let queue = match claimed.is_some_and(|id| waiting.known.contains(&id)) {
                true => &mut waiting.from_known,
                false => &mut waiting.from_strangers,
            };
            if refusals.allow(INTAKE, queue.weight() + weight) {
                queue.push(share, weight, packet);
            } else {
                queue.crowd_in(share, weight, packet);
            }
        });
    }

    /// Gives the round-trip time and slowness of the route to a nearby id, or `None` if it is lost.
    pub fn set_path(&self, id: Id, path: Option<(Duration, bool)>) {
        self.change(|waiting, refusals| {
            let paths = &mut waiting.changes.paths;
            if paths.contains_key(&id) || refusals.allow(PEER_PATHS, paths.len() + 1) {
                paths.insert(id, path);
            }
        });
    }

    /// Says whether there are neighbours. A second `true` shortens back-offs. It starts as `false`.
    pub fn set_online(&self, online: bool) {
        self.change(|waiting, _| {
            waiting.changes.went_offline |= !online;
            waiting.changes.online = online;
        });
    }

    fn change(&self, change: impl FnOnce(&mut Waiting, &Refusals)) {
        change(&mut self.0.waiting.lock(), &self.0.refusals);
        self.0.woken.notify_one();
    }

    /// Lets packets in these names use the queue that strangers cannot fill.
    pub(super) fn add_known(&self, known: Vec<Id>) {
        self.0.waiting.lock().known.extend(known);
    }

    /// Waits until there may be something to take.
    pub(super) async fn woken(&self) {
        self.0.woken.notified().await;
    }

    /// All that is waiting, with strangers' packets last.
    pub(super) fn take(&self) -> (MeshChanges, Vec<Packet>) {
        let waiting = &mut *self.0.waiting.lock();
        let next = || (waiting.from_known.pop()).or_else(|| waiting.from_strangers.pop());
        (
            mem::take(&mut waiting.changes),
            iter::from_fn(next).collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONTACT: Id = Id::from_bytes([1; 32]);
    const STRANGER: Id = Id::from_bytes([2; 32]);

    fn bring(queue: &InboundQueue, port: u32, from: Id, size: usize) {
        let (via, to) = (Some(Port(port)), from);
        queue.push(Header::Packet { via, from, to }, &vec![0; size]);
    }

    #[test]
    fn a_flood_is_bounded_in_bytes_and_in_packets_and_costs_only_whoever_brings_it() {
        for (size, room) in [(65_536, 64), (1, 1024)] {
            let refusals = Refusals::default();
            let queue = InboundQueue::new(&refusals);
            (0..2000).for_each(|_| bring(&queue, 1, STRANGER, size));
            bring(&queue, 2, STRANGER, 100);
            (0..2000).for_each(|_| bring(&queue, 1, STRANGER, size));
            let (_, taken) = queue.take();
            assert_eq!(taken.len(), room);
            assert!(taken.iter().any(|(_, payload)| payload.len() == 100));
            assert!(refusals.of(INTAKE) >= 4000 - room as u64);
        }
    }

    #[test]
    fn strangers_behind_the_same_neighbour_take_no_room_from_a_contact() {
        let queue = InboundQueue::new(&Refusals::default());
        queue.add_known(vec![CONTACT]);
        (0..2000).for_each(|_| bring(&queue, 1, STRANGER, 1));
        bring(&queue, 1, CONTACT, 100);
        let broadcast = [&[1; 66][..], CONTACT.as_bytes()].concat();
        queue.push(Header::Flood(Port(1)), &broadcast);
        let sizes = Vec::from_iter(queue.take().1.iter().map(|(_, payload)| payload.len()));
        assert_eq!(sizes[..3], [100, 98, 1]);
    }

    #[test]
    fn changes_of_route_to_ever_new_ids_are_bounded() {
        let queue = InboundQueue::new(&Refusals::default());
        (0..5000).for_each(|_| queue.set_path(Id::from_bytes(rand::random()), None));
        assert_eq!(queue.take().0.paths.len(), PEER_PATHS.most);
    }
}
