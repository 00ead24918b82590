//! What passes between the post and the mesh.

use std::time::Duration;

use bytes::Bytes;
use hopweave_proto::{Id, Port, mail::Output, sign::Keypair};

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
    /// A packet for a local user, which claims to be from `from` and came in at `via`.
    Packet {
        via: Option<Port>,
        from: Id,
        to: Id,
        payload: Bytes,
    },
    /// A flooded packet from a neighbour.
    Flood { port: Port, payload: Bytes },
    /// A route to a nearby id appeared or moved.
    Reachable { id: Id, rtt: Duration, slow: bool },
    /// An id is no longer nearby.
    Lost(Id),
    /// Whether there are neighbours. Repeating `true` shortens back-offs. The post starts offline.
    Online(bool),
}
