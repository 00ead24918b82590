//! What passes between the post and the mesh.

use std::{collections::BTreeMap, mem, sync::Arc, time::Duration};

use bytes::Bytes;
use hopweave_proto::{Id, Port, mail::Output, sign::Keypair};
use tokio::sync::{mpsc, watch};
use tracing::trace;

/// How many packets, and apart from that how many floods, may wait for the post.
pub(super) const QUEUE: usize = 512;

/// What the post asks of the mesh. Each follows the commit that it depends on.
#[derive(Debug)]
pub(crate) enum ToMesh {
    /// Carry this.
    Mail(Output),
    /// A user was added.
    Host(Keypair),
    /// A user was removed.
    Unhost(Id),
    /// Whether any user now blocks this id.
    Blocked(Id, bool),
}

/// What the mesh tells the post.
#[derive(Debug)]
pub(crate) enum FromMesh {
    /// A packet for a local user, which claims to be from `from`.
    Packet { from: Id, to: Id, payload: Bytes },
    /// A flooded packet from a neighbour.
    Flood { port: Port, payload: Bytes },
    /// A route to a nearby id appeared or moved.
    Reachable { id: Id, rtt: Duration, slow: bool },
    /// An id is no longer nearby.
    Lost(Id),
    /// Whether there are neighbours. Repeating `true` shortens back-offs. The post starts offline.
    Online(bool),
}

/// The latest word on each subject, so that hints can be neither lost nor piled up.
#[derive(Clone, Default)]
pub(super) struct Hints {
    /// Whether the node was offline at any moment.
    pub went_offline: bool,
    pub online: Option<bool>,
    /// The round-trip time and slowness of the path to each id, or `None` if it was lost.
    pub paths: BTreeMap<Id, Option<(Duration, bool)>>,
}

/// The mesh's way in to the post. It never blocks, and does not keep the post running.
#[derive(Clone)]
pub(crate) struct Inlet {
    packets: mpsc::Sender<(Id, Id, Bytes)>,
    floods: mpsc::Sender<(Port, Bytes)>,
    hints: Arc<watch::Sender<Hints>>,
}

/// The post's end of an [`Inlet`].
pub(super) struct Intake {
    pub packets: mpsc::Receiver<(Id, Id, Bytes)>,
    pub floods: mpsc::Receiver<(Port, Bytes)>,
    pub hinted: watch::Receiver<Hints>,
    hints: Arc<watch::Sender<Hints>>,
}

pub(super) fn inlet() -> (Inlet, Intake) {
    let (packets, packets_out) = mpsc::channel(QUEUE);
    let (floods, floods_out) = mpsc::channel(QUEUE);
    let hints = Arc::new(watch::Sender::default());
    let intake = Intake {
        packets: packets_out,
        floods: floods_out,
        hinted: hints.subscribe(),
        hints: hints.clone(),
    };
    let inlet = Inlet {
        packets,
        floods,
        hints,
    };
    (inlet, intake)
}

impl Inlet {
    /// Hands something over. A packet is dropped if too many are waiting; a hint never is.
    pub fn deliver(&self, input: FromMesh) {
        let taken = match input {
            FromMesh::Packet { from, to, payload } => {
                self.packets.try_send((from, to, payload)).is_ok()
            }
            FromMesh::Flood { port, payload } => self.floods.try_send((port, payload)).is_ok(),
            FromMesh::Reachable { id, rtt, slow } => return self.path(id, Some((rtt, slow))),
            FromMesh::Lost(id) => return self.path(id, None),
            FromMesh::Online(online) => {
                return self.hints.send_modify(|hints| {
                    hints.went_offline |= !online;
                    hints.online = Some(online);
                });
            }
        };
        if !taken {
            trace!("dropped a packet that the post had no room for");
        }
    }

    fn path(&self, id: Id, path: Option<(Duration, bool)>) {
        self.hints.send_modify(|hints| {
            hints.paths.insert(id, path);
        });
    }
}

impl Intake {
    pub fn take_hints(&mut self) -> Hints {
        self.hinted.mark_unchanged();
        let mut taken = Hints::default();
        self.hints.send_if_modified(|hints| {
            taken = mem::take(hints);
            false
        });
        taken
    }
}
