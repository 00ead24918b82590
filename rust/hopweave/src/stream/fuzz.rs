//! Arbitrary input for the control stream of a session.

use hopweave_proto::stream::ControlDecoder;

/// However the stream is cut, it must give the same credit or the same refusal.
pub fn stream_control(pieces: &[&[u8]]) {
    let mut decoder = ControlDecoder::default();
    let in_pieces: Result<Vec<_>, _> = pieces.iter().map(|piece| decoder.decode(piece)).collect();
    let at_once = ControlDecoder::default().decode(&pieces.concat());
    assert_eq!(in_pieces.map(|credits| credits.concat()), at_once);
}
