//! Beacons, and the tokens that they show in place of an id.

use serde::{Deserialize, Serialize};

use crate::wire;

const WHO: u8 = 1;
const HERE: u8 = 2;

/// What a node shows in the open in place of its id. Only its neighbours can tell whose it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Token(pub [u8; 8]);

/// The only thing that a node says outside a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Beacon {
    /// Whether this is "who is there?" rather than just "here".
    pub asks: bool,
    /// The sender's token.
    pub token: Token,
}

impl Beacon {
    /// The datagram to send.
    pub fn encode(self) -> Vec<u8> {
        let kind = if self.asks { WHO } else { HERE };
        wire::encode(&(kind, wire::VERSION, self.token))
    }

    /// Returns `None` for anything else, such as a QUIC packet.
    pub fn decode(datagram: &[u8]) -> Option<Self> {
        Self::split(datagram).map(|(beacon, _)| beacon)
    }

    /// Decodes a beacon, and returns it with the bytes that follow it.
    pub fn split(datagram: &[u8]) -> Option<(Self, &[u8])> {
        let [kind @ (WHO | HERE), wire::VERSION, body @ ..] = datagram else {
            return None;
        };
        let (token, rest) = wire::split(body).ok()?;
        let asks = *kind == WHO;
        Some((Self { asks, token }, rest))
    }
}
