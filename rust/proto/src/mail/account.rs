//! Local users: their keys, their names and the key material in their invites.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Age, Prekey, Secret, SessionId, clock::DAY};
use crate::{
    Id,
    limits::{DISPLAY_NAME, INVITE_KEY_USES, Refusals},
    sign::{Keypair, Signable},
    wire,
};

/// How long new invites carry the same key.
const INVITE_KEY_ROTATION: Duration = DAY.saturating_mul(7);
/// How long the secret of that key is kept.
const INVITE_KEY_LIFETIME: Duration = DAY.saturating_mul(28);

/// What a user calls themselves. Anyone may choose any name, so it proves nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Name {
    /// Rises with each change, from 0 for a user who never had a name.
    pub revision: u64,
    /// Empty for no name.
    pub text: String,
}

impl Signable for Name {
    const DOMAIN: &'static str = "mail name";
}

impl Name {
    /// Whether `text` is short enough, and cannot steer a terminal or the text around it.
    pub fn is_valid(text: &str) -> bool {
        let steers = |c: char| {
            c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        };
        text.len() <= DISPLAY_NAME.most && !text.contains(steers)
    }

    /// Like [`is_valid`](Self::is_valid), and counts a refusal if `text` is too long.
    pub(super) fn admits(text: &str, refusals: &Refusals) -> bool {
        refusals.allow(DISPLAY_NAME, text.len()) && Self::is_valid(text)
    }

    /// The text, unless it is empty.
    pub fn shown(&self) -> Option<&str> {
        Some(self.text.as_str()).filter(|text| !text.is_empty())
    }
}

/// A prekey that many may use, since an invite can be shown to many.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct InviteKey {
    pub prekey: Prekey,
    pub secret: Secret,
    made: Age,
    /// The sessions that it has opened, none of which a replay may open again.
    pub opened: Vec<SessionId>,
}

impl InviteKey {
    pub fn new(prekey: Prekey, secret: Secret, made: Age) -> Self {
        Self {
            prekey,
            secret,
            made,
            opened: Vec::new(),
        }
    }

    /// Whether new invites still carry it.
    pub fn is_current(&self, age: Age) -> bool {
        age < self.made + INVITE_KEY_ROTATION
    }

    pub fn expires(&self) -> Age {
        self.made + INVITE_KEY_LIFETIME
    }

    pub fn may_open(&self, session: &SessionId, refusals: &Refusals) -> bool {
        !self.opened.contains(session) && refusals.allow(INVITE_KEY_USES, self.opened.len() + 1)
    }
}

/// A local user.
#[derive(Clone, Debug)]
pub struct Account {
    /// Their key.
    pub keypair: Keypair,
    /// Their name.
    pub name: Name,
    pub(super) invite_keys: Vec<InviteKey>,
}

impl Account {
    /// A user who has made no invite.
    pub fn new(keypair: Keypair, name: Name) -> Self {
        Self {
            keypair,
            name,
            invite_keys: Vec::new(),
        }
    }

    /// Their id.
    pub fn id(&self) -> Id {
        self.keypair.id()
    }

    /// The form in which it is stored.
    pub fn encode(&self) -> Secret {
        wire::encode(&(self.keypair.seed(), &self.name, &self.invite_keys)).into()
    }

    /// Reads what [`encode`](Self::encode) wrote.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (seed, name, invite_keys) = wire::decode(bytes).ok()?;
        Some(Self {
            keypair: Keypair::from_seed(&Zeroizing::new(seed)),
            name,
            invite_keys,
        })
    }
}
