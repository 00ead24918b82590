//! Serde for an id: its text in formats such as JSON, and its bytes in binary ones.

use std::{fmt::Display, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

pub(crate) fn serialize<S: Serializer>(
    text: &impl Display,
    bytes: &impl Serialize,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    if serializer.is_human_readable() {
        serializer.collect_str(text)
    } else {
        bytes.serialize(serializer)
    }
}

pub(crate) fn deserialize<'de, D, Bytes, T>(
    deserializer: D,
    from_bytes: impl FnOnce(Bytes) -> T,
) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    Bytes: Deserialize<'de>,
    T: FromStr<Err: Display>,
{
    if deserializer.is_human_readable() {
        let text = String::deserialize(deserializer)?;
        text.parse().map_err(de::Error::custom)
    } else {
        Bytes::deserialize(deserializer).map(from_bytes)
    }
}
