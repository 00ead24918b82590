//! The parts of ring that TLS needs here. Its default provider would link RSA and the NIST curves.

use std::sync::Arc;

use rand::{TryRng, rngs::SysRng};
use rustls::{
    Error,
    crypto::{
        CryptoProvider, GetRandomFailed, KeyProvider, SecureRandom, WebPkiSupportedAlgorithms, ring,
    },
    pki_types::PrivateKeyDer,
    sign::SigningKey,
};

/// It has no post-quantum key exchange. That would double the size of a handshake, which is most
/// of the time that it takes to connect over Bluetooth.
pub fn provider() -> CryptoProvider {
    CryptoProvider {
        cipher_suites: ring::DEFAULT_CIPHER_SUITES.to_vec(),
        kx_groups: vec![ring::kx_group::X25519],
        // `KeyCheck` verifies signatures itself.
        signature_verification_algorithms: WebPkiSupportedAlgorithms {
            all: &[],
            mapping: &[],
        },
        secure_random: &SystemRandom,
        key_provider: &Ed25519Only,
    }
}

#[derive(Debug)]
struct SystemRandom;

impl SecureRandom for SystemRandom {
    fn fill(&self, bytes: &mut [u8]) -> Result<(), GetRandomFailed> {
        SysRng.try_fill_bytes(bytes).map_err(|_| GetRandomFailed)
    }
}

#[derive(Debug)]
struct Ed25519Only;

impl KeyProvider for Ed25519Only {
    fn load_private_key(&self, key: PrivateKeyDer<'static>) -> Result<Arc<dyn SigningKey>, Error> {
        match key {
            PrivateKeyDer::Pkcs8(key) => ring::sign::any_eddsa_type(&key),
            _ => Err(Error::General("the key is not ed25519".into())),
        }
    }
}
