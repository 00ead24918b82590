//! The ratchet that ships: vodozemac's Olm.
//!
//! Every prekey, and every initiator, gets an Olm account of its own that is used for nothing
//! else. A signature by the user's id says whose the keys are, so no long-lived Olm identity key
//! is needed, and there is none to steal or to lose with a device.

use hopweave_proto::mail::{Keys, Prekey, Ratchet, Secret, SessionId, Undecryptable};
use rand::rngs::StdRng;
use sha2::{Digest, Sha256};
use vodozemac::olm::{Account, DecryptionError, OlmMessage, Session, SessionConfig, SessionKeys};

/// How many random bytes begin each plaintext. A node that is restored from a backup uses some
/// message keys, and so some IVs, a second time. In CBC mode that would show how far two plaintexts
/// agree, unless their first blocks differ.
const SALT: usize = 8;

/// It draws on the system's randomness, as vodozemac takes no other.
pub(super) struct Olm;

impl Ratchet for Olm {
    fn prekey(&self, _: &mut StdRng) -> Option<(Prekey, Secret)> {
        let mut account = Account::new();
        let one_time_key = account.generate_one_time_keys(1).created.pop()?;
        let prekey = Prekey([account.curve25519_key().to_bytes(), one_time_key.to_bytes()]);
        Some((prekey, pickle(&account.pickle())?))
    }

    fn initiate(&self, prekey: &Prekey, _: &mut StdRng) -> Option<(SessionId, Secret)> {
        let [identity_key, one_time_key] = prekey.0.map(Into::into);
        let session = Account::new()
            .create_outbound_session(SessionConfig::version_1(), identity_key, one_time_key)
            .ok()?;
        let id = session_id(session.session_keys());
        Some((id, pickle(&session.pickle())?))
    }

    fn accept(&self, secret: &[u8], id: SessionId, ciphertext: &[u8]) -> Option<(Secret, Secret)> {
        let OlmMessage::PreKey(message) = parse(ciphertext)? else {
            return None;
        };
        (session_id(message.session_keys()) == id).then_some(())?;
        let opened = Account::from_pickle(serde_json::from_slice(secret).ok()?)
            .create_inbound_session(SessionConfig::version_1(), message.identity_key(), &message)
            .ok()?;
        Some((
            pickle(&opened.session.pickle())?,
            unsalted(opened.plaintext),
        ))
    }

    fn resume(&self, state: &[u8]) -> Option<Box<dyn Keys>> {
        let session = Session::from_pickle(serde_json::from_slice(state).ok()?);
        Some(Box::new(OlmKeys(session)))
    }
}

struct OlmKeys(Session);

impl Keys for OlmKeys {
    fn encrypt(&mut self, plaintext: &[u8]) -> Option<Vec<u8>> {
        let salted = Secret::from([&rand::random::<[u8; SALT]>(), plaintext].concat());
        let (kind, bytes) = self.0.encrypt(&*salted).ok()?.to_parts();
        Some([&[u8::try_from(kind).ok()?][..], &bytes].concat())
    }

    fn decrypt(&mut self, ciphertext: &[u8]) -> Result<Secret, Undecryptable> {
        let message = parse(ciphertext).ok_or(Undecryptable::Invalid)?;
        let plaintext = self.0.decrypt(&message).map_err(|error| match error {
            DecryptionError::MissingMessageKey(_) => Undecryptable::Spent,
            _ => Undecryptable::Invalid,
        })?;
        Ok(unsalted(plaintext))
    }

    /// An empty state ends the session, where keeping the old one would use its keys again.
    fn state(&self) -> Secret {
        pickle(&self.0.pickle()).unwrap_or_default()
    }
}

fn unsalted(mut plaintext: Vec<u8>) -> Secret {
    plaintext.drain(..SALT.min(plaintext.len()));
    plaintext.into()
}

fn parse(ciphertext: &[u8]) -> Option<OlmMessage> {
    let (&kind, bytes) = ciphertext.split_first()?;
    OlmMessage::from_parts(kind.into(), bytes).ok()
}

/// vodozemac's pickles need a format that describes itself.
fn pickle(value: &impl serde::Serialize) -> Option<Secret> {
    serde_json::to_vec(value).ok().map(Secret::from)
}

/// The first half of Olm's own session id.
fn session_id(keys: SessionKeys) -> SessionId {
    let hash = Sha256::new()
        .chain_update(keys.identity_key.as_bytes())
        .chain_update(keys.base_key.as_bytes())
        .chain_update(keys.one_time_key.as_bytes())
        .finalize();
    std::array::from_fn(|at| hash[at])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_is_joined_only_under_the_id_of_its_own_keys() {
        let rng = &mut rand::make_rng();
        let (prekey, secret) = Olm.prekey(rng).unwrap();
        let [(signed, _), (id, state)] = [(); 2].map(|()| Olm.initiate(&prekey, rng).unwrap());
        let sealed = Olm.resume(&state).unwrap().encrypt(b"hello").unwrap();
        assert!(Olm.accept(&secret, signed, &sealed).is_none());
        assert!(Olm.accept(&secret, id, &sealed).is_some());
    }

    #[test]
    fn a_peer_that_skips_all_the_keys_it_can_grows_a_session_to_less_than_32_kib() {
        let rng = &mut rand::make_rng();
        let (prekey, secret) = Olm.prekey(rng).unwrap();
        let (id, state) = Olm.initiate(&prekey, rng).unwrap();
        let mut peer = Olm.resume(&state).unwrap();
        let (state, _) = Olm
            .accept(&secret, id, &peer.encrypt(b"").unwrap())
            .unwrap();
        let mut ours = Olm.resume(&state).unwrap();
        for _ in 0..8 {
            let skipping = Vec::from_iter((0..60).map(|_| peer.encrypt(b"").unwrap()));
            ours.decrypt(&skipping[59]).unwrap();
            peer.decrypt(&ours.encrypt(b"").unwrap()).unwrap();
        }
        assert!((16 << 10..32 << 10).contains(&ours.state().len()));
    }

    #[test]
    fn a_message_key_that_is_used_twice_does_not_show_that_the_plaintexts_agree() {
        let rng = &mut rand::make_rng();
        let (prekey, secret) = Olm.prekey(rng).unwrap();
        let (id, backup) = Olm.initiate(&prekey, rng).unwrap();
        let plaintext = [7; 64];
        let [first, second] = [(); 2].map(|()| {
            let sealed = Olm.resume(&backup).unwrap().encrypt(&plaintext).unwrap();
            assert_eq!(*Olm.accept(&secret, id, &sealed).unwrap().1, plaintext);
            match parse(&sealed).unwrap() {
                OlmMessage::PreKey(opening) => opening.message().ciphertext().to_vec(),
                OlmMessage::Normal(message) => message.ciphertext().to_vec(),
            }
        });
        assert!(first.chunks(16).zip(second.chunks(16)).all(|(a, b)| a != b));
    }
}
