//! A ratchet that hides nothing, but fails where Olm does.

use rand::{RngExt, rngs::StdRng};
use serde::{Deserialize, Serialize};

use crate::{
    mail::{Keys, Prekey, Ratchet, Secret, SessionId, Undecryptable},
    wire,
};

const MAX_GAP: u64 = 2000;
const SKIPPED_KEYS: usize = 40;

/// Models Olm's limits without encrypting: each key opens one packet, 40 skipped keys are kept, and
/// a gap over 2,000 is refused.
#[derive(Clone, Copy, Debug)]
pub struct ModelRatchet;

#[derive(Serialize, Deserialize)]
struct State {
    header: Header,
    received: u64,
    skipped: Vec<u64>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Header {
    session: SessionId,
    prekey: [u8; 32],
    initiator: bool,
    index: u64,
}

impl State {
    fn start(session: SessionId, prekey: [u8; 32], initiator: bool) -> Self {
        let header = Header {
            session,
            prekey,
            initiator,
            index: 0,
        };
        Self {
            header,
            received: 0,
            skipped: Vec::new(),
        }
    }

    fn spend(&mut self, index: u64) -> Result<(), Undecryptable> {
        if index < self.received {
            let at = self.skipped.iter().position(|&skipped| skipped == index);
            self.skipped.remove(at.ok_or(Undecryptable::Spent)?);
        } else if index - self.received > MAX_GAP {
            return Err(Undecryptable::Invalid);
        } else {
            self.skipped.extend(self.received..index);
            let excess = self.skipped.len().saturating_sub(SKIPPED_KEYS);
            self.skipped.drain(..excess);
            self.received = index + 1;
        }
        Ok(())
    }
}

impl Ratchet for ModelRatchet {
    fn prekey(&self, rng: &mut StdRng) -> Option<(Prekey, Secret)> {
        let key: [u8; 32] = rng.random();
        Some((Prekey([key; 2]), key.to_vec().into()))
    }

    fn initiate(&self, prekey: &Prekey, rng: &mut StdRng) -> Option<(SessionId, Secret)> {
        let id = rng.random();
        Some((id, State::start(id, prekey.0[0], true).state()))
    }

    fn accept(&self, secret: &[u8], id: SessionId, ciphertext: &[u8]) -> Option<(Secret, Secret)> {
        let mut state = State::start(id, secret.try_into().ok()?, false);
        let plaintext = state.decrypt(ciphertext).ok()?;
        Some((state.state(), plaintext))
    }

    fn resume(&self, state: &[u8]) -> Option<Box<dyn Keys>> {
        Some(Box::new(wire::decode::<State>(state).ok()?))
    }
}

impl Keys for State {
    fn encrypt(&mut self, plaintext: &[u8]) -> Option<Vec<u8>> {
        let ciphertext = [&wire::encode(&self.header), plaintext].concat();
        self.header.index += 1;
        Some(ciphertext)
    }

    fn decrypt(&mut self, ciphertext: &[u8]) -> Result<Secret, Undecryptable> {
        let (theirs, plaintext) =
            wire::split::<Header>(ciphertext).map_err(|_| Undecryptable::Invalid)?;
        let ours = self.header;
        if (theirs.session, theirs.prekey, theirs.initiator)
            != (ours.session, ours.prekey, !ours.initiator)
        {
            return Err(Undecryptable::Invalid);
        }
        self.spend(theirs.index)?;
        Ok(plaintext.to_vec().into())
    }

    fn state(&self) -> Secret {
        wire::encode(self).into()
    }
}
