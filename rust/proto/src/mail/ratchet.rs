//! The end-to-end cipher, as messaging sees it.

use std::{fmt, ops::Deref};

use rand::rngs::StdRng;
use serde::{Deserialize, Serialize};
use zeroize::Zeroize;

/// Bytes that are wiped when dropped and never shown.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Secret(Vec<u8>);

impl From<Vec<u8>> for Secret {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }
}

impl Deref for Secret {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Secret {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

/// The public keys that it takes to open a session with their owner.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Prekey(pub [[u8; 32]; 2]);

impl fmt::Debug for Prekey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Prekey")
    }
}

/// A hash of the public keys that a session was opened with, so that signing it signs them.
pub type SessionId = [u8; 16];

/// Why a ciphertext did not open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Undecryptable {
    /// Its key has been used or dropped, as happens when the mesh repeats or delays a packet.
    Spent,
    /// It is forged, or the two ends no longer agree.
    Invalid,
}

/// A double ratchet. The state of a session is opaque bytes, which the caller stores.
pub trait Ratchet: Send {
    /// Makes a prekey and its secret.
    fn prekey(&self, rng: &mut StdRng) -> Option<(Prekey, Secret)>;

    /// Opens a session with the owner of `prekey`.
    fn initiate(&self, prekey: &Prekey, rng: &mut StdRng) -> Option<(SessionId, Secret)>;

    /// Joins session `id` with the secret of a prekey. Returns its state and the plaintext.
    fn accept(&self, secret: &[u8], id: SessionId, ciphertext: &[u8]) -> Option<(Secret, Secret)>;

    /// Readies a session for use, unless its state is damaged.
    fn resume(&self, state: &[u8]) -> Option<Box<dyn Keys>>;
}

/// A session in use.
pub trait Keys: Send {
    /// Encrypts, and moves on.
    fn encrypt(&mut self, plaintext: &[u8]) -> Option<Vec<u8>>;

    /// Decrypts, and moves on only if that succeeds.
    fn decrypt(&mut self, ciphertext: &[u8]) -> Result<Secret, Undecryptable>;

    /// The state to store.
    fn state(&self) -> Secret;
}
