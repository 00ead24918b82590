//! The wire format of private mail: packets, and the frames inside a sealed one.

use std::iter;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Content, MessageId, Name, Prekey, SessionId};
use crate::{
    Features, Id,
    sign::{Signable, Signature},
    wire,
};

/// What an offer answers: the random token of a probe, or the id of a session.
pub(super) type Token = [u8; 16];

/// What the mesh carries from one user to another.
pub(super) enum Packet {
    Probe(Probe),
    Offer(Offer),
    Sealed(Sealed),
}

/// Asks whether the recipient is there, and for a prekey.
#[derive(Serialize, Deserialize)]
pub(super) struct Probe {
    pub token: Token,
    /// Of [`Probing`].
    pub signature: Signature,
}

/// A prekey, in answer to a probe or to a packet that could not be decrypted.
#[derive(Serialize, Deserialize)]
pub(super) struct Offer {
    pub token: Token,
    pub prekey: Prekey,
    /// Of [`Offering`].
    pub signature: Signature,
}

/// Encrypted frames.
#[derive(Serialize, Deserialize)]
pub(super) struct Sealed {
    pub session: SessionId,
    /// Present until the initiator has heard back on the session.
    pub opening: Option<Opening>,
    pub ciphertext: Bytes,
}

/// What lets the recipient join a session, and binds it to the initiator's id.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Opening {
    pub prekey: Prekey,
    /// Of [`Initiating`].
    pub signature: Signature,
}

/// The recipient and token of a probe.
#[derive(Serialize)]
pub(super) struct Probing(pub Id, pub Token);

impl Signable for Probing {
    const DOMAIN: &'static str = "mail probe";
}

/// The recipient, token and prekey of an offer.
#[derive(Serialize)]
pub(super) struct Offering(pub Id, pub Token, pub Prekey);

impl Signable for Offering {
    const DOMAIN: &'static str = "mail offer";
}

/// The recipient, id and prekey of a new session.
#[derive(Serialize)]
pub(super) struct Initiating(pub Id, pub SessionId, pub Prekey);

impl Signable for Initiating {
    const DOMAIN: &'static str = "mail session";
}

impl Packet {
    pub fn encode(&self) -> Bytes {
        Bytes::from(match self {
            Self::Probe(probe) => wire::encode(&(1u32, probe)),
            Self::Offer(offer) => wire::encode(&(2u32, offer)),
            Self::Sealed(sealed) => wire::encode(&(3u32, sealed)),
        })
    }

    /// `None` if it is malformed or of an unknown kind.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (kind, body) = wire::split::<u32>(bytes).ok()?;
        match kind {
            1 => wire::decode(body).map(Self::Probe).ok(),
            2 => wire::decode(body).map(Self::Offer).ok(),
            3 => wire::decode(body).map(Self::Sealed).ok(),
            _ => None,
        }
    }
}

/// One of the things that a sealed packet holds.
#[derive(Debug, PartialEq)]
pub(super) enum Frame {
    /// The sender and recipient. It comes first in an opening packet, so that nobody can pass off
    /// someone else's session as their own by signing it.
    Parties(Id, Id),
    Letter(Letter),
    Receipt(Receipt),
    Name(Name, Signature),
    /// What the sender understands. A packet without it is from release 0.1.
    Features(Features),
}

/// One transmission of a message.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Letter {
    pub id: MessageId,
    /// Random, and new whenever the sender starts counting again.
    pub epoch: u64,
    pub sequence: u64,
    /// The lowest sequence number that the sender has not given up or had confirmed.
    pub floor: u64,
    /// When it was transmitted, in the sender's own terms.
    pub stamp: u64,
    pub content: Content,
}

/// Confirms that some messages are stored.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Receipt {
    /// The stamp of the letter last heard, which measures the round trip even of a repeat.
    pub echo: u64,
    pub ids: Vec<MessageId>,
}

impl Frame {
    /// Appends the kind, the length and the body.
    pub fn write(&self, plaintext: &mut Vec<u8>) {
        let (kind, body) = match self {
            Self::Parties(from, to) => (1u32, wire::encode(&(from, to))),
            Self::Letter(letter) => (2, wire::encode(letter)),
            Self::Receipt(receipt) => (3, wire::encode(receipt)),
            Self::Name(name, signature) => (4, wire::encode(&(name, signature))),
            Self::Features(features) => (5, wire::encode(features)),
        };
        plaintext.extend(wire::encode(&(kind, body.len())));
        plaintext.extend(body);
    }

    /// The frames in a plaintext, less any that are malformed or of an unknown kind.
    pub fn read_all(mut plaintext: &[u8]) -> impl Iterator<Item = Self> {
        iter::from_fn(move || {
            let ((kind, body), rest) = wire::split(plaintext).ok()?;
            plaintext = rest;
            Some(Self::decode(kind, body))
        })
        .flatten()
    }

    fn decode(kind: u32, body: &[u8]) -> Option<Self> {
        let frame = match kind {
            1 => wire::decode(body).map(|(from, to)| Self::Parties(from, to)),
            2 => wire::decode(body).map(Self::Letter),
            3 => wire::decode(body).map(Self::Receipt),
            4 => wire::decode(body).map(|(name, signature)| Self::Name(name, signature)),
            5 => wire::decode(body).map(Self::Features),
            _ => return None,
        };
        frame.ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_of_unknown_kinds_are_skipped() {
        let receipt = Frame::Receipt(Receipt {
            echo: 300,
            ids: vec![MessageId([7; 16])],
        });
        let mut plaintext = wire::encode(&(900u32, "a frame from a later release"));
        receipt.write(&mut plaintext);
        assert_eq!(Frame::read_all(&plaintext).collect::<Vec<_>>(), [receipt]);
    }

    #[test]
    fn a_letter_is_laid_out_as_documented() {
        let mut plaintext = Vec::new();
        let content = Content {
            sent_at: 5,
            conversation: "c".into(),
            content_type: "t".into(),
            body: "hi".into(),
            kind: crate::mail::Kind::FILE,
        };
        Frame::Letter(Letter {
            id: MessageId([9; 16]),
            epoch: 300,
            sequence: 2,
            floor: 1,
            stamp: 4,
            content,
        })
        .write(&mut plaintext);
        let fields = b"\xac\x02\x02\x01\x04\x05\x01c\x01t\x02hi\x01";
        assert_eq!(plaintext, [&[2, 30][..], &[9; 16], fields].concat());
    }
}
