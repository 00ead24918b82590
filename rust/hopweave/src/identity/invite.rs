//! Invites: what one person hands another so as to be written to.

use std::{fmt, str::FromStr};

use bech32::{Bech32m, Hrp, primitives::decode::CheckedHrpstring};
use hopweave_proto::{
    Id,
    mail::{Account, Name, Prekey},
    sign::{Signable, Signature, verify},
    wire,
};
use serde::{Deserialize, Serialize};

use crate::{
    error::{Error, ParseInviteError},
    link::PeerAddress,
};

const PREFIX: Hrp = Hrp::parse_unchecked("hwi");
const VERSION: u8 = 1;
/// The longest text that Bech32m can check.
const MAX_TEXT: usize = 1023;
/// What that leaves for addresses beside the longest name.
const ADDRESS_BYTES: usize = 320;

/// An id, with what helps to reach it: a name, key material and addresses, all signed by that id.
///
/// It is shown as text that begins with `hwi1`, or as a `hopweave:` [URI](Self::to_uri). Parsing
/// takes either, or a bare id, in any case, wrapped over lines or in the middle of a sentence.
#[derive(Clone, PartialEq, Eq)]
pub struct Invite {
    id: Id,
    /// `None` for a bare id.
    signed: Option<(Details, Envelope)>,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Details {
    name: Name,
    prekey: Option<Prekey>,
    addresses: Vec<String>,
}

/// The details stay encoded, so that the signature also covers fields that we do not know.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Envelope {
    signature: Signature,
    details: Encoded,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Encoded(Vec<u8>);

impl Signable for Encoded {
    const DOMAIN: &'static str = "invite";
}

impl Invite {
    pub(crate) fn check_addresses(addresses: &[String]) -> Result<(), Error> {
        for address in addresses {
            address.parse::<PeerAddress>()?;
        }
        let reason = if addresses.concat().contains(char::is_whitespace) {
            "it has white space in it".to_owned()
        } else if wire::encode(addresses).len() > ADDRESS_BYTES {
            format!("an invite holds at most {ADDRESS_BYTES} bytes of addresses")
        } else {
            return Ok(());
        };
        Err(Error::InvalidAddress { reason })
    }

    pub(crate) fn new(account: &Account, prekey: Option<Prekey>, addresses: Vec<String>) -> Self {
        let details = Details {
            name: account.name.clone(),
            prekey,
            addresses,
        };
        let encoded = Encoded(wire::encode(&details));
        let envelope = Envelope {
            signature: account.keypair.sign(&encoded),
            details: encoded,
        };
        Self {
            id: account.id(),
            signed: Some((details, envelope)),
        }
    }

    /// Whose it is.
    pub fn id(&self) -> Id {
        self.id
    }

    /// What they call themselves. Anyone may choose any name, so it proves nothing.
    pub fn name(&self) -> Option<&str> {
        self.signed_name()?.shown()
    }

    /// Where they say that their mesh can be dialled, each as `host:port` or `ID@host:port`.
    ///
    /// Nothing dials these unless the app asks, since that tells the host where the user is.
    pub fn addresses(&self) -> &[String] {
        self.details().map_or(&[], |details| &details.addresses)
    }

    /// The invite as a `hopweave:` URI, for a link or a QR code.
    pub fn to_uri(&self) -> String {
        format!("hopweave:{self}")
    }

    pub(crate) fn signed_name(&self) -> Option<&Name> {
        self.details().map(|details| &details.name)
    }

    pub(crate) fn prekey(&self) -> Option<Prekey> {
        self.details()?.prekey
    }

    fn details(&self) -> Option<&Details> {
        self.signed.as_ref().map(|(details, _)| details)
    }

    fn decode(text: &str) -> Result<Self, ParseInviteError> {
        let checked = CheckedHrpstring::new::<Bech32m>(text);
        let checked = checked.map_err(|_| ParseInviteError::Checksum)?;
        let bytes: Vec<u8> = checked.byte_iter().collect();
        if bytes.first().is_some_and(|&version| version > VERSION) {
            return Err(ParseInviteError::NewerVersion);
        }
        Self::verified(&bytes).ok_or(ParseInviteError::Forged)
    }

    fn verified(bytes: &[u8]) -> Option<Self> {
        let (version, id, envelope): (u8, Id, Envelope) = wire::decode(bytes).ok()?;
        let details: Details = wire::decode(&envelope.details.0).ok()?;
        let sound = version == VERSION
            && verify(id, &envelope.details, &envelope.signature)
            && Name::is_valid(&details.name.text)
            && Self::check_addresses(&details.addresses).is_ok();
        let signed = Some((details, envelope));
        sound.then_some(Self { id, signed })
    }
}

impl From<Id> for Invite {
    fn from(id: Id) -> Self {
        Self { id, signed: None }
    }
}

impl FromStr for Invite {
    type Err = ParseInviteError;

