//! Arbitrary input for what is read beneath routing.

use std::time::Duration;

use bytes::Bytes;
use hopweave_proto::{
    Time,
    link::{
        beacon::Beacon,
        fragment::{MAX_PACKET, Reassembly},
        framing::Decoder,
        hello::Hello,
    },
    wire::MAX_FRAME,
};

use super::quic::tls::parse_key;

/// Takes each piece for a datagram from one address of a plugin, a second after the last.
pub fn datagrams(pieces: &[&[u8]]) {
    let (mut reassembly, mut now) = (Reassembly::default(), Time::ZERO);
    for piece in pieces {
        now = now + Duration::from_secs(1);
        if let Some(beacon) = Beacon::decode(piece) {
            assert!(piece.starts_with(&beacon.encode()));
        }
        let packet = reassembly.add(piece, now);
        assert!(packet.is_none_or(|packet| packet.len() <= MAX_PACKET));
    }
}

/// Takes the pieces for one of a connection's streams, and each for a peer's key.
pub fn connection_streams(pieces: &[&[u8]]) {
    let mut decoder = Decoder::default();
    for piece in pieces {
        let _any = parse_key(piece);
        let mut chunk = Bytes::copy_from_slice(piece);
        while let Some(decoded) = decoder.decode(&mut chunk).transpose() {
            let Ok(frame) = decoded else { return };
            assert!(frame.len() <= MAX_FRAME);
            let _any = Hello::decode(&frame);
        }
    }
}
