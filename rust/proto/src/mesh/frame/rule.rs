//! Routing rules and their byte layouts. Integers are big-endian.

use std::time::Duration;

use bytes::BufMut;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use sha2::{Digest, Sha256};

use crate::{
    Id,
    wire::{self, Malformed},
};

/// How long a rule may go unused, unless its dialler says otherwise.
pub const DEFAULT_KEEP_ALIVE: Duration = Duration::from_secs(30);

/// The byte before each key in a descriptor, which says that it is ed25519.
const ED25519: u8 = 0xed;

const CONSUME: u8 = 0;
const FORWARD: u8 = 1;
const INTERMEDIARY_FORWARD: u8 = 2;

/// A label: the key of a rule at one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RouteId(pub u32);

/// Names a link between two nodes. Both ends work out the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TransportId(pub [u8; 16]);

impl TransportId {
    /// The id of the link by `module` between two keys, given in either order.
    pub fn new(a: Id, b: Id, module: &str) -> Self {
        let name = ("hopweave transport", a.min(b), a.max(b), module);
        let digest = Sha256::digest(wire::encode(&name));
        Self(std::array::from_fn(|i| digest[i]))
    }
}

/// The two ends of a route. It reads the same at both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Descriptor {
    /// The user that writes to the route.
    pub source: Id,
    /// The user that reads from it.
    pub destination: Id,
    /// The source's port.
    pub source_port: u16,
    /// The destination's port.
    pub destination_port: u16,
}

impl Descriptor {
    /// The descriptor of the route back.
    #[must_use]
    pub fn reversed(self) -> Self {
        Self {
            source: self.destination,
            destination: self.source,
            source_port: self.destination_port,
            destination_port: self.source_port,
        }
    }

    fn write(&self, bytes: &mut Vec<u8>) {
        for key in [self.source, self.destination] {
            bytes.put_u8(ED25519);
            bytes.put_slice(key.as_bytes());
        }
        bytes.put_u16(self.source_port);
        bytes.put_u16(self.destination_port);
    }

    fn read(bytes: &mut &[u8]) -> Result<Self, Malformed> {
        let mut key = || match take::<33>(bytes)? {
            [ED25519, key @ ..] => Ok(Id::from_bytes(key)),
            _ => Err(Malformed),
        };
        Ok(Self {
            source: key()?,
            destination: key()?,
            source_port: u16::from_be_bytes(take(bytes)?),
            destination_port: u16::from_be_bytes(take(bytes)?),
        })
    }
}

/// Where a packet goes from here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NextHop {
    /// The label that it gets.
    pub route: RouteId,
    /// The link that it leaves by.
    pub transport: TransportId,
}

impl NextHop {
    fn write(&self, bytes: &mut Vec<u8>) {
        bytes.put_u32(self.route.0);
        bytes.put_slice(&self.transport.0);
    }

    fn read(bytes: &mut &[u8]) -> Result<Self, Malformed> {
        Ok(Self {
            route: RouteId(u32::from_be_bytes(take(bytes)?)),
            transport: TransportId(take(bytes)?),
        })
    }
}

/// What a rule does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// The route ends here.
    Consume(Descriptor),
    /// The route starts here.
    Forward(Descriptor, NextHop),
    /// The route passes through.
    IntermediaryForward(NextHop),
}

/// What one node does for one route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rule {
    /// How long it may go unused.
    pub keep_alive: Duration,
    /// The label that it applies to.
    pub key: RouteId,
    /// What it does.
    pub action: Action,
}

impl Rule {
    /// Its 83, 103 or 33 bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        bytes.put_u64(self.keep_alive.as_nanos().try_into().unwrap_or(u64::MAX));
        bytes.put_u8(match self.action {
            Action::Consume(_) => CONSUME,
            Action::Forward(..) => FORWARD,
            Action::IntermediaryForward(_) => INTERMEDIARY_FORWARD,
        });
        bytes.put_u32(self.key.0);
        self.descriptor()
            .iter()
            .for_each(|descriptor| descriptor.write(&mut bytes));
        self.next_hop()
            .iter()
            .for_each(|next| next.write(&mut bytes));
        bytes
    }

    /// Reads exactly one rule.
    pub fn from_bytes(mut bytes: &[u8]) -> Result<Self, Malformed> {
        let bytes = &mut bytes;
        let keep_alive = Duration::from_nanos(u64::from_be_bytes(take(bytes)?));
        let [kind] = take(bytes)?;
        let key = RouteId(u32::from_be_bytes(take(bytes)?));
        let action = match kind {
            CONSUME => Action::Consume(Descriptor::read(bytes)?),
            FORWARD => Action::Forward(Descriptor::read(bytes)?, NextHop::read(bytes)?),
            INTERMEDIARY_FORWARD => Action::IntermediaryForward(NextHop::read(bytes)?),
            _ => return Err(Malformed),
        };
        let rule = Self {
            keep_alive,
            key,
            action,
        };
        bytes.is_empty().then_some(rule).ok_or(Malformed)
    }

    /// The route's ends, which only they know.
    pub fn descriptor(&self) -> Option<Descriptor> {
        match self.action {
            Action::Consume(descriptor) | Action::Forward(descriptor, _) => Some(descriptor),
            Action::IntermediaryForward(_) => None,
        }
    }

    /// Where it sends packets, unless it consumes them.
    pub fn next_hop(&self) -> Option<NextHop> {
        match self.action {
            Action::Forward(_, next) | Action::IntermediaryForward(next) => Some(next),
            Action::Consume(_) => None,
        }
    }
}

impl Serialize for Rule {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.to_bytes())
    }
}

impl<'de> Deserialize<'de> for Rule {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_bytes(Deserialize::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], Malformed> {
    let (&head, rest) = bytes.split_first_chunk().ok_or(Malformed)?;
    *bytes = rest;
    Ok(head)
}
