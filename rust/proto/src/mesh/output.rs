//! What a router asks of its driver.

use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{
    Metric,
    frame::{path::Path, rule::Descriptor},
};
use crate::{Id, Lane, Module, Port, Time};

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

/// An entry of the routing table: the best route to a user by one module.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    /// The user.
    pub destination: Id,
    /// The neighbour to hand packets to.
    pub gateway: Id,
    /// The connection to it.
    pub port: Port,
    /// That connection's module.
    pub module: Module,
    /// The distance.
    pub metric: Metric,
    /// When it lapses, unless a newer propagation id comes first.
    pub expires: Time,
    /// Whether this is the module that packets take.
    pub in_use: bool,
}

/// Names a ping. It is random, so an old answer is of no use to anyone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PingId(pub(super) [u8; 12]);

/// The answer to a ping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pong {
    /// The time there and back.
    pub rtt: Duration,
    /// The links crossed on the way there.
    pub hops: u16,
}

/// Why a ping has no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PingError {
    /// There was nowhere to send it.
    Unreachable,
    /// It was sent, and five seconds passed.
    TimedOut,
    /// Too many other pings are waiting. One will have ended within this time.
    Busy(Duration),
}

/// Names a search. It is random, so only a node that a probe passes can answer it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SearchId(pub(super) [u8; 8]);

/// Names a route group for as long as the router runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupId(pub(super) u64);

/// Something that happened to a route group.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GroupEvent {
    /// It can carry data.
    Opened {
        /// Its ends. The source is the dialler, whose key has signed the setup.
        descriptor: Descriptor,
        /// Whether this end dialled.
        dialled: bool,
        /// The cost of the route in use.
        path: Metric,
    },
    /// Data now takes a route of this cost. Some may have been lost or reordered.
    Moved(Metric),
    /// A datagram arrived. Nothing has shown who really sent it.
    Data(Bytes),
    /// It is over, or never opened.
    Closed(GroupError),
}

/// Why a route group closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupError {
    /// No route could be found in time.
    Unreachable,
    /// Nobody listens on that port, or the dialler is blocked.
    Refused,
    /// One of the ends has too many groups.
    Busy,
    /// The other end closed it, or has restarted.
    Closed,
}
