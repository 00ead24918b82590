//! The 8 characters that an advert shows.

use std::fmt::{self, Write};

use sha2::{Digest, Sha256};

/// Tells a tag of this version from a device's name.
const PREFIX: char = '~';
const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
const LENGTH: usize = 7;

pub type ComponentId = [u8; 8];

/// Random, and new in each tag.
pub type AdvertToken = [u8; 3];

/// Whose connections a node accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Admission {
    Anyone = 0,
    /// Its last slot is for a node of another component.
    Strangers = 1,
    Nobody = 2,
    /// It has freed a slot for a stranger that is full, and waits for the stranger to free one too.
    Reserved = 3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag {
    pub token: AdvertToken,
    /// Identifies the component to its members, and looks random to anyone else.
    digest: [u8; 2],
    pub admission: Admission,
}

impl Tag {
    pub fn new(token: AdvertToken, component: ComponentId, admission: Admission) -> Self {
        let input = [b"hopweave island", &component[..], &token].concat();
        let hash = Sha256::digest(input);
        Self {
            token,
            digest: [hash[0], hash[1]],
            admission,
        }
    }

    pub fn is_of(self, component: ComponentId) -> bool {
        self == Self::new(self.token, component, self.admission)
    }

    pub fn parse(text: &str) -> Option<Self> {
        let digits = text.strip_prefix(PREFIX).filter(|it| it.len() == LENGTH)?;
        let bits = digits.bytes().try_fold(0, |bits: u64, digit| {
            Some(bits << 6 | DIGITS.iter().position(|&it| it == digit)? as u64)
        })?;
        let [.., a, b, c, d, e] = (bits >> 2).to_be_bytes();
        let admission = match bits & 3 {
            0 => Admission::Anyone,
            1 => Admission::Strangers,
            2 => Admission::Nobody,
            _ => Admission::Reserved,
        };
        Some(Self {
            token: [a, b, c],
            digest: [d, e],
            admission,
        })
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([a, b, c], [d, e]) = (self.token, self.digest);
        let bits = u64::from_be_bytes([0, 0, 0, a, b, c, d, e]) << 2 | self.admission as u64;
        f.write_char(PREFIX)?;
        (0..LENGTH)
            .rev()
            .try_for_each(|digit| f.write_char(DIGITS[(bits >> (6 * digit)) as usize % 64].into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tag_reads_back_and_shows_its_component_only_to_those_who_know_it() {
        for admission in [
            Admission::Anyone,
            Admission::Strangers,
            Admission::Nobody,
            Admission::Reserved,
        ] {
            let tag = Tag::new([255, 0, 77], [1; 8], admission);
            assert_eq!(tag.to_string().len(), 8);
            assert_eq!(Tag::parse(&tag.to_string()), Some(tag));
            assert!(tag.is_of([1; 8]) && !tag.is_of([2; 8]));
            assert_ne!(tag.digest, Tag::new([255, 0, 78], [1; 8], admission).digest);
        }
    }

    #[test]
    fn a_device_name_is_not_a_tag() {
        for name in [
            "",
            "Pixel-7a",
            "~short",
            "~too-long-by-far",
            "~a b c d",
            "~ééé1",
        ] {
            assert_eq!(Tag::parse(name), None, "{name}");
        }
    }
}
