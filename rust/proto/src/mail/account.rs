//! Local users: their keys, their names and the key material in their invites.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Age, DAY, Mail, Pair, Prekey, Refusal, Secret, SessionId, Store};
use crate::{
    Id,
    limits::{DISPLAY_NAME, INVITE_KEY_USES, Refusals, USERS},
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

    /// The same, and it counts one that is too long.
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
    fn expires(&self) -> Age {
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

impl<S: Store> Mail<S> {
    /// A local user.
    pub fn account(&self, user: Id) -> Result<&Account, Refusal> {
        self.accounts.get(&user).ok_or(Refusal::UnknownUser)
    }

    /// Adds a local user.
    pub fn host(&mut self, account: Account) -> Result<(), S::Error> {
        let peer = account.id();
        if self.accounts.contains_key(&peer) {
            return Err(Refusal::UserExists.into());
        }
        if !self.refusals.allow(USERS, self.accounts.len() + 1) {
            return Err(Refusal::TooManyUsers.into());
        }
        self.reroute(peer);
        self.update_account(account)
    }

    /// Removes a local user and all that is theirs.
    pub fn unhost(&mut self, user: Id) -> Result<(), S::Error> {
        self.accounts.remove(&user).ok_or(Refusal::UnknownUser)?;
        self.channels.remove_user(user);
        self.unsaved.retain(|pair, _| pair.user != user);
        self.reroute(user);
        self.store.remove_account(user)
    }

    /// Changes a user's name. An empty one is no name.
    pub fn set_name(&mut self, user: Id, text: String) -> Result<(), S::Error> {
        if !Name::admits(&text, &self.refusals) {
            return Err(Refusal::InvalidName.into());
        }
        let mut account = self.account(user)?.clone();
        // The wall clock lets a restored backup outbid the revisions that it has forgotten.
        let revision = account.name.revision.saturating_add(1).max(self.now.wall);
        account.name = Name { revision, text };
        self.update_account(account)
    }

    /// The prekey to put in an invite from `user`.
    pub fn invite_key(&mut self, user: Id) -> Result<Option<Prekey>, S::Error> {
        let made = self.clock.age();
        let mut account = self.account(user)?.clone();
        let newest = account.invite_keys.last();
        if let Some(key) = newest.filter(|key| made < key.made + INVITE_KEY_ROTATION) {
            return Ok(Some(key.prekey));
        }
        let Some((prekey, secret)) = self.ratchet.prekey(&mut self.rng) else {
            return Ok(None);
        };
        account.invite_keys.push(InviteKey {
            prekey,
            secret,
            made,
            opened: Vec::new(),
        });
        self.saved_age = None;
        self.update_account(account)?;
        Ok(Some(prekey))
    }

    /// Keeps the prekey from an invite that the peer signed, for when there is no session.
    pub fn use_invite_key(&mut self, pair: Pair, prekey: Prekey) -> Result<(), S::Error> {
        self.with_sessions(pair, |_, sessions| {
            (sessions.invited, sessions.changed) = (Some(prekey), true);
            Ok(())
        })?;
        self.save_sessions(pair)
    }

    pub(super) fn next_key_expiry(&self) -> Option<Age> {
        let keys = self.accounts.values().flat_map(|user| &user.invite_keys);
        keys.map(InviteKey::expires).min()
    }

    /// Destroys old secrets, which is what makes the first messages sent to them forward secret.
    pub(super) fn expire_invite_keys(&mut self) -> Result<(), S::Error> {
        for account in self.accounts.values_mut() {
            let before = account.invite_keys.len();
            let live = |key: &InviteKey| self.clock.age() < key.expires();
            account.invite_keys.retain(live);
            if account.invite_keys.len() < before {
                self.store.save_account(account)?;
            }
        }
        Ok(())
    }

    /// What waits for `peer` goes another way, now that they have joined or left this node.
    fn reroute(&mut self, peer: Id) {
        let pairs = self.accounts.keys().map(|&user| Pair { user, peer });
        self.touched.extend(pairs);
    }

    fn update_account(&mut self, account: Account) -> Result<(), S::Error> {
        self.store.save_account(&account)?;
        self.accounts.insert(account.id(), account);
        Ok(())
    }
}
