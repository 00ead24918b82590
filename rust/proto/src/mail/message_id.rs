//! The id of a message or broadcast, and its text form.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::readable;

/// Names a message or broadcast among all those of its sender.
///
/// The text form is 32 hex digits. Parsing ignores their case, and white space around them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MessageId(pub(super) [u8; 16]);

impl MessageId {
    /// The id with these bytes.
    pub const fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }

    /// Its bytes.
    pub const fn as_bytes(&self) -> &[u8; 16] {
        &self.0
    }
}

/// A text is not a [`MessageId`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a message id has 32 hex digits")]
#[non_exhaustive]
pub struct ParseMessageIdError;

impl FromStr for MessageId {
    type Err = ParseMessageIdError;

    fn from_str(text: &str) -> Result<Self, ParseMessageIdError> {
        let text = text.trim();
        match u128::from_str_radix(text, 16) {
            Ok(number) if text.len() == 32 && !text.starts_with('+') => {
                Ok(Self(number.to_be_bytes()))
            }
            _ => Err(ParseMessageIdError),
        }
    }
}

impl fmt::Display for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl fmt::Debug for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The text form in formats such as JSON, and the 16 bytes in binary ones.
impl Serialize for MessageId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        readable::serialize(self, &self.0, serializer)
    }
}

impl<'de> Deserialize<'de> for MessageId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        readable::deserialize(deserializer, Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Id, wire};

    const ID: MessageId = MessageId::from_bytes([0x0a; 16]);

    #[test]
    fn only_32_hex_digits_parse() {
        let text = "0a".repeat(16);
        assert_eq!(format!(" {}\n", text.to_uppercase()).parse(), Ok(ID));
        for start in ["", "+", "g", "00"] {
            let wrong = format!("{start}{}", &text[1..]);
            assert_eq!(wrong.parse::<MessageId>(), Err(ParseMessageIdError));
        }
    }

    #[test]
    fn ids_are_text_in_json_and_bare_bytes_on_the_wire() {
        let user = Id::from_bytes([7; 32]);
        let json = format!(r#"["{user}","{}"]"#, "0a".repeat(16));
        assert_eq!(serde_json::to_string(&(user, ID)).unwrap(), json);
        assert_eq!(serde_json::from_str(&json).ok(), Some((user, ID)));

        let bytes = [&[7; 32][..], &[0x0a; 16]].concat();
        assert_eq!(wire::encode(&(user, ID)), bytes);
        assert_eq!(wire::decode(&bytes), Ok((user, ID)));
    }
}
