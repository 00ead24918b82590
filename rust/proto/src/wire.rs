//! The encoding that every protocol shares.
//!
//! Values are [postcard](https://postcard.jamesmunns.com/wire-format). A *tagged* value is a kind,
//! then a body. A reader skips kinds that it does not know and ignores bytes after the fields that
//! it does, which is how the format grows without a new version. `docs/wire.md` has the rules.

use serde::{Deserialize, Serialize};

/// The version of the wire format, which neighbours agree on in their handshake.
pub const VERSION: u8 = 1;

/// The most bytes that one packet carries for the layer above routing.
pub const MAX_PAYLOAD: usize = 68 * 1024;

/// The most bytes in one frame between neighbours: a full payload and its routing header.
pub const MAX_FRAME: usize = crate::limits::FRAME.most;

/// Bytes that are not the value they should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed data")]
pub struct Malformed;

/// Encodes a value. For a tagged one, pass `&(kind, body)`.
pub fn encode<T: Serialize + ?Sized>(value: &T) -> Vec<u8> {
    // Writing to a vector fails only for a sequence of unknown length, which no wire type has.
    postcard::to_stdvec(value).unwrap_or_default()
}

/// Decodes a value from the front of `bytes`, and returns it with the rest.
pub fn split<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<(T, &'a [u8]), Malformed> {
    postcard::take_from_bytes(bytes).map_err(|_| Malformed)
}

/// Decodes a value from the front of `bytes`, and ignores the rest.
pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, Malformed> {
    split(bytes).map(|(value, _)| value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claimed_length_is_not_believed() {
        let claim = encode(&(u64::MAX / 2, 1u8));
        assert_eq!(decode::<Vec<u64>>(&claim), Err(Malformed));
    }

    #[test]
    fn fields_from_a_later_release_are_ignored() {
        assert_eq!(decode(&encode(&(7u32, "new field"))), Ok(7u32));
    }
}
