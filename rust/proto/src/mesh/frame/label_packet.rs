//! The packet that travels a route: its type, a label, the payload's size, and the payload.

use std::ops::Range;

use bytes::{BufMut, Bytes, BytesMut};

use super::{kind, rule::RouteId};
use crate::{Lane, wire::Malformed};

/// The most bytes of data in one packet.
pub const MAX_DATA: usize = u16::MAX as usize;

// Offsets in the frame, whose first byte says that a packet follows.
const TYPE: usize = 1;
const LABEL: Range<usize> = 2..6;
const PAYLOAD: usize = 8;

/// What a packet is. Relays pass on types that they do not know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PacketKind(pub u8);

impl PacketKind {
    /// The payload is the app's.
    pub const DATA: Self = Self(0);
    /// The payload is a [`CloseCode`]. Each node that it passes forgets the route.
    pub const CLOSE: Self = Self(1);
    /// The payload is empty.
    pub const KEEP_ALIVE: Self = Self(2);
}

/// Why a route was closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CloseCode(pub u8);

impl CloseCode {
    /// The other end has closed the whole group.
    pub const DONE: Self = Self(0);
    /// The other end has no more use for this one route.
    pub const ABANDONED: Self = Self(1);
    /// A node on the route has no rule for it.
    pub const NO_RULE: Self = Self(2);
    /// A link of the route has failed.
    pub const NO_TRANSPORT: Self = Self(3);
}

/// A packet, kept as the frame that carries it so that relaying it needs no copy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LabelPacket(Bytes);

impl LabelPacket {
    /// A packet, unless the payload is over [`MAX_DATA`].
    pub fn new(kind: PacketKind, route: RouteId, payload: &[u8]) -> Option<Self> {
        let size = u16::try_from(payload.len()).ok()?;
        let mut frame = BytesMut::with_capacity(PAYLOAD + payload.len());
        frame.put_slice(&[kind::LABEL as u8, kind.0]);
        frame.put_u32(route.0);
        frame.put_u16(size);
        frame.put_slice(payload);
        Some(Self(frame.freeze()))
    }

    pub(crate) fn from_frame(frame: Bytes) -> Result<Self, Malformed> {
        match frame.split_first_chunk::<PAYLOAD>() {
            Some((&[first, .., high, low], payload))
                if u32::from(first) == kind::LABEL
                    && usize::from(u16::from_be_bytes([high, low])) == payload.len() =>
            {
                Ok(Self(frame))
            }
            _ => Err(Malformed),
        }
    }

    pub(crate) fn frame(&self) -> Bytes {
        self.0.clone()
    }

    /// Its type.
    pub fn kind(&self) -> PacketKind {
        PacketKind(self.0[TYPE])
    }

    /// Its label.
    pub fn route(&self) -> RouteId {
        let label = std::array::from_fn(|i| self.0[LABEL.start + i]);
        RouteId(u32::from_be_bytes(label))
    }

    /// Its payload.
    pub fn payload(&self) -> Bytes {
        self.0.slice(PAYLOAD..)
    }

    pub(crate) fn close_code(&self) -> Option<CloseCode> {
        let code = self.0.get(PAYLOAD).copied().map(CloseCode);
        (self.kind() == PacketKind::CLOSE).then(|| code.unwrap_or(CloseCode::ABANDONED))
    }

    pub(crate) fn relabel(self, route: RouteId) -> Self {
        let mut frame = BytesMut::from(self.0);
        frame[LABEL].copy_from_slice(&route.0.to_be_bytes());
        Self(frame.freeze())
    }

    /// Keep-alives and failures overtake a route's data. An orderly close must follow the data.
    pub(crate) fn lane(&self) -> Lane {
        match (self.kind(), self.close_code()) {
            (PacketKind::KEEP_ALIVE, _) => Lane::Message,
            (_, Some(code)) if code != CloseCode::DONE => Lane::Message,
            _ => Lane::Bulk,
        }
    }
}
