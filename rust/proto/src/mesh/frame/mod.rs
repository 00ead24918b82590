//! The frames that neighbours exchange, and everything in them: the wire format, with no state.

pub(super) mod announcement;
pub(super) mod coordinates;
pub(super) mod hello;
mod kind;
pub(super) mod label_packet;
pub(super) mod location;
pub mod packet;
pub(super) mod path;
pub(super) mod propagation;
pub(super) mod route_setup;
pub(super) mod rule;
pub(super) mod scout;
pub(super) mod snake;
pub(super) mod updates;

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use self::{
    announcement::{Announcement, Withdrawal},
    hello::Hello,
    label_packet::LabelPacket,
    location::Deposit,
    packet::{HOP_LIMIT, Packet},
    route_setup::SetupMessage,
    rule::RouteId,
    scout::Scout,
    snake::{Agreement, Bootstrap, PathName, Watermark},
    updates::{Request, Slot, Update},
};
use crate::{
    Features, Lane,
    wire::{self, Malformed},
};

/// One frame on a connection: a kind, then a body.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame {
    /// The sender's settings, its name for the link, and its feature flags, which release 0.1 does
    /// not send. A hello comes first, and again on a change.
    Hello(Hello, Arc<str>, Option<Features>),
    /// Asks for a [`Frame::Pong`].
    Ping,
    /// Answers a [`Frame::Ping`].
    Pong,
    /// Changes to the routes that the sender advertises.
    Updates(Vec<Update>),
    /// The sender holds nothing for these slots, and asks to have them introduced again.
    Resend(Vec<Slot>),
    /// Asks for a newer propagation id.
    Request(Request),
    /// A packet on its way to a user.
    Packet(Packet),
    /// Something for everyone, which the layer above checks and passes on.
    Flood(Bytes),
    /// The sender's path from the root.
    Announcement(Announcement),
    /// The sender has no path from a root for now.
    Retraction,
    /// The root has gone.
    Withdrawal(Withdrawal),
    /// Seeks the next key above its source's.
    Bootstrap(Travelling<Bootstrap>, Option<Watermark>),
    /// A bootstrap that climbs to the root before it starts to seek.
    Climb(Travelling<Bootstrap>),
    /// Answers a bootstrap, by way of the tree.
    Ack(Travelling<Agreement>),
    /// Builds the path that an ACK offered, by way of the tree.
    Setup(Agreement),
    /// Removes a path, by way of that path.
    Teardown(PathName),
    /// Seeks the keeper of a location record.
    Deposit(Travelling<Deposit>, Option<Watermark>),
    /// A packet on a label-switched route.
    Label(LabelPacket),
    /// The sender has no rule for this label.
    NoRule(RouteId),
    /// A step in setting up a label-switched route.
    RouteSetup(SetupMessage),
    /// Seeks a user by every path at once.
    Scout(Scout),
}

/// The body of a frame that crosses several links, and how many it has crossed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Travelling<T> {
    /// The body.
    pub body: T,
    /// The count.
    pub hops: u16,
}

impl<T> Travelling<T> {
    /// A body that has not left yet.
    pub fn new(body: T) -> Self {
        Self { body, hops: 0 }
    }

    /// Counts one more link, unless that would pass the hop limit.
    pub(crate) fn onward(self) -> Option<Self> {
        (self.hops < HOP_LIMIT).then(|| Self {
            hops: self.hops + 1,
            ..self
        })
    }
}

impl Frame {
    /// The queue that the frame travels in.
    pub fn lane(&self) -> Lane {
        match self {
            Self::Packet(_)
            | Self::Flood(_)
            | Self::Deposit(..)
            | Self::Scout(_)
            | Self::NoRule(_)
            | Self::RouteSetup(_) => Lane::Message,
            Self::Label(packet) => packet.lane(),
            _ => Lane::Control,
        }
    }

    /// Whether the frame is traffic. A link that carries traffic is watched closely for failure.
    pub(crate) fn is_data(&self) -> bool {
        matches!(self, Self::Packet(_) | Self::Label(_) | Self::RouteSetup(_))
    }