    fn from_str(text: &str) -> Result<Self, ParseInviteError> {
        let text = text.to_ascii_lowercase();
        let id = |text: &str| text.parse::<Id>().map_err(ParseInviteError::Id);
        find(&text, "hwi1", Self::decode)
            .or_else(|| find(&text, "hw1", |text| id(text).map(Self::from)))
            .unwrap_or(Err(ParseInviteError::NotFound))
    }
}

/// Parses what begins with `prefix`, if anything does.
///
/// Mail and chat programs wrap long words and quote the lines, so a gap may or may not be the end.
/// The checksum tells.
fn find(
    text: &str,
    prefix: &str,
    parse: impl Fn(&str) -> Result<Invite, ParseInviteError>,
) -> Option<Result<Invite, ParseInviteError>> {
    let words = text[text.find(prefix)?..].split(|c: char| !c.is_ascii_alphanumeric());
    let mut candidate = String::new();
    let mut first_error = None;
    for word in words.filter(|word| !word.is_empty()) {
        candidate.push_str(word);
        match parse(&candidate) {
            Err(error @ (ParseInviteError::Checksum | ParseInviteError::Id(_))) => {
                first_error.get_or_insert(error);
            }
            decided => return Some(decided),
        }
        if candidate.len() >= MAX_TEXT {
            break;
        }
    }
    first_error.map(Err)
}

impl fmt::Display for Invite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((_, envelope)) = &self.signed else {
            return self.id.fmt(f);
        };
        let bytes = wire::encode(&(VERSION, self.id, envelope));
        f.pad(&bech32::encode::<Bech32m>(PREFIX, &bytes).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Invite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Invite").field(&self.id).finish()
    }
}

#[cfg(test)]
mod tests {
    use hopweave_proto::{ParseIdError, limits, sign::Keypair};

    use super::*;

    fn invite(name: &str, addresses: &[&str]) -> Invite {
        let name = Name {
            revision: u64::MAX,
            text: name.into(),
        };
        let account = Account::new(Keypair::from_seed(&[3; 32]), name);
        let addresses = addresses.iter().map(|&address| address.into()).collect();
        Invite::new(&account, Some(Prekey([[4; 32]; 2])), addresses)
    }

    #[test]
    fn parses_as_people_paste_it() {
        let invite = invite("Zoë", &["relay.example:4433", "[::1]:9"]);
        let (text, uri) = (invite.to_string(), invite.to_uri());
        let (head, tail) = text.split_at(72);
        for pasted in [
            text.clone(),
            uri.to_uppercase(),
            format!("hopweave://{text}/"),
            format!("\u{feff} “<{uri}>”.\r\n"),
            format!("Añádeme: {uri} and see you at 8"),
            format!("> {head}\r\n> {tail}\r\n> bye"),
            format!("{head}\u{200b}\u{ad}{tail}"),
        ] {
            assert_eq!(pasted.parse().as_ref(), Ok(&invite), "{pasted}");
        }
        assert_eq!(invite.name(), Some("Zoë"));
        assert_eq!(invite.addresses(), ["relay.example:4433", "[::1]:9"]);
    }

    #[test]
    fn a_bare_id_is_an_invite() {
        let bare = Invite::from(invite("", &[]).id());
        assert_eq!(format!("try {}!", bare.to_uri()).parse(), Ok(bare));
    }

    #[test]
    fn errors_name_the_fault() {
        let parse = |text: &str| text.parse::<Invite>().unwrap_err();
        let mut invite = invite("Zoë", &[]);
        assert_eq!(parse("hello"), ParseInviteError::NotFound);
        let cut = parse(&invite.id.to_string()[..50]);
        assert_eq!(cut, ParseInviteError::Id(ParseIdError::Length(50)));
        let cut = parse(&invite.to_string()[..200]);
        assert_eq!(cut, ParseInviteError::Checksum);
        let later = bech32::encode::<Bech32m>(PREFIX, &[VERSION + 1]).unwrap();
        assert_eq!(parse(&later), ParseInviteError::NewerVersion);
        invite.id = Keypair::from_seed(&[5; 32]).id();
        assert_eq!(parse(&invite.to_string()), ParseInviteError::Forged);
    }

    #[test]
    fn an_invite_that_could_steer_a_terminal_is_refused_though_it_is_signed() {
        for invite in [invite("\x1b[2J", &[]), invite("", &["a\x1b[2J:5"])] {
            assert_eq!(
                invite.to_string().parse::<Invite>(),
                Err(ParseInviteError::Forged)
            );
        }
    }

    #[test]
    fn the_largest_invite_fits_its_text_form() {
        let address = format!("{}:1", "a".repeat(26));
        let mut addresses = vec![address; 11];
        assert_eq!(wire::encode(&addresses).len(), ADDRESS_BYTES);
        let largest = invite(
            &"n".repeat(limits::DISPLAY_NAME.most),
            &[&*addresses[0]; 11],
        );
        assert_eq!(largest.to_string().parse(), Ok(largest));
        addresses[0].push('0');
        assert!(Invite::check_addresses(&addresses).is_err());
    }

    #[test]
    fn an_address_is_a_host_and_a_port() {
        for address in ["host", ":1", "host:0", "host:5\n", "::1:5", "a\x1b[m:5"] {
            let error = Invite::check_addresses(&[address.into()]).unwrap_err();
            assert_eq!(error.kind(), "invalid_address");
        }
    }
}
