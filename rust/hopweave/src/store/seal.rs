//! Encryption at rest.

use std::fmt;

use chacha20poly1305::{
    XChaCha20Poly1305,
    aead::{Aead, KeyInit, Payload},
};
use hkdf::Hkdf;
use hopweave_proto::{mail::Secret, wire};
use serde::{Serialize, de::DeserializeOwned};
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::error::{Error, Fault};

/// The key under which a node's secrets and messages are sealed on disk.
///
/// Make it once from 32 random bytes, keep it in the platform's key store, and give it at every
/// start. It is wiped from memory when dropped.
#[derive(Clone)]
pub struct StorageKey(Zeroizing<[u8; 32]>);

impl StorageKey {
    /// The key with these bytes. They must be random: a password will not do.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(Zeroizing::new(bytes))
    }
}

impl fmt::Debug for StorageKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("StorageKey")
    }
}

/// XChaCha20-Poly1305 under one key. A sealed value is a random nonce, then the ciphertext.
///
/// Each value is bound by its associated data to where it is stored, and opens nowhere else.
pub(crate) struct Cipher(XChaCha20Poly1305);

impl Cipher {
    pub fn new(key: &[u8; 32]) -> Self {
        Self(XChaCha20Poly1305::new(key.into()))
    }

    pub fn seal(&self, aad: &impl Serialize, msg: &[u8]) -> Result<Vec<u8>, Fault> {
        let nonce: [u8; 24] = rand::random();
        let aad = &wire::encode(aad);
        let sealed = self.0.encrypt(&nonce.into(), Payload { msg, aad });
        let sealed = sealed.map_err(|_| Fault::Broken(Error::internal("cannot seal")))?;
        Ok([&nonce[..], &sealed].concat())
    }

    pub fn open(&self, aad: &impl Serialize, sealed: &[u8]) -> Option<Secret> {
        let (nonce, msg) = sealed.split_first_chunk::<24>()?;
        let aad = &wire::encode(aad);
        let plain = self.0.decrypt(nonce.into(), Payload { msg, aad });
        plain.ok().map(Secret::from)
    }

    pub fn seal_value(
        &self,
        aad: &impl Serialize,
        value: &impl Serialize,
    ) -> Result<Vec<u8>, Fault> {
        self.seal(aad, &Secret::from(wire::encode(value)))
    }

    pub fn open_value<T: DeserializeOwned>(
        &self,
        aad: &impl Serialize,
        sealed: &[u8],
    ) -> Option<T> {
        wire::decode(&self.open(aad, sealed)?).ok()
    }
}

/// The random key that seals everything in one database. The storage key seals only this.
pub(super) struct DataKey(Zeroizing<[u8; 32]>);

/// A [`DataKey`] as stored.
#[derive(Serialize, serde::Deserialize)]
struct Wrapped {
    has_storage_key: bool,
    sealed: Vec<u8>,
}

impl DataKey {
    pub fn random() -> Self {
        Self(Zeroizing::new(rand::random()))
    }

    /// Without a storage key the wrapping is a formality, but it leaves one format, and damage to
    /// a value is still noticed.
    fn wrapping(key: Option<&StorageKey>) -> Cipher {
        let key = key.map_or(&[0; 32], |key| &key.0);
        Cipher::new(&derive(key, "wrap", b""))
    }

    pub fn wrap(&self, key: Option<&StorageKey>) -> Result<Vec<u8>, Fault> {
        Ok(wire::encode(&Wrapped {
            has_storage_key: key.is_some(),
            sealed: Self::wrapping(key).seal(&"data key", &*self.0)?,
        }))
    }

    pub fn unwrap(stored: &[u8], key: Option<&StorageKey>) -> Result<Self, Error> {
        let wrapped: Wrapped = wire::decode(stored).map_err(|_| Error::DamagedDatabase)?;
        let opened = Self::wrapping(key).open_value(&"data key", &wrapped.sealed);
        let error = match (key, wrapped.has_storage_key) {
            (Some(_), _) => Error::WrongStorageKey,
            (None, true) => Error::MissingStorageKey,
            (None, false) => Error::DamagedDatabase,
        };
        opened.map(|key| Self(Zeroizing::new(key))).ok_or(error)
    }

    pub fn cipher(&self) -> Cipher {
        Cipher::new(&derive(&self.0, "seal", b""))
    }

    /// Stands for a conversation id in an index without giving it away.
    pub fn tag(&self, conversation: &str) -> Vec<u8> {
        self.hash("conversation", &conversation)
    }

    pub fn hash(&self, purpose: &str, value: &impl Serialize) -> Vec<u8> {
        derive(&self.0, purpose, &wire::encode(value))[..16].to_vec()
    }
}

fn derive(key: &[u8; 32], purpose: &str, input: &[u8]) -> Zeroizing<[u8; 32]> {
    let mut derived = Zeroizing::new([0; 32]);
    let info = wire::encode(&("hopweave store", purpose, input));
    // HKDF refuses only to make more than 8,160 bytes.
    let _ = Hkdf::<Sha256>::new(None, key).expand(&info, &mut *derived);
    derived
}
