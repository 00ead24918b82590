//! Arbitrary input for the notes of a session.

use super::notes::Notes;

/// However the stream is cut, it must give the same credit or the same refusal.
pub fn stream_notes(pieces: &[&[u8]]) {
    let mut notes = Notes::default();
    let in_pieces: Result<Vec<_>, _> = pieces.iter().map(|piece| notes.read(piece)).collect();
    let at_once = Notes::default().read(&pieces.concat());
    assert_eq!(in_pieces.map(|credit| credit.concat()), at_once);
}
