//! The model ratchet, with a stand-in for Olm's MAC.

use hopweave_proto::mail::{
    Keys, Prekey, Ratchet, Secret, SessionId, Undecryptable, memory::ModelRatchet,
};
use rand::rngs::StdRng;
use sha2::{Digest, Sha256};

/// A ratchet whose ciphertexts open only as they were sealed.
///
/// The tag has no secret. What stands in for one is that only a session's own [`Keys`] make tags,
/// so a rogue can seal on a session that it has opened or been offered, and on no other.
#[derive(Clone, Copy, Debug)]
pub struct TaggedRatchet;

struct Tagged(Box<dyn Keys>);

fn tag(sealed: &[u8]) -> [u8; 8] {
    let digest = Sha256::digest(sealed);
    std::array::from_fn(|i| digest[i])
}

fn untagged(ciphertext: &[u8]) -> Option<&[u8]> {
    let (sealed, claimed) = ciphertext.split_last_chunk()?;
    (tag(sealed) == *claimed).then_some(sealed)
}

impl Ratchet for TaggedRatchet {
    fn prekey(&self, rng: &mut StdRng) -> Option<(Prekey, Secret)> {
        ModelRatchet.prekey(rng)
    }

    fn initiate(&self, prekey: &Prekey, rng: &mut StdRng) -> Option<(SessionId, Secret)> {
        ModelRatchet.initiate(prekey, rng)
    }

    fn accept(&self, secret: &[u8], id: SessionId, ciphertext: &[u8]) -> Option<(Secret, Secret)> {
        ModelRatchet.accept(secret, id, untagged(ciphertext)?)
    }

    fn resume(&self, state: &[u8]) -> Option<Box<dyn Keys>> {
        Some(Box::new(Tagged(ModelRatchet.resume(state)?)))
    }
}

impl Keys for Tagged {
    fn encrypt(&mut self, plaintext: &[u8]) -> Option<Vec<u8>> {
        let mut sealed = self.0.encrypt(plaintext)?;
        sealed.extend(tag(&sealed));
        Some(sealed)
    }

    fn decrypt(&mut self, ciphertext: &[u8]) -> Result<Secret, Undecryptable> {
        self.0
            .decrypt(untagged(ciphertext).ok_or(Undecryptable::Invalid)?)
    }

    fn state(&self) -> Secret {
        self.0.state()
    }
}