    /// Whether the bytes are a control frame that may be dropped: its loss only costs a retry.
    pub fn is_passing_control(bytes: &[u8]) -> bool {
        use kind::*;
        let kind = wire::decode(bytes);
        matches!(kind, Ok(REQUEST | BOOTSTRAP | CLIMB | ACK))
    }

    /// The frame's bytes.
    pub fn encode(&self) -> Bytes {
        match self {
            Self::Hello(hello, module, None) => wire::encode(&(kind::HELLO, hello, module)),
            Self::Hello(hello, module, Some(features)) => {
                wire::encode(&(kind::HELLO, hello, module, features))
            }
            Self::Ping => wire::encode(&kind::PING),
            Self::Pong => wire::encode(&kind::PONG),
            Self::Updates(updates) => wire::encode(&(kind::UPDATES, updates)),
            Self::Resend(slots) => wire::encode(&(kind::RESEND, slots)),
            Self::Request(request) => wire::encode(&(kind::REQUEST, request)),
            Self::Packet(packet) => wire::encode(&(kind::PACKET, packet)),
            Self::Flood(payload) => wire::encode(&(kind::FLOOD, payload)),
            Self::Announcement(chain) => wire::encode(&(kind::ANNOUNCEMENT, chain)),
            Self::Retraction => wire::encode(&kind::RETRACTION),
            Self::Withdrawal(withdrawal) => wire::encode(&(kind::WITHDRAWAL, withdrawal)),
            Self::Bootstrap(body, watermark) => wire::encode(&(kind::BOOTSTRAP, body, watermark)),
            Self::Climb(bootstrap) => wire::encode(&(kind::CLIMB, bootstrap)),
            Self::Ack(ack) => wire::encode(&(kind::ACK, ack)),
            Self::Setup(setup) => wire::encode(&(kind::SETUP, setup)),
            Self::Teardown(path) => wire::encode(&(kind::TEARDOWN, path)),
            Self::Deposit(body, watermark) => wire::encode(&(kind::DEPOSIT, body, watermark)),
            Self::Label(packet) => return packet.frame(),
            Self::NoRule(label) => wire::encode(&(kind::NO_RULE, label)),
            Self::RouteSetup(message) => wire::encode(&(kind::ROUTE_SETUP, message)),
            Self::Scout(scout) => wire::encode(&(kind::SCOUT, scout)),
        }
        .into()
    }

    /// Reads a frame. A kind from a later release gives `None`.
    pub fn decode(bytes: Bytes) -> Result<Option<Self>, Malformed> {
        let (kind, body) = wire::split(&bytes)?;
        Ok(Some(match kind {
            kind::HELLO => {
                let ((hello, module), rest) = wire::split(body)?;
                Self::Hello(hello, module, wire::decode(rest).ok())
            }
            kind::PING => Self::Ping,
            kind::PONG => Self::Pong,
            kind::UPDATES => Self::Updates(wire::decode(body)?),
            kind::RESEND => Self::Resend(wire::decode(body)?),
            kind::REQUEST => Self::Request(wire::decode(body)?),
            kind::PACKET => Self::Packet(wire::decode(body)?),
            kind::FLOOD => Self::Flood(wire::decode(body)?),
            kind::ANNOUNCEMENT => Self::Announcement(wire::decode(body)?),
            kind::RETRACTION => Self::Retraction,
            kind::WITHDRAWAL => Self::Withdrawal(wire::decode(body)?),
            kind::BOOTSTRAP => wire::decode(body).map(|(b, mark)| Self::Bootstrap(b, mark))?,
            kind::CLIMB => Self::Climb(wire::decode(body)?),
            kind::ACK => Self::Ack(wire::decode(body)?),
            kind::SETUP => Self::Setup(wire::decode(body)?),
            kind::TEARDOWN => Self::Teardown(wire::decode(body)?),
            kind::DEPOSIT => wire::decode(body).map(|(d, mark)| Self::Deposit(d, mark))?,
            kind::LABEL => Self::Label(LabelPacket::from_frame(bytes)?),
            kind::NO_RULE => Self::NoRule(wire::decode(body)?),
            kind::ROUTE_SETUP => Self::RouteSetup(wire::decode(body)?),
            kind::SCOUT => Self::Scout(wire::decode(body)?),
            _ => return Ok(None),
        }))
    }
}
