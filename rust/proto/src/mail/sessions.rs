//! The few ratchet sessions that a user keeps with one peer.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    Keys, Pair, Prekey, Ratchet, Secret, SessionId, Store, Undecryptable,
    packet::{Frame, Opening, Sealed},
};
use crate::{Id, wire};

/// Packets may still be under way on older sessions, and both sides may open one at once.
const KEPT: usize = 4;

/// How many pairs' sessions a batch keeps in memory. A peer can grow theirs to 128 KiB.
const CACHED: usize = 16;

/// Olm refuses to skip more than 2,000 keys, so a session is given up well before that.
const MAX_UNANSWERED: u32 = 1000;

#[derive(Serialize, Deserialize)]
pub(super) struct Session {
    pub id: SessionId,
    state: Secret,
    /// Ahead of `state` from the session's first use in a batch until it is stored.
    #[serde(skip)]
    keys: Option<Box<dyn Keys>>,
    /// Set if we opened it and have not heard back.
    opening: Option<Opening>,
    /// Packets sent since one was last heard.
    unanswered: u32,
}

impl Session {
    pub fn new(id: SessionId, state: Secret, opening: Option<Opening>) -> Self {
        Self {
            id,
            state,
            keys: None,
            opening,
            unanswered: 0,
        }
    }

    /// Roughly the bytes that routing and sealing add to a packet.
    pub fn overhead(&self) -> usize {
        if self.opening.is_some() { 512 } else { 192 }
    }

    pub fn seal(&mut self, ratchet: &dyn Ratchet, pair: Pair, frames: &[Frame]) -> Option<Sealed> {
        let parties = self.opening.map(|_| Frame::Parties(pair.user, pair.peer));
        let mut plaintext = Vec::new();
        for frame in parties.iter().chain(frames) {
            frame.write(&mut plaintext);
        }
        let plaintext = Secret::from(plaintext);
        let ciphertext = self.keys(ratchet).and_then(|keys| keys.encrypt(&plaintext));
        self.unanswered = match ciphertext {
            Some(_) => self.unanswered.saturating_add(1),
            None => MAX_UNANSWERED,
        };
        Some(Sealed {
            session: self.id,
            opening: self.opening,
            ciphertext: ciphertext?.into(),
        })
    }

    pub fn open(
        &mut self,
        ratchet: &dyn Ratchet,
        sealed: &Sealed,
    ) -> Result<Secret, Undecryptable> {
        let keys = self.keys(ratchet).ok_or(Undecryptable::Invalid)?;
        keys.decrypt(&sealed.ciphertext)
    }

    fn keys(&mut self, ratchet: &dyn Ratchet) -> Option<&mut Box<dyn Keys>> {
        if self.keys.is_none() {
            self.keys = ratchet.resume(&self.state);
        }
        self.keys.as_mut()
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Sessions {
    /// The one to send on comes first.
    list: Vec<Session>,
    /// The prekey from an invite, not yet used.
    pub invited: Option<Prekey>,
    /// Whether they must be stored before this batch ends.
    #[serde(skip)]
    pub changed: bool,
}

impl Sessions {
    /// The session to send on.
    pub fn current(&mut self) -> Option<&mut Session> {
        let first = self.list.first_mut();
        first.filter(|session| session.unanswered < MAX_UNANSWERED)
    }

    pub fn find(&mut self, id: SessionId) -> Option<&mut Session> {
        self.list.iter_mut().find(|session| session.id == id)
    }

    /// Adds a session that we opened, as the one to send on.
    pub fn start(&mut self, session: Session) {
        self.insert(0, session);
        self.invited = None;
    }

    /// Adds a session that the peer opened, as the one to send on. If both sides opened one at
    /// once, both send on the one with the lower id.
    pub fn join(&mut self, session: Session) {
        let ours = self.current();
        let ours_wins = ours.is_some_and(|ours| ours.opening.is_some() && ours.id < session.id);
        self.insert(usize::from(ours_wins), session);
    }

    /// Notes that a packet was heard on a session.
    ///
    /// Two sides that send on different sessions settle on the lower id. But if the peer is
    /// `repeating` itself then ours may be what is at fault, and theirs is known to work.
    pub fn heard(&mut self, id: SessionId, repeating: bool) {
        let switch = repeating || self.current().is_none_or(|current| id < current.id);
        if let Some(at) = self.list.iter().position(|session| session.id == id) {
            let mut session = self.list.remove(at);
            (session.opening, session.unanswered) = (None, 0);
            self.insert(if switch { 0 } else { at.min(1) }, session);
        }
    }

    fn insert(&mut self, at: usize, session: Session) {
        self.list.insert(at, session);
        self.list.truncate(KEPT);
        self.changed = true;
    }

    fn encode(mut self) -> Secret {
        for session in &mut self.list {
            if let Some(keys) = &session.keys {
                session.state = keys.state();
            }
        }
        wire::encode(&self).into()
    }
}

/// The sessions that this batch has changed. They stay in memory, so that a batch reads and stores
/// them once however many packets it has.
#[derive(Default)]
pub(super) struct SessionCache(BTreeMap<Pair, Sessions>);

impl SessionCache {
    /// Sessions that cannot be read count as none, since a new one is only a round trip away.
    pub fn take<S: Store>(&mut self, store: &S, pair: Pair) -> Result<Sessions, S::Error> {
        if let Some(sessions) = self.0.remove(&pair) {
            return Ok(sessions);
        }
        let stored = store.sessions(pair)?;
        let sessions = stored.and_then(|bytes| wire::decode(&bytes).ok());
        Ok(sessions.unwrap_or_default())
    }

    pub fn put_back<S: Store>(
        &mut self,
        store: &mut S,
        pair: Pair,
        sessions: Sessions,
    ) -> Result<(), S::Error> {
        if sessions.changed {
            if let Some(&other) = self.0.keys().nth(CACHED - 1) {
                self.save(store, other)?;
            }
            self.0.insert(pair, sessions);
        }
        Ok(())
    }

    pub fn save<S: Store>(&mut self, store: &mut S, pair: Pair) -> Result<(), S::Error> {
        let changed = self.0.remove(&pair);
        changed.map_or(Ok(()), |sessions| {
            store.save_sessions(pair, &sessions.encode())
        })
    }

    pub fn save_all<S: Store>(&mut self, store: &mut S) -> Result<(), S::Error> {
        while let Some(&pair) = self.0.keys().next() {
            self.save(store, pair)?;
        }
        Ok(())
    }

    pub fn remove_user(&mut self, user: Id) {
        self.0.retain(|pair, _| pair.user != user);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_that_repeats_itself_is_answered_on_its_own_session() {
        let (low, high) = ([1; 16], [2; 16]);
        let mut sessions = Sessions::default();
        for id in [high, low] {
            sessions.join(Session::new(id, Vec::new().into(), None));
        }
        let mut hear = |id, repeating| {
            sessions.heard(id, repeating);
            sessions.current().unwrap().id
        };
        assert_eq!(hear(high, false), low);
        assert_eq!(hear(high, true), high);
        assert_eq!(hear(low, false), low);
    }
}
