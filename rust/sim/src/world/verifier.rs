//! Checks each distinct signature once for the whole world.

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
};

use hopweave_proto::{
    Id,
    sign::{Signature, Strict, Verifier},
    wire,
};
use sha2::{Digest, Sha256};

/// Remembers the real result for each (signer, signature, statement).
#[derive(Default)]
pub(super) struct Remembering(Mutex<HashMap<[u8; 32], bool>>);

impl Verifier for Remembering {
    fn check(&self, signer: Id, bytes: &[u8], signature: &Signature) -> bool {
        let question =
            Sha256::new_with_prefix(wire::encode(&(signer, signature))).chain_update(bytes);
        let mut results = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *results
            .entry(question.finalize().into())
            .or_insert_with(|| Strict.check(signer, bytes, signature))
    }
}

#[cfg(test)]
mod tests {
    use hopweave_proto::sign::{Keypair, Signable};

    use super::*;

    #[derive(serde::Serialize)]
    struct Claim(u8);

    impl Signable for Claim {
        const DOMAIN: &'static str = "claim";
    }

    #[test]
    fn a_good_signature_vouches_for_nothing_else() {
        let (key, other) = (Keypair::from_seed(&[1; 32]), Keypair::from_seed(&[2; 32]));
        let signature = key.sign(&Claim(1));
        let verifier: &dyn Verifier = &Remembering::default();
        for _ in 0..2 {
            assert!(verifier.verify(key.id(), &Claim(1), &signature));
            assert!(!verifier.verify(key.id(), &Claim(2), &signature));
            assert!(!verifier.verify(other.id(), &Claim(1), &signature));
        }
    }
}
