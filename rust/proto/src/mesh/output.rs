//! What a router asks of its driver.

use bytes::Bytes;

use super::{
    PingError, PingId, Pong, Route,
    label::{GroupEvent, GroupId, Path, SearchId},
};
use crate::{Id, Lane, Port};

/// Something for the driver to do or to know.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    /// Send a frame to a neighbour.
    Transmit {
        /// The connection.
        port: Port,
        /// Its queue.
        lane: Lane,
        /// The encoded frame.
        frame: Bytes,
    },
    /// Close this connection. The router has already forgotten it.
    Close(Port),
    /// Store this number, and start the next run above it.
    Epoch(u64),
    /// Mail arrived for a user of this node.
    Deliver {
        /// Who it claims to be from.
        from: Id,
        /// The local user.
        to: Id,
        /// What was passed to [`Router::send`](super::Router::send).
        payload: Bytes,
    },
    /// A neighbour flooded this. Nothing has checked it or passed it on.
    Flood {
        /// Where it came from.
        port: Port,
        /// What was passed to [`Router::flood`](super::Router::flood).
        payload: Bytes,
    },
    /// A route to a nearby user appeared, or moved to another connection.
    Reachable(Route),
    /// A user is no longer nearby.
    Lost(Id),
    /// The tree has a new root, so far users who were out of reach may be within it.
    RootChanged,
    /// A search for routes ended.
    Found(SearchId, Vec<Path>),
    /// Something happened to a route group.
    Group(GroupId, GroupEvent),
    /// A ping ended.
    Pinged(PingId, Result<Pong, PingError>),
}
