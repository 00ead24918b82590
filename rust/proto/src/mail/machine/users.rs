//! Adding, changing and removing local users.

use super::Mail;
use crate::{
    Id,
    limits::USERS,
    mail::{Account, Age, Name, Pair, Prekey, Refusal, Store, UpperLayer, account::InviteKey},
};

impl<S: Store, U: UpperLayer<S>> Mail<S, U> {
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
        if !self.outbox.refusals.allow(USERS, self.accounts.len() + 1) {
            return Err(Refusal::TooManyUsers.into());
        }
        self.transport_changed(peer);
        self.update_account(account)
    }

    /// Removes a local user and all that is theirs.
    pub fn unhost(&mut self, user: Id) -> Result<(), S::Error> {
        self.accounts.remove(&user).ok_or(Refusal::UnknownUser)?;
        self.outbox.channels.remove_user(user);
        self.sessions.remove_user(user);
        self.transport_changed(user);
        self.outbox.store.remove_account(user)
    }

    /// Changes a user's name. An empty one is no name.
    pub fn set_name(&mut self, user: Id, text: String) -> Result<(), S::Error> {
        if !Name::admits(&text, &self.outbox.refusals) {
            return Err(Refusal::InvalidName.into());
        }
        let mut account = self.account(user)?.clone();
        // With the wall clock, a restored backup can pass the revisions that it has forgotten.
        let revision = (account.name.revision.saturating_add(1)).max(self.outbox.now.wall);
        account.name = Name { revision, text };
        self.update_account(account)
    }

    /// The prekey to put in an invite from `user`.
    pub fn invite_key(&mut self, user: Id) -> Result<Option<Prekey>, S::Error> {
        let (age, mut account) = (self.outbox.age(), self.account(user)?.clone());
        if let Some(key) = account.invite_keys.last().filter(|key| key.is_current(age)) {
            return Ok(Some(key.prekey));
        }
        let Some((prekey, secret)) = self.ratchet.prekey(&mut self.outbox.rng) else {
            return Ok(None);
        };
        (account.invite_keys).push(InviteKey::new(prekey, secret, age));
        self.outbox.saved_age = None;
        self.update_account(account)?;
        Ok(Some(prekey))
    }

    /// Keeps the prekey from an invite that the peer signed, for when there is no session.
    pub fn use_invite_key(&mut self, pair: Pair, prekey: Prekey) -> Result<(), S::Error> {
        self.with_sessions(pair, |_, sessions| {
            (sessions.invited, sessions.changed) = (Some(prekey), true);
            Ok(())
        })?;
        self.sessions.save(&mut self.outbox.store, pair)
    }

    pub(super) fn next_key_expiry(&self) -> Option<Age> {
        let keys = self.accounts.values().flat_map(|user| &user.invite_keys);
        keys.map(InviteKey::expires).min()
    }

    /// Destroys old secrets, which is what makes the first messages sent to them forward secret.
    pub(super) fn expire_invite_keys(&mut self) -> Result<(), S::Error> {
        let age = self.outbox.age();
        for account in self.accounts.values_mut() {
            let before = account.invite_keys.len();
            account.invite_keys.retain(|key| age < key.expires());
            if account.invite_keys.len() < before {
                self.outbox.store.save_account(account)?;
            }
        }
        Ok(())
    }

    /// `peer` has joined or left this node, so messages to them now travel another way.
    fn transport_changed(&mut self, peer: Id) {
        let pairs = self.accounts.keys().map(|&user| Pair { user, peer });
        self.outbox.pending.extend(pairs);
    }

    fn update_account(&mut self, account: Account) -> Result<(), S::Error> {
        self.outbox.store.save_account(&account)?;
        self.accounts.insert(account.id(), account);
        Ok(())
    }
}
