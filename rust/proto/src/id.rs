//! The id of a user or node, and its text form.

use std::{fmt, str::FromStr};

use bech32::{
    Bech32m, Hrp,
    primitives::decode::{CheckedHrpstring, CheckedHrpstringError},
};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::readable;

const PREFIX: Hrp = Hrp::parse_unchecked("hw");
const TEXT_LENGTH: usize = 61;

/// A user's or node's ed25519 public key, which is all it takes to write to them.
///
/// The text form is 61 characters of Bech32m that begin with `hw1`. Parsing ignores case and white
/// space, and the checksum catches any mistake in up to four characters.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id([u8; 32]);

impl Id {
    /// The id with this public key.
    pub const fn from_bytes(key: [u8; 32]) -> Self {
        Self(key)
    }

    /// The public key.
    pub const fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

/// Why a text is not an [`Id`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseIdError {
    /// It does not begin with `hw1`.
    #[error("an id begins with \"hw1\"")]
    Prefix,
    /// It has this many characters, which is the wrong number.
    #[error("an id has {TEXT_LENGTH} characters, but this has {0}")]
    Length(usize),
    /// It holds a character that no id has.
    #[error("an id has only letters and digits after \"hw1\", and never b, i, o or 1")]
    Character,
    /// It looks like an id, but some character is wrong.
    #[error("the id's checksum does not match: a character is mistyped")]
    Checksum,
}

impl FromStr for Id {
    type Err = ParseIdError;

    fn from_str(text: &str) -> Result<Self, ParseIdError> {
        let text = text.split_whitespace().collect::<String>().to_lowercase();
        if !text.starts_with("hw1") {
            return Err(ParseIdError::Prefix);
        }
        let length = text.chars().count();
        if length != TEXT_LENGTH {
            return Err(ParseIdError::Length(length));
        }
        let checked = CheckedHrpstring::new::<Bech32m>(&text).map_err(|error| match error {
            CheckedHrpstringError::Checksum(_) if text.rfind('1') == Some(2) => {
                ParseIdError::Checksum
            }
            _ => ParseIdError::Character,
        })?;
        let key = checked.byte_iter().collect::<Vec<u8>>().try_into();
        // Spare bits in the last character would otherwise give one key several spellings.
        key.ok()
            .map(Self)
            .filter(|id| id.to_string() == text)
            .ok_or(ParseIdError::Checksum)
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&bech32::encode::<Bech32m>(PREFIX, &self.0).map_err(|_| fmt::Error)?)
    }
}

/// Shows enough to tell the nodes of one log apart, and not the key.
impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:.7}…")
    }
}

/// The text form in formats such as JSON, and the 32 bytes in binary ones.
impl Serialize for Id {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        readable::serialize(self, &self.0, serializer)
    }
}

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        readable::deserialize(deserializer, Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ID: Id = Id::from_bytes([0x5a; 32]);

    #[test]
    fn parses_as_people_paste_it() {
        let text = ID.to_string();
        let (head, tail) = text.split_at(30);
        assert_eq!(text.parse(), Ok(ID));
        assert_eq!(
            format!(" {} {tail}\r\n", head.to_uppercase()).parse(),
            Ok(ID)
        );
    }

    #[test]
    fn every_single_typo_is_caught() {
        let text = ID.to_string();
        for at in 3..text.len() {
            let mut typo = text.clone();
            typo.replace_range(at..=at, if &text[at..=at] == "q" { "p" } else { "q" });
            assert_eq!(typo.parse::<Id>(), Err(ParseIdError::Checksum));
        }
    }

    #[test]
    fn errors_name_the_fault() {
        let text = ID.to_string();
        assert_eq!("bob".parse::<Id>(), Err(ParseIdError::Prefix));
        assert_eq!(text[..60].parse::<Id>(), Err(ParseIdError::Length(60)));
        for wrong in ['b', '1', 'é'] {
            let typo = format!("{}{wrong}{}", &text[..20], &text[21..]);
            assert_eq!(typo.parse::<Id>(), Err(ParseIdError::Character));
        }
    }

    #[test]
    fn debug_output_does_not_hold_the_key() {
        assert_eq!(format!("{ID:?}"), "hw1tfd9…");
    }
}
