//! The wire format of a broadcast.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{
    Id,
    limits::{self, Refusals},
    mail::{Content, MessageId, Name},
    sign::{Keypair, Signable, Signature, verify},
    wire,
};

/// How many links a broadcast crosses unless its author says otherwise.
pub const DEFAULT_HOPS: u8 = 8;
pub(in crate::mail) const MAX_HOPS: u8 = limits::BROADCAST_HOPS.most as u8;
const KIND: u32 = 1;

/// A broadcast whose signature has been checked.
#[derive(Clone, Debug)]
pub struct Broadcast {
    /// A hash of the author and all that they signed.
    pub id: MessageId,
    /// Who signed it.
    pub author: Id,
    /// What they call themselves, or nothing.
    pub name: String,
    /// What they wrote.
    pub content: Content,
    /// Whether the author is a local user, or known to one.
    pub known: bool,
    /// Whether there is a local user who did not write it, and so must be told.
    pub notify: bool,
}

#[derive(Serialize, Deserialize)]
pub(in crate::mail) struct Flood {
    /// How many links it may cross, counting the one that it is on. Each relay lowers it.
    pub hops: u8,
    signature: Signature,
    signed: Signed,
}

/// The body stays encoded, so that a relay passes on fields that it does not know.
#[derive(Serialize, Deserialize)]
struct Signed {
    author: Id,
    body: Bytes,
}

impl Signable for Signed {
    const DOMAIN: &'static str = "mail broadcast";
}

#[derive(Serialize, Deserialize)]
pub(in crate::mail) struct Body {
    pub nonce: [u8; 8],
    pub hops: u8,
    pub name: String,
    pub content: Content,
}

/// Whom a flooded packet names as its author. Nothing has been verified.
pub fn claimed_author(payload: &[u8]) -> Option<Id> {
    let (kind, _hops, _, author): (u32, u8, Signature, Id) = wire::decode(payload).ok()?;
    (kind == KIND).then_some(author)
}

pub(in crate::mail) fn clamp_hops(hops: u8, refusals: &Refusals) -> u8 {
    refusals.allow(limits::BROADCAST_HOPS, hops.into());
    hops.min(MAX_HOPS)
}

impl Flood {
    pub fn sign(author: &Keypair, body: &Body) -> Self {
        let signed = Signed {
            author: author.id(),
            body: wire::encode(body).into(),
        };
        Self {
            hops: body.hops,
            signature: author.sign(&signed),
            signed,
        }
    }

    pub fn encode(&self) -> Bytes {
        wire::encode(&(KIND, self)).into()
    }

    /// Parses a payload, and clamps its hops to what the author and this node allow.
    pub fn decode(payload: &[u8], refusals: &Refusals) -> Option<(Self, Body)> {
        let (kind, rest) = wire::split::<u32>(payload).ok()?;
        (kind == KIND && refusals.allow(limits::BROADCAST_PACKET, payload.len())).then_some(())?;
        let mut flood: Self = wire::decode(rest).ok()?;
        let body: Body = wire::decode(&flood.signed.body).ok()?;
        body.content.check(limits::BROADCAST_BODY, refusals).ok()?;
        flood.hops = clamp_hops(flood.hops.min(body.hops), refusals);
        (flood.hops > 0 && Name::admits(&body.name, refusals)).then_some((flood, body))
    }

    pub fn author(&self) -> Id {
        self.signed.author
    }

    pub fn is_authentic(&self) -> bool {
        verify(self.author(), &self.signed, &self.signature)
    }

    pub fn id(&self) -> MessageId {
        let mut id = [0; 16];
        id.copy_from_slice(&Sha256::digest(self.signed.signed_bytes())[..16]);
        MessageId(id)
    }

    pub fn open(&self, body: Body, known: bool, notify: bool) -> Broadcast {
        Broadcast {
            id: self.id(),
            author: self.author(),
            name: body.name,
            content: body.content,
            known,
            notify,
        }
    }
}
