//! What the two ends of a stream session say to each other inside QUIC.
//!
//! quinn gives all streams one fixed window, so many of them would be either slow or unbounded.
//! Each end therefore gives every stream credit of its own, in frames on a control stream. A frame
//! is a length byte and a tagged value. `docs/wire/streams.md` has the whole format.

use crate::wire::{self, Malformed};

/// The router's port for all sessions. An app's port travels inside, where relays cannot see it.
pub const GROUP_PORT: u16 = 1;

/// The protocol's name in TLS.
pub const PROTOCOL: &str = "hopweave-streams";

/// The credit, in bytes, that each direction of a stream starts with.
pub const INITIAL_WINDOW: usize = 16 * 1024;

const CREDIT: u8 = 0;

/// Lets the peer send more on one stream. The first credit for a stream also accepts the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Credit {
    /// The stream's index among the dialler's bidirectional streams.
    pub stream: u64,
    /// How many bytes the stream may carry in all.
    pub limit: u64,
}

impl Credit {
    /// The frame for the control stream.
    pub fn encode(self) -> Vec<u8> {
        let mut frame = wire::encode(&(CREDIT, self.stream, self.limit));
        frame.insert(0, frame.len() as u8);
        frame
    }
}

/// Reads a control stream, however the stream is cut into pieces.
#[derive(Debug, Default)]
pub struct ControlDecoder {
    /// The start of a frame, which has at most 256 bytes.
    partial: Vec<u8>,
}

impl ControlDecoder {
    /// Takes the next bytes, and returns the credits in them. Unknown frames are skipped.
    pub fn decode(&mut self, bytes: &[u8]) -> Result<Vec<Credit>, Malformed> {
        self.partial.extend_from_slice(bytes);
        let (mut rest, mut credits) = (&self.partial[..], Vec::new());
        while let Some((&length, body)) = rest.split_first()
            && let Some((frame, after)) = body.split_at_checked(length.into())
        {
            if let (CREDIT, body) = wire::split(frame)? {
                let (stream, limit) = wire::decode(body)?;
                credits.push(Credit { stream, limit });
            }
            rest = after;
        }
        self.partial = rest.to_vec();
        Ok(credits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_survive_any_cut_and_skip_what_is_new() {
        let (stream, limit) = (5, 300);
        let credit = Credit { stream, limit };
        assert_eq!(credit.encode(), [4, 0, 5, 0xac, 2]);
        let (unknown, longer) = ([2, 9, 9], [5, 0, 5, 0xac, 2, 9]);
        let bytes = [&unknown[..], &credit.encode(), &longer].concat();
        for size in 1..=bytes.len() {
            let mut decoder = ControlDecoder::default();
            let read = bytes
                .chunks(size)
                .flat_map(|it| decoder.decode(it).unwrap());
            assert_eq!(read.collect::<Vec<_>>(), [credit; 2]);
        }
        let cut_short = ControlDecoder::default().decode(&[1, CREDIT]);
        assert_eq!(cut_short, Err(Malformed));
    }
}
