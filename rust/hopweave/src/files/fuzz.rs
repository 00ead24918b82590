//! Arbitrary input for what a file's other end controls.

use std::path::{Component, Path};

use hopweave_proto::content::files::transfer::Frame;

use crate::message::file_name;

/// Takes each piece for a frame, and for a file's name.
pub fn file_frames(pieces: &[&[u8]]) {
    for piece in pieces {
        let _any = Frame::decode(piece);
        let name = file_name::safe(&String::from_utf8_lossy(piece));
        let parts: Vec<_> = Path::new(&name).components().collect();
        assert!(matches!(parts[..], [Component::Normal(_)]), "{name:?}");
        assert!(!name.starts_with('.') && !name.contains(char::is_control) && name.len() < 255);
    }
}
