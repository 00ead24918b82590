//! Packets, which cross the mesh from one user to another.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{coordinates::Coordinates, snake::Watermark};
use crate::{Id, Port, wire};

/// The most links that a packet crosses. It counts up, so a sender cannot ask for more.
pub const HOP_LIMIT: u16 = crate::limits::HOPS.most as u16;

/// What a packet carries. Relays pass on protocols that they do not know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Protocol(pub u8);

impl Protocol {
    /// Messages, receipts and key material.
    pub const MAIL: Self = Self(0);
    /// An end-to-end ping.
    pub const ECHO_REQUEST: Self = Self(1);
    /// The answer to one.
    pub const ECHO_REPLY: Self = Self(2);
    /// The sender's signed coordinates.
    pub const LOCATOR: Self = Self(3);
    /// A location record of the recipient's that is newer than the one it just published.
    pub const RECORD: Self = Self(4);
    /// A probe of the route finder, which each relay adds itself to.
    pub const PROBE: Self = Self(5);
    /// The answer to a scout.
    pub const SCOUT_ANSWER: Self = Self(6);
}

/// Whom a packet is heading for. It only moves down this list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Leg {
    /// The recipient, or the keeper of its location record.
    First,
    /// The host that the record named.
    ToHost(Id),
    /// The recipient, with no second look at the record.
    Last,
}

/// How a packet is being routed. Within one leg it only moves down this list.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Phase {
    /// Toward these coordinates.
    Tree(Coordinates),
    /// By key, with short cuts through the tables.
    Snake(Option<Watermark>),
    /// By the connection tables.
    Table,
    /// By key, with the tables ignored, because some node's tables had just lost the entry.
    SnakeAlone(Option<Watermark>),
    /// By the links that a scout found. Only a sender chooses this, and no other phase follows it.
    SourceRouted(SourceRoute),
}

/// A packet's progress along a route that names each link.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SourceRoute {
    /// The port to leave each node by, the next one last.
    pub ahead: Vec<Port>,
    /// The port that the packet came in by at each node, which is the source route back.
    pub behind: Vec<Port>,
}

impl Phase {
    /// The phase of a packet that is to leave each node by these ports, the first one last.
    pub(crate) fn source_routed(ahead: Vec<Port>) -> Self {
        let behind = Vec::new();
        Self::SourceRouted(SourceRoute { ahead, behind })
    }
}

/// A payload with its addresses and the state of its journey.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Packet {
    /// The recipient.
    pub to: Id,
    /// Who the sender claims to be. Only the payload can prove it.
    pub from: Id,
    /// How many links it has crossed.
    pub hops: u16,
    /// Whom it is heading for now.
    pub leg: Leg,
    /// How it is getting there.
    pub phase: Phase,
    /// Whether the sender would like the recipient's coordinates.
    pub wants_locator: bool,
    /// What the payload is.
    pub protocol: Protocol,
    /// Opaque to relays.
    pub payload: Bytes,
}

impl Packet {
    /// A packet that has not left yet.
    pub fn new(from: Id, to: Id, protocol: Protocol, payload: impl Into<Bytes>) -> Self {
        Self {
            to,
            from,
            hops: 0,
            leg: Leg::First,
            phase: Phase::Snake(None),
            wants_locator: false,
            protocol,
            payload: payload.into(),
        }
    }

    /// The key that its present leg ends at.
    pub(crate) fn target(&self) -> Id {
        match self.leg {
            Leg::ToHost(host) => host,
            Leg::First | Leg::Last => self.to,
        }
    }

    /// Whether it stays within a frame however its header grows on the way.
    pub(crate) fn fits_a_frame(&self) -> bool {
        self.payload.len() <= wire::MAX_PAYLOAD
    }
}
